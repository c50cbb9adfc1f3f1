"""The compiler processes. They start when work is at hand, and end soon after it."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import socket
import subprocess
import time

from rastile_jit.backend import machine
from rastile_jit.compiler import HEADER, Verdict
from rastile_proto.errors import Error, LimitError, ShaderError
from rastile_proto.system.processes import python_command
from rastile_tiler.system.installation import Installation, Origin
from rastile_tiler.system.settings import Settings
from rastile_tiler.system.turns import Turns

_IDLE_SECONDS = 1.5
_ATTEMPTS = 3  # a process may be killed through no fault of its work
_RESERVE, _PATIENCE_SECONDS = 12, 1.0
_MEMORY_POLL_SECONDS = 0.05

log = logging.getLogger("rastile.compiler")


class _Compiler:
    """One compiler process, which answers one request at a time."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        with theirs:
            llvm = machine.target().llvm_version
            self._process = subprocess.Popen(
                python_command("rastile_tiler.compiler", os.getpid(), llvm),
                stdin=theirs.fileno(), stdout=theirs.fileno(),
                env=origin.environment(), process_group=0,
            )  # fmt: skip
        self.expiry: asyncio.TimerHandle | None = None

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def memory(self) -> int:
        """Its resident bytes, or 0 if they cannot be seen."""
        import psutil  # late: a server that finds all in the cache never needs it

        try:
            return psutil.Process(self._process.pid).memory_info().rss
        except (psutil.Error, OSError):
            return 0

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
    """The pool of compiler processes. `usual` work at once, and more beside slow ones."""

    def __init__(self, usual: int, settings: Settings, installation: Installation) -> None:
        self._turns = Turns(usual, _RESERVE, _PATIENCE_SECONDS)
        self._timeout, self._most_memory = settings.compile_timeout, settings.max_compiler_memory
        self._installation = installation
        self._idle: list[_Compiler] = []
        self._all: set[_Compiler] = set()

    async def run(self, request: str, client: object) -> bytes:
        turn = await self._turns.take(client)
        try:
            verdict, body = await self._answer(request)
        finally:
            self._turns.give_back(turn)
        if verdict == Verdict.SUCCEEDED:
            return body
        if verdict == Verdict.REFUSED:
            raise ShaderError(body.decode())
        log.error("a kernel did not compile: %s", body.decode())
        raise Error(f"a kernel did not compile: {body.decode().strip().splitlines()[-1]}")

    def stand_by(self, count: int) -> None:
        """Have so many processes, for work that is about to come. One takes 0.3 s to start."""
        with contextlib.suppress(OSError):  # that work will meet the shortage, and report it
            for _ in range(count - len(self._all)):
                compiler = _Compiler(self._installation.origin())
                self._all.add(compiler)
                self._rest(compiler)

    def stop(self) -> None:
        for compiler in list(self._all):
            self._retire(compiler)

    async def _answer(self, request: str) -> tuple[int, bytes]:
        """The answer of a compiler that lived to give it, and ran the server's own source."""
        for _ in range(_ATTEMPTS):
            compiler = self._take()
            try:
                answer = await self._within_limits(compiler, request)
            except BaseException as error:
                self._retire(compiler)
                if isinstance(error, ConnectionError):
                    continue
                raise
            if compiler.origin.is_intact:
                self._rest(compiler)
                return answer
            self._retire(compiler)
        raise ShaderError(f"the compiler died {_ATTEMPTS} times on this shader or state")

    def _take(self) -> _Compiler:
        origin = self._installation.origin()
        for unfit in [c for c in self._idle if not (c.is_alive and c.origin is origin)]:
            self._retire(unfit)
        compiler = self._idle.pop() if self._idle else _Compiler(origin)
        self._all.add(compiler)
        if compiler.expiry:
            compiler.expiry.cancel()
        return compiler

    async def _within_limits(self, compiler: _Compiler, request: str) -> tuple[int, bytes]:
        """The compiler's answer. Its memory is polled, as LLVM aborts when it is refused any."""
        asking = asyncio.create_task(compiler.ask(request))
        deadline = time.monotonic() + self._timeout
        try:
            while not (await asyncio.wait([asking], timeout=_MEMORY_POLL_SECONDS))[0]:
                if time.monotonic() > deadline:
                    raise LimitError(
                        f"compiling took more than {self._timeout:g} s "
                        "(the server's setting compile_timeout)"
                    )
                if compiler.memory > self._most_memory:
                    raise LimitError(
                        f"compiling took more than {self._most_memory:,} bytes of memory "
                        "(the server's setting max_compiler_memory)"
                    )
            return asking.result()
        finally:
            if asking.cancel():  # it has to let go of the socket before that is closed
                await asyncio.wait([asking])

    def _rest(self, compiler: _Compiler) -> None:
        if compiler.memory > self._most_memory // 2:  # or else the next shader would be blamed
            self._retire(compiler)
            return
        self._idle.append(compiler)
        loop = asyncio.get_running_loop()
        compiler.expiry = loop.call_later(_IDLE_SECONDS, self._retire, compiler)

    def _retire(self, compiler: _Compiler) -> None:
        self._all.discard(compiler)
        if compiler in self._idle:
            self._idle.remove(compiler)
        compiler.stop()
