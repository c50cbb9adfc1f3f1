"""Threads whose stacks are large enough for any kernel, whatever `ulimit -s` says.

glibc gives a thread as much as that limit, or 2 MiB if there is none, and musl gives 128 KiB.
"""

from __future__ import annotations

import os
import resource
import threading
import traceback
from collections.abc import Callable

# A kernel's frame holds up to 2 MiB of a shader's arrays, and at worst a vector of 64 bytes for
# each of its 250,000 instructions. Only the pages that are touched take memory.
STACK_BYTES = 32 << 20
_BUILT_IN_STACK_BYTES = 1 << 20  # far more than a kernel takes whose program is brief


def start_thread(name: str, work: Callable[[], object]) -> threading.Thread:
    """Start a thread that may run kernels, or LLVM. If `work` fails, the process ends."""

    def run() -> None:
        try:
            work()
        except BaseException:
            try:
                traceback.print_exc()
            finally:
                os._exit(1)

    thread = threading.Thread(target=run, name=name, daemon=True)
    usual = threading.stack_size(STACK_BYTES)
    try:
        thread.start()
    finally:
        threading.stack_size(usual)
    return thread


def main_stack_fits_built_in_kernels() -> bool:
    """Whether the main thread, whose stack is not ours to choose, may run brief programs."""
    limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
    return limit == resource.RLIM_INFINITY or limit >= _BUILT_IN_STACK_BYTES
