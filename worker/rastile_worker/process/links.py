"""A worker's link to its dispatcher: ZeroMQ alone, or with a mailbox beside it."""

from __future__ import annotations

import os

import zmq

from rastile_proto.layouts.scene import Fault, Scene
from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system.fence import barrier
from rastile_proto.system.mailboxes import RECEIPT, Bell, Mailbox, SharedFds
from rastile_proto.system.memory import Mapping
from rastile_proto.system.processes import MAX_WORKERS

_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)


class Link:
    """Requests and replies as ZeroMQ messages. Any thread may `interrupt`; one does the rest."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket = socket
        self._interrupted, self._interrupter = os.pipe()
        self._poller = zmq.Poller()
        for source in (socket, self._interrupted):
            self._poller.register(source, zmq.POLLIN)

    def say_started(self) -> None:
        self._socket.send(WorkerReply().SerializeToString())

    def has_request(self) -> bool:
        return bool(self._socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def wait(self) -> bool:
        """Wait for a request. It returns False if there has been an `interrupt` instead."""
        if self._socket in dict(self._poller.poll()):
            return True
        os.read(self._interrupted, 4096)
        return False

    def interrupt(self) -> None:
        os.write(self._interrupter, b"\0")

    def receive(self) -> WorkerRequest | int:
        """The request that has come, or just a scene if that is all it says."""
        return WorkerRequest.FromString(self._socket.recv())

    def reply(self, segment: int, scene: Scene, start_ns: int, end_ns: int) -> None:
        """Say that this worker has left a scene."""
        reply = WorkerReply(scene=segment, start_ns=start_ns, end_ns=end_ns)
        self._socket.send(reply.SerializeToString())


class MailboxLink(Link):
    """A link that sleeps on the bell, and reads a message only once the mailbox announces it."""

    def __init__(self, socket: zmq.Socket[bytes], number: int, fds: SharedFds) -> None:
        super().__init__(socket)
        self._number, self._fds, mailboxes = number, fds, Mapping(fds.memory)
        self._mailbox, self._bell = Mailbox(mailboxes, number), Bell(mailboxes, number)
        self._is_interrupted = False

    def has_request(self) -> bool:
        return self._mailbox.has_mail()

    def wait(self) -> bool:
        while True:
            rung = self._bell.word.value
            barrier()
            if self._mailbox.has_mail():
                return True
            if self._is_interrupted:
                self._is_interrupted = False
                return False
            self._bell.sleep_while(rung, self._mailbox.bit)

    def interrupt(self) -> None:
        self._is_interrupted = True
        self._bell.ring(self._mailbox.bit)

    def receive(self) -> WorkerRequest | int:
        return self._mailbox.take() or super().receive()

    def reply(self, segment: int, scene: Scene, start_ns: int, end_ns: int) -> None:
        receipt = RECEIPT.pack(self._number, segment, start_ns, end_ns)
        if _others_will_wake(scene) and _write(self._fds.quiet_receipts, receipt):
            if _others_will_wake(scene):  # still, so they do it after this write
                return
            receipt = bytes(RECEIPT.size)
        _write(self._fds.loud_receipts, receipt)


def _others_will_wake(scene: Scene) -> bool:
    """Whether two more workers are in a scene. The first of them gives the dispatcher a head start.

    After a fault nobody counts itself out, and after a death the count may wrap below zero.
    """
    return 2 <= scene.workers_left <= MAX_WORKERS and scene.fault == Fault.NONE


def _write(fd: int, receipt: bytes) -> bool:
    try:
        os.write(fd, receipt)
    except BlockingIOError:
        return False
    except BrokenPipeError:  # the dispatcher has died
        os._exit(1)
    return True
