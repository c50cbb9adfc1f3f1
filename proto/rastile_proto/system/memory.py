"""Anonymous shared memory. It has no name, and goes with its last user however that one ends."""

from __future__ import annotations

import ctypes
import errno
import fcntl
import functools
import mmap
import os
import sys
import tempfile
import weakref
from typing import Any

# A Python that was built against an old libc has neither `os.memfd_create` nor these names.
_MFD_CLOEXEC, _MFD_ALLOW_SEALING = 1, 2
_F_ADD_SEALS, _F_GET_SEALS = 1033, 1034
_SEAL_SEAL, _SEAL_SHRINK, _SEAL_GROW, _SEAL_WRITE = 1, 2, 4, 8
_SIZE_SEALS = _SEAL_SHRINK | _SEAL_GROW
_MEMFD_SYSCALLS = {"x86_64": 319, "aarch64": 279}  # for a libc without the function
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
_COPIED_AT_ONCE = 1 << 20

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_void_p
_libc.mmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_int64)
_libc.munmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t)
_MAP_FAILED = ctypes.c_void_p(-1).value


@functools.cache
def why_unsealed() -> str:
    """Why this system gives no sealed memory, or "" if it does. A passing shortage is raised."""
    call = "memfd_create"
    try:
        with open(_memfd(_MFD_ALLOW_SEALING), "rb", buffering=0) as file:
            call = "sealing"
            _seal(file.fileno(), _SIZE_SEALS | _SEAL_WRITE)
            return "" if is_frozen(file.fileno()) else "seals have no effect"
    except OSError as error:
        if error.errno in _SHORTAGES:
            raise
        return f"{call} failed: {error.strerror}"


def create(size: int, *, freezable: bool = False) -> int:
    """A file descriptor for `size` zero bytes. Sealed, it cannot shrink, so no mapping can fault.

    Unless it is `freezable`, nobody who is handed it can seal it against the others' writing.
    """
    is_sealed = not why_unsealed()
    fd = _memfd(_MFD_ALLOW_SEALING) if is_sealed else create_empty()
    try:
        os.ftruncate(fd, size)
        if is_sealed:
            _seal(fd, _SIZE_SEALS if freezable else _SIZE_SEALS | _SEAL_SEAL)
    except OSError:
        os.close(fd)
        raise
    return fd


def create_empty() -> int:
    """A file descriptor for memory that is not sealed, so it can grow."""
    try:
        return _memfd(0)
    except OSError:
        fd, path = tempfile.mkstemp(prefix="rastile-")
        os.unlink(path)
        return fd


def write(fd: int, data: memoryview, offset: int = 0) -> None:
    """Write to the memory. Unlike a copy to a mapping, it never faults, and reports a shortage."""
    done = 0
    while done < len(data):
        done += os.pwrite(fd, data[done:], offset + done)


def copy(source: int, size: int, fd: int, offset: int) -> None:
    """Write the first `size` bytes of another file to the memory, or as many as it has."""
    done = 0
    while part := os.pread(source, min(size - done, _COPIED_AT_ONCE), done):
        write(fd, memoryview(part), offset + done)
        done += len(part)


def freeze(fd: int) -> None:
    _seal(fd, _SEAL_WRITE)


def is_frozen(fd: int) -> bool:
    """Whether nobody can change or shrink this memory any more."""
    wanted = _SEAL_WRITE | _SIZE_SEALS
    try:
        return sys.platform == "linux" and (fcntl.fcntl(fd, _F_GET_SEALS) & wanted) == wanted
    except OSError:
        return False


def _seal(fd: int, seals: int) -> None:
    fcntl.fcntl(fd, _F_ADD_SEALS, seals)


def _memfd(flags: int) -> int:
    flags |= _MFD_CLOEXEC
    if sys.platform == "linux" and hasattr(_libc, "memfd_create"):
        fd: int = _libc.memfd_create(b"rastile", flags)
    elif sys.platform == "linux" and (number := _MEMFD_SYSCALLS.get(os.uname().machine)):
        fd = _libc.syscall(ctypes.c_long(number), b"rastile", ctypes.c_long(flags))
    else:
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))
    if fd < 0:
        raise _last_error()
    return fd


def _last_error() -> OSError:
    number = ctypes.get_errno()
    return OSError(number, os.strerror(number))


class Mapping:
    """A file, or `size` bytes of it, in this process's memory. Unlike `mmap`'s, it holds no fd."""

    def __init__(self, fd: int, size: int = 0, offset: int = 0, *, writable: bool = True) -> None:
        self.size = size or os.fstat(fd).st_size
        frozen = is_frozen(fd)
        protection = mmap.PROT_READ | mmap.PROT_WRITE if writable and not frozen else mmap.PROT_READ
        # Older kernels refuse even a read-only shared mapping of frozen memory.
        sharing = mmap.MAP_PRIVATE if frozen else mmap.MAP_SHARED
        self.address: int = _libc.mmap(None, self.size, protection, sharing, fd, offset)
        if self.address == _MAP_FAILED:
            raise _last_error()
        # At exit, other threads may still be reading it.
        weakref.finalize(self, _libc.munmap, self.address, self.size).atexit = False

    def bytes(self, keeping: object = None) -> memoryview:
        """All of it. The view keeps the mapping alive, and `keeping` too."""
        array: Any = (ctypes.c_ubyte * self.size).from_address(self.address)
        array.owners = self, keeping
        return memoryview(array).cast("B")
