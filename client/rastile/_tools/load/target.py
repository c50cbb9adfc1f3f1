"""The server that a run drives."""

from __future__ import annotations

from typing import NamedTuple


class Target(NamedTuple):
    """A daemon's address and the flag or variable that gave it, or neither for a private server."""

    address: str | None
    source: str | None

    @property
    def is_private(self) -> bool:
        return self.address is None

    def __str__(self) -> str:
        if self.is_private:
            return "a private server"
        return f"the daemon at {self.address} (from {self.source})"
