"""The cache of compiled kernels on disk."""

from __future__ import annotations

from pathlib import Path

from rastile_proto.system.cache import DiskCache

from .machine import target

_MAX_BYTES = 256 << 20


def kernel_cache(folder: Path, source_digest: str) -> DiskCache:
    """The kernels that this source and this LLVM have built for this CPU."""
    return DiskCache(folder / "kernels", source_digest + repr(target()), _MAX_BYTES)
