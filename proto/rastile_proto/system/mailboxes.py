"""A shortcut between the dispatcher and its workers, on Linux: a mailbox for each, and one bell.

A ZeroMQ message wakes three threads, and each worker needs its own. A scene that needs no new
memory or kernel is only a number. So it goes into shared memory, and one system call wakes all the
workers that got it. They answer with a `RECEIPT` through pipes that they share, and only the last
two to leave a scene wake the dispatcher.
"""

from __future__ import annotations

import ctypes
import itertools
import struct
from typing import NamedTuple

from .fence import barrier, futex
from .memory import Mapping
from .processes import MAX_WORKERS

CAPACITY = 254
"""The scenes that can wait in one mailbox."""
RECEIPT = struct.Struct("IIQQ")
"""A worker's number, and then the fields of a `WorkerReply`. With scene 0, it only wakes."""
DISPATCHER = MAX_WORKERS
"""Who rings the bell, if not a worker."""

_BELL_BYTES = 64
_MESSAGES, _POSTED, _FIRST_SCENE = range(3)
_MAILBOX_BYTES = 8 * (_FIRST_SCENE + CAPACITY)
_WAIT_BITSET, _WAKE_BITSET, _BITS = 9, 10, 32


class SharedFds(NamedTuple):
    """What every worker inherits."""

    memory: int
    loud_receipts: int  # a pipe that wakes the dispatcher
    quiet_receipts: int  # one that it reads only when it is awake


def shared_bytes(workers: int) -> int:
    """The size of the memory that holds the bell and all mailboxes."""
    return _BELL_BYTES + workers * _MAILBOX_BYTES


class Bell:
    """The futex that all workers sleep on, each until it is rung with its mailbox's `bit`."""

    def __init__(self, memory: Mapping, ringer: int) -> None:
        self._address, self._memory = memory.address, memory
        self.word = ctypes.c_uint32.from_address(memory.address)
        # Python has no atomic addition. So that each ring changes the word, no two write the same.
        self._values = itertools.count(ringer + 1, 2 * MAX_WORKERS)

    def ring(self, bits: int) -> None:
        barrier()
        self.word.value = next(self._values)
        futex(self._address, _WAKE_BITSET, MAX_WORKERS, 0, bits)

    def sleep_while(self, value: int, bit: int) -> None:
        futex(self._address, _WAIT_BITSET, value, 0, bit)


class Mailbox:
    """The scenes that one worker is given, and a count of the ZeroMQ messages that it is sent.

    Only the dispatcher writes it, so a worker's death leaves nothing in it half done.
    """

    def __init__(self, memory: Mapping, worker: int) -> None:
        self.bit = 1 << (worker % _BITS)
        self._words = memory.bytes()[shared_bytes(worker) : shared_bytes(worker + 1)].cast("Q")
        self._messages_taken = self._scenes_taken = 0

    def clear(self) -> None:
        """Empty it for a new process."""
        self._words[_MESSAGES] = self._words[_POSTED] = 0

    def announce_message(self) -> None:
        self._words[_MESSAGES] += 1

    def post(self, scene: int) -> None:
        words = self._words
        posted = words[_POSTED]
        words[_FIRST_SCENE + posted % CAPACITY] = scene
        barrier()
        words[_POSTED] = posted + 1

    def has_mail(self) -> bool:
        words = self._words
        return words[_POSTED] > self._scenes_taken or words[_MESSAGES] > self._messages_taken

    def take(self) -> int | None:
        """The next scene, or None for the next message. It must have mail.

        Messages go first, as a scene may need the memory and the kernels that they bring.
        """
        barrier()
        if self._words[_MESSAGES] > self._messages_taken:
            self._messages_taken += 1
            return None
        scene = self._words[_FIRST_SCENE + self._scenes_taken % CAPACITY]
        self._scenes_taken += 1
        return scene
