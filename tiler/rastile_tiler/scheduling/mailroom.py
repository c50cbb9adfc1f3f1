"""The dispatcher's end of the workers' mailboxes: see `rastile_proto.system.mailboxes`."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable

from rastile_proto.system import mailboxes, memory
from rastile_proto.system.mailboxes import RECEIPT, Bell, Mailbox, SharedFds

_READ_BYTES = 2048 * RECEIPT.size  # a pipe never splits so short a write


class Mailroom:
    """All mailboxes, their bell, and the pipes of receipts."""

    def __init__(self, workers: int, on_receipt: Callable[[int, int, int, int], None]) -> None:
        self._on_receipt = on_receipt
        memory_fd = memory.create(mailboxes.shared_bytes(workers))
        self._memory = memory.Mapping(memory_fd)
        self.bell = Bell(self._memory, mailboxes.DISPATCHER)
        (self._loud, loud_writer), (self._quiet, quiet_writer) = os.pipe(), os.pipe()
        self.fds = SharedFds(memory_fd, loud_writer, quiet_writer)
        for fd in (self._loud, self._quiet, quiet_writer):
            os.set_blocking(fd, False)
        asyncio.get_running_loop().add_reader(self._loud, self.collect)

    def empty_mailbox(self, worker: int) -> Mailbox:
        mailbox = Mailbox(self._memory, worker)
        mailbox.clear()
        return mailbox

    def collect(self) -> None:
        """Hand over every receipt that has come."""
        self._drain(self._loud)
        self._drain(self._quiet)  # second, as a loud one stands for the quiet ones before it

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._loud)

    def _drain(self, fd: int) -> None:
        while True:
            try:
                receipts = os.read(fd, _READ_BYTES)
            except BlockingIOError:
                return
            for worker, scene, start_ns, end_ns in RECEIPT.iter_unpack(receipts):
                if scene:
                    self._on_receipt(worker, scene, start_ns, end_ns)
            if len(receipts) < _READ_BYTES:
                return
