"""The last step of a tool whose output is kept in the repository."""

import sys
from collections.abc import Mapping
from pathlib import Path


def update(wanted: Mapping[Path, bytes], tool: str) -> int:
    """Write the files that differ, or with --check only list them. Returns the exit status."""
    stale = [
        path for path, data in wanted.items() if not path.exists() or path.read_bytes() != data
    ]
    if "--check" in sys.argv:
        for path in stale:
            print(f"{path} is stale: run {tool}")
        return bool(stale)
    for path in stale:
        path.write_bytes(wanted[path])
    return 0
