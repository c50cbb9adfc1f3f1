"""Keeping work on many bytes off the event loop."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

LARGE = 1 << 20
"""Bytes, from which work on them is worth a thread."""


async def off_loop(size: int, function: Callable[[*Ts], T], *arguments: *Ts) -> T:
    """Call a function that works on `size` bytes: on a thread, if they are many."""
    return await asyncio.to_thread(function, *arguments) if size >= LARGE else function(*arguments)
