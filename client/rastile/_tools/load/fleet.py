"""The client processes, as the harness sees them."""

from __future__ import annotations

import asyncio
import contextlib
import json
import os
import time
from collections.abc import Callable

import psutil

from rastile_proto.errors import Error
from rastile_proto.system.processes import child_environment, python_command

from .client import ClientJob, ClientMessage, Schedule

_LONGEST_LINE = 1 << 24


class ClientProcess:
    """The harness's handle on one client. If chaos kills its process, another takes over."""

    def __init__(self, job: ClientJob, on_message: Callable[[ClientMessage], None]) -> None:
        self._job, self._on_message = job, on_message
        self._child: asyncio.subprocess.Process | None = None
        self._process: psutil.Process | None = None
        self._drawing = self._killed = False

    @property
    def process(self) -> psutil.Process | None:
        """Its process while it draws, and else None."""
        return self._process if self._drawing else None

    async def start(self) -> None:
        """Start a process, and return once it has uploaded its workload and drawn each view."""
        self._killed = False
        self._child = await asyncio.create_subprocess_exec(
            *python_command(f"{__package__}.client", os.getpid()),
            stdin=asyncio.subprocess.PIPE, stdout=asyncio.subprocess.PIPE,
            env=child_environment(), limit=_LONGEST_LINE,
        )  # fmt: skip
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process = psutil.Process(self._child.pid)
        self._send(self._job)
        while message := await self._receive():
            if message.get("ready"):
                return
            if "error" in message:
                raise Error(f"a client did not start: {message['error']}")
            self._on_message(message)
        raise Error(f"a client ended with status {await self._child.wait()} as it started")

    async def run(self, schedule: Schedule) -> None:
        try:
            while not await self._follow(schedule) and time.monotonic() < schedule.end:
                await asyncio.wait_for(self.start(), schedule.end - time.monotonic())
                schedule = schedule._replace(start=time.monotonic())
        except TimeoutError:
            pass  # the run ended before the successor was ready
        except Error as error:
            self._on_message({"error": str(error)})

    def kill(self) -> None:
        """Kill the process.

        It goes through psutil, because asyncio's `kill` may reap the child behind its own back.
        """
        self._killed, self._drawing = True, False
        if self._process:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._process.kill()

    async def stop(self) -> None:
        if self._child and self._child.stdin:
            self.kill()
            self._child.stdin.close()
            await self._child.communicate()

    async def _follow(self, schedule: Schedule) -> bool:
        """Send the schedule and pass on the messages. Returns False if `kill` ended them."""
        assert self._child
        self._drawing = True
        self._send(schedule)
        try:
            while message := await self._receive():
                self._on_message(message)
                if message.get("done"):
                    return True
        finally:
            self._drawing = False
        status = await self._child.wait()
        if not self._killed:
            raise Error(f"a client ended with status {status}")
        return False

    def _send(self, value: ClientJob | Schedule) -> None:
        assert self._child and self._child.stdin
        self._child.stdin.write(json.dumps(value).encode() + b"\n")

    async def _receive(self) -> ClientMessage | None:
        assert self._child and self._child.stdout
        line = await self._child.stdout.readline()
        return json.loads(line) if line.endswith(b"\n") else None
