"""The compiler processes. They start when there is work, and end soon after it."""

from __future__ import annotations

import asyncio
import logging
import os
import socket
import subprocess

from rastile_jit.compiler import HEADER, Verdict
from rastile_proto.errors import Error, LimitError, ShaderError
from rastile_proto.system.processes import child_environment, python_command

_IDLE_SECONDS = 1.5
_ATTEMPTS = 3  # a process may be killed through no fault of its work

log = logging.getLogger("rastile.compiler")


class _Compiler:
    """One compiler process, which answers one request at a time."""

    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        with theirs:
            command = python_command("rastile_tiler.compiler", os.getpid())
            self._process = subprocess.Popen(
                command, stdin=theirs.fileno(), stdout=theirs.fileno(),
                env=child_environment(), process_group=0,
            )  # fmt: skip
        self.expiry: asyncio.TimerHandle | None = None

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    async def ask(self, request: str) -> tuple[int, bytes]:
        await asyncio.get_running_loop().sock_sendall(self._socket, request.encode() + b"\n")
        verdict, length = HEADER.unpack(await self._read(HEADER.size))
        return verdict, await self._read(length)

    async def _read(self, length: int) -> bytes:
        data = b""
        while len(data) < length:
            part = await asyncio.get_running_loop().sock_recv(self._socket, length - len(data))
            if not part:
                raise ConnectionResetError
            data += part
        return data

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._socket.close()


class Compilers:
    """The pool of compiler processes, of which at most `most` work at once."""

    def __init__(self, most: int, timeout: float) -> None:
        self._turns, self._timeout = asyncio.Semaphore(most), timeout
        self._idle: list[_Compiler] = []
        self._all: set[_Compiler] = set()

    async def run(self, request: str) -> bytes:
        async with self._turns:
            for _ in range(_ATTEMPTS):
                try:
                    verdict, body = await self._ask(request)
                except ConnectionError:
                    continue
                if verdict == Verdict.SUCCEEDED:
                    return body
                if verdict == Verdict.REFUSED:
                    raise ShaderError(body.decode())
                log.error("a kernel did not compile: %s", body.decode())
                raise Error(f"a kernel did not compile: {body.decode().strip().splitlines()[-1]}")
        raise ShaderError(f"the compiler died {_ATTEMPTS} times on this shader or state")

    def stop(self) -> None:
        for compiler in list(self._all):
            self._retire(compiler)

    async def _ask(self, request: str) -> tuple[int, bytes]:
        for dead in [compiler for compiler in self._idle if not compiler.is_alive]:
            self._retire(dead)
        compiler = self._idle.pop() if self._idle else _Compiler()
        self._all.add(compiler)
        if compiler.expiry:
            compiler.expiry.cancel()
        try:
            async with asyncio.timeout(self._timeout):
                answer = await compiler.ask(request)
        except BaseException as error:
            self._retire(compiler)
            if isinstance(error, TimeoutError):
                raise LimitError(
                    f"compiling took more than {self._timeout:g} s "
                    "(the server's setting compile_timeout)"
                ) from None
            raise
        self._idle.append(compiler)
        loop = asyncio.get_running_loop()
        compiler.expiry = loop.call_later(_IDLE_SECONDS, self._retire, compiler)
        return answer

    def _retire(self, compiler: _Compiler) -> None:
        self._all.discard(compiler)
        if compiler in self._idle:
            self._idle.remove(compiler)
        compiler.stop()
