"""A worker's link to its dispatcher: ZeroMQ alone, or with a mailbox beside it."""

from __future__ import annotations

import os

import zmq

from rastile_proto.layouts.worker_pb2 import WorkerReply, WorkerRequest
from rastile_proto.system.fence import barrier
from rastile_proto.system.mailboxes import RECEIPT, Bell, Mailbox
from rastile_proto.system.memory import Mapping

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

    def reply(self, scene: int, start_ns: int, end_ns: int) -> None:
        reply = WorkerReply(scene=scene, start_ns=start_ns, end_ns=end_ns)
        self._socket.send(reply.SerializeToString())


class MailboxLink(Link):
    """A link that sleeps on the bell, and reads a message only once the mailbox announces it."""

    def __init__(
        self, socket: zmq.Socket[bytes], number: int, mailboxes: Mapping, receipts_fd: int
    ) -> None:
        super().__init__(socket)
        self._number, self._receipts_fd = number, receipts_fd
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

    def reply(self, scene: int, start_ns: int, end_ns: int) -> None:
        try:
            os.write(self._receipts_fd, RECEIPT.pack(self._number, scene, start_ns, end_ns))
        except BrokenPipeError:  # the dispatcher has died
            os._exit(1)
