"""One worker process as the dispatcher sees it: its sockets, and what it has been sent."""

from __future__ import annotations

import asyncio
import contextlib
import os
import shutil
import socket
import subprocess
from collections.abc import Callable
from typing import TYPE_CHECKING

import zmq

from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system.processes import (
    FDS_PER_MESSAGE,
    python_command,
    socket_folder,
)
from rastile_tiler.system.channel import MessageSocket
from rastile_tiler.system.installation import Origin

from .jobs import HalfWritten, SceneJob
from .mailroom import Mailroom

if TYPE_CHECKING:  # the workers are started before this slow import
    from rastile_tiler.memory.storage import Segment


class WorkerProcess:
    """A child process that rasterizes. Requests wait here until it says that it has started."""

    def __init__(
        self,
        origin: Origin,
        number: int,
        memory_fd: int,
        mailroom: Mailroom | None,
        on_reply: Callable[[WorkerReply], None],
        on_exit: Callable[[], None],
    ) -> None:
        self.origin, self.has_started = origin, False
        self._segments: set[int] = set()
        self._kernels: set[int] = set()
        self._backlog: list[bytes] = []
        self._mailroom, self._mailbox = (
            mailroom,
            mailroom.empty_mailbox(number) if mailroom else None,
        )
        self._folder = socket_folder()
        address = f"ipc://{self._folder}/worker"
        requests: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        requests.sndhwm = requests.rcvhwm = 0  # the number of scenes bounds both queues
        requests.bind(address)
        self._channel = MessageSocket(
            requests, lambda m: on_reply(WorkerReply.FromString(m[0].bytes))
        )
        self._fd_socket, theirs = socket.socketpair()
        self._fd_socket.setblocking(False)
        with theirs:
            own, shared = (theirs.fileno(), memory_fd), mailroom.fds if mailroom else ()
            arguments = (*own, number, *shared) if shared else own
            self._process = subprocess.Popen(
                python_command("rastile_worker", os.getpid(), address, *arguments),
                stdin=subprocess.DEVNULL, pass_fds=own + shared, env=origin.environment(),
                process_group=0,  # Ctrl-C is the dispatcher's to answer
            )  # fmt: skip
        self.pid = self._process.pid
        # It never writes to this socket, so that becomes readable only when it is gone.
        asyncio.get_running_loop().add_reader(self._fd_socket, on_exit)

    def note_started(self) -> None:
        self.has_started = True
        for message in self._backlog:
            self._send_now(message)
        self._backlog.clear()

    def post_scene(self, job: SceneJob) -> int:
        """Put a scene into the mailbox, if it has all that the scene needs.

        It returns the bit to ring the bell with, or else 0.
        """
        mailbox = self._mailbox
        has_all = job.segments.keys() <= self._segments and job.kernels.keys() <= self._kernels
        if not (mailbox and has_all and self.has_started):
            return 0
        mailbox.post(job.number)
        return mailbox.bit

    def send_scene(self, job: SceneJob, only: HalfWritten | None = None) -> None:
        """Send a scene, or `only` one write of it, with the memory and kernels that are lacking."""
        request = WorkerRequest(scene=job.number, tile_kernel=job.tile_kernel.number)
        if only:
            request.rewrite_tile, request.rewrite_thread = only
        self._share(request, [s for s in job.segments.values() if s.number not in self._segments])
        for number, kernel in job.kernels.items():
            if number not in self._kernels:
                self._kernels.add(number)
                request.load_kernels.add(number=number, name=kernel.name, code=kernel.code)
        self._send(request)

    def forget_segment(self, number: int) -> None:
        if number in self._segments:
            self._segments.remove(number)
            self._send(WorkerRequest(unmap_segments=[number]))

    def forget_kernel(self, number: int) -> None:
        if number in self._kernels:
            self._kernels.remove(number)
            self._send(WorkerRequest(unload_kernels=[number]))

    def kill(self) -> None:
        self._process.kill()

    def close(self, grace_seconds: float = 0) -> int:
        """Kill the process unless it ends within the grace, and return its exit status."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_seconds)
        asyncio.get_running_loop().remove_reader(self._fd_socket)
        self.kill()
        self._fd_socket.close()
        self._channel.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        return self._process.wait()

    def _share(self, request: WorkerRequest, segments: list[Segment]) -> None:
        for first in range(0, len(segments), FDS_PER_MESSAGE):
            part = segments[first : first + FDS_PER_MESSAGE]
            request.map_segments.extend(segment.number for segment in part)
            self._segments.update(segment.number for segment in part)
            try:
                socket.send_fds(self._fd_socket, [b"\0"], [segment.fd for segment in part])
            except OSError:  # it is dead or stuck; its successor will be sent everything
                self.kill()

    def _send(self, request: WorkerRequest) -> None:
        if self.has_started:
            self._send_now(request.SerializeToString())
        else:
            self._backlog.append(request.SerializeToString())

    def _send_now(self, message: bytes) -> None:
        try:
            self._channel.send([message])
        except zmq.Again:
            self.kill()
        if self._mailroom and self._mailbox:
            self._mailbox.announce_message()
            self._mailroom.bell.ring(self._mailbox.bit)
