"""The dispatcher's end of the workers' mailboxes: see `rastile_proto.system.mailboxes`."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable

from rastile_proto.system import mailboxes, memory
from rastile_proto.system.mailboxes import RECEIPT, Bell, Mailbox

_READ_BYTES = 2048 * RECEIPT.size  # a pipe never splits so short a write


class Mailroom:
    """All mailboxes, their bell, and the pipe of receipts. Workers inherit the two `fds`."""

    def __init__(self, workers: int, on_receipt: Callable[[int, int, int, int], None]) -> None:
        self._on_receipt = on_receipt
        memory_fd = memory.create(mailboxes.shared_bytes(workers))
        self._memory = memory.Mapping(memory_fd)
        self.bell = Bell(self._memory, mailboxes.DISPATCHER)
        self._receipts, writer = os.pipe()
        self.fds = memory_fd, writer
        os.set_blocking(self._receipts, False)
        asyncio.get_running_loop().add_reader(self._receipts, self.collect)

    def empty_mailbox(self, worker: int) -> Mailbox:
        mailbox = Mailbox(self._memory, worker)
        mailbox.clear()
        return mailbox

    def collect(self) -> None:
        """Hand over every receipt that has come."""
        while True:
            try:
                receipts = os.read(self._receipts, _READ_BYTES)
            except BlockingIOError:
                return
            for receipt in RECEIPT.iter_unpack(receipts):
                self._on_receipt(*receipt)
            if len(receipts) < _READ_BYTES:
                return

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._receipts)
