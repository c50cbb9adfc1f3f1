"""How much of the machine this process may really use."""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path

from rastile_proto.system.processes import allowed_cpus

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MOST_STRANGERS = 1024
_MACOS_FD_LIMITS = (1 << 16, 10240)  # its hard limit is none, which it refuses as a soft one
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_MAP_COUNT = Path("/proc/sys/vm/max_map_count")


def usable_cpus(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    """The CPUs in the affinity mask, or fewer if a cgroup's quota allows fewer."""
    cpus = allowed_cpus()
    for group in _groups(root, membership, "cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota, period] if period:
                cpus = min(cpus, math.ceil(quota / period))
    return max(cpus, 1)


def usable_memory(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for group in _groups(root, membership, "memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def usable_mappings(spare_fds: int) -> int:
    """How many files may be open and mapped, leaving some fds and mappings for all else."""
    fds = _usable_fds()
    mappings = [count * 3 // 4 for count in _numbers(_MAP_COUNT)]
    return min([max(fds - spare_fds, fds // 2), *mappings])


def fds_for_strangers() -> int:
    """How many fds may stay with connections that have no session."""
    return min(_usable_fds() // 4, _MOST_STRANGERS)


def has_fds_for_a_burst() -> bool:
    """Whether there are fds for the thousand connections that ZeroMQ may accept unannounced."""
    return _usable_fds() >= 4 * _MOST_STRANGERS


def raise_fd_limit() -> None:
    """Allow as many open files as the system does, since each large resource takes one."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (hard, *(count for count in _MACOS_FD_LIMITS if count > soft)):
        with contextlib.suppress(ValueError, OSError):
            return resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def keep_freed_memory() -> None:
    """Make `malloc` keep the memory that is freed.

    Else glibc maps each array of a long command buffer afresh, and faults in every page.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 16 << 20)


def _usable_fds() -> int:
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0] % (1 << 63)  # -1 is no limit


def _groups(root: Path, membership: Path, controller: str) -> Iterator[Path]:
    """This process's cgroup and all above it: a limit on any of them holds."""
    yield root
    for line in _text(membership).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (root / controllers / part for part in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """The numbers in a file. `max` and -1, which mean no limit, are left out."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
