"""Anonymous shared memory. It has no name, and goes with its last user however that one ends."""

from __future__ import annotations

import ctypes
import fcntl
import mmap
import os
import tempfile
import weakref
from typing import Any

SEALABLE = hasattr(os, "memfd_create")

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_void_p
_libc.mmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_int64)
_libc.munmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t)
_MAP_FAILED = ctypes.c_void_p(-1).value


def create(size: int, *, freezable: bool = False) -> int:
    """A file descriptor for `size` zero bytes. It cannot be shrunk, so no mapping of it can fault.

    Unless it is `freezable`, nobody who is handed it can seal it against the others' writing.
    """
    if SEALABLE:
        fd = os.memfd_create("rastile", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING)
    else:
        fd, path = tempfile.mkstemp(prefix="rastile-")
        os.unlink(path)
    try:
        os.ftruncate(fd, size)
        if SEALABLE:
            seals = fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW
            if not freezable:
                seals |= fcntl.F_SEAL_SEAL
            fcntl.fcntl(fd, fcntl.F_ADD_SEALS, seals)
    except OSError:
        os.close(fd)
        raise
    return fd


def write(fd: int, data: memoryview, offset: int = 0) -> None:
    """Write to the memory. Unlike a copy to a mapping, it never faults, and reports a shortage."""
    done = 0
    while done < len(data):
        done += os.pwrite(fd, data[done:], offset + done)


def freeze(fd: int) -> None:
    fcntl.fcntl(fd, fcntl.F_ADD_SEALS, fcntl.F_SEAL_WRITE)


def is_frozen(fd: int) -> bool:
    """Whether nobody can change or shrink this memory any more."""
    wanted = fcntl.F_SEAL_WRITE | fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW
    try:
        return (fcntl.fcntl(fd, fcntl.F_GET_SEALS) & wanted) == wanted
    except OSError:
        return False


class Mapping:
    """A whole file in this process's memory. Unlike `mmap.mmap`, it holds no fd."""

    def __init__(self, fd: int, *, writable: bool = True) -> None:
        self.size = os.fstat(fd).st_size
        frozen = SEALABLE and is_frozen(fd)
        protection = mmap.PROT_READ | mmap.PROT_WRITE if writable and not frozen else mmap.PROT_READ
        # Older kernels refuse even a read-only shared mapping of frozen memory.
        sharing = mmap.MAP_PRIVATE if frozen else mmap.MAP_SHARED
        self.address: int = _libc.mmap(None, self.size, protection, sharing, fd, 0)
        if self.address == _MAP_FAILED:
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number))
        # At exit, other threads may still be reading it.
        weakref.finalize(self, _libc.munmap, self.address, self.size).atexit = False

    def bytes(self, keeping: object = None) -> memoryview:
        """All of it. The view keeps the mapping alive, and `keeping` too."""
        array: Any = (ctypes.c_ubyte * self.size).from_address(self.address)
        array.owners = self, keeping
        return memoryview(array).cast("B")
