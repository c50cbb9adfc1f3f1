"""A word of shared memory that one process sets and another sleeps on: a Linux futex.

The worker that finishes a frame wakes the client with it. The reply comes later, as it has to pass
through the dispatcher and the client's own thread.
"""

from __future__ import annotations

import ctypes
import os
import sys
import threading

SIZE = 4
_FUTEX = {"x86_64": 202, "aarch64": 98}.get(os.uname().machine, 0)
IS_SUPPORTED = sys.platform == "linux" and sys.maxsize > (1 << 32) and bool(_FUTEX)

_MAY_REORDER = os.uname().machine != "x86_64"
_WAIT, _WAKE, _EVERYONE = 0, 1, (1 << 31) - 1
LONGEST_SLEEP = 0.25  # seconds; it bounds the cost of a wake-up that is lost
_TIMEOUT = (ctypes.c_long * 2)(0, int(LONGEST_SLEEP * 1e9))

if IS_SUPPORTED:
    _syscall = ctypes.CFUNCTYPE(*[ctypes.c_long] * 8)(("syscall", ctypes.CDLL(None)))


def futex(address: int, operation: int, value: int, timeout: int = 0, bits: int = 0) -> None:
    """The system call. Whatever ended a wait, the caller has to look at the word again."""
    _syscall(_FUTEX, address, operation, value, timeout, 0, bits)


def barrier() -> None:
    """Keep loads in order with loads, and stores with stores, as x86 does and Arm does not.

    Python has no fence, but releasing a lock and then taking one is ordered as one is.
    """
    if _MAY_REORDER:
        lock = threading.Lock()
        lock.acquire()
        lock.release()
        lock.acquire()


class Fence:
    """The futex at an address. It keeps `keeping`, the owner of that memory, alive."""

    def __init__(self, address: int, keeping: object = None) -> None:
        self._address, self._keeping = address, keeping
        self.word = ctypes.c_uint32.from_address(address)

    def signal(self, value: int) -> None:
        self.word.value = value
        futex(self._address, _WAKE, _EVERYONE)

    def sleep_while(self, value: int) -> None:
        """Sleep while the word has this value, until `LONGEST_SLEEP` or a signal like Ctrl-C."""
        futex(self._address, _WAIT, value, ctypes.addressof(_TIMEOUT))
