"""Runs first in each process of a daemon that has this folder on its PYTHONPATH.

It lets a test end a worker at one exact store, and hold back the process that replaces it. The two
meet in the folder that TRAP_FOLDER names.
"""

import ctypes
import mmap
import os
import resource
import signal
import sys
import time
from pathlib import Path


def protect_page(*_):
    """Make one page of a framebuffer read-only, so that the next store to it is fatal."""
    inode, offset = map(int, (FOLDER / "page").read_text().split())
    lines = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    extent = next(words[0] for words in lines if words[4:6] == [str(inode), "/memfd:rastile"])
    page = ctypes.c_void_p(int(extent.partition("-")[0], 16) + offset)
    if ctypes.CDLL(None).mprotect(page, ctypes.c_size_t(mmap.PAGESIZE), mmap.PROT_READ) == 0:
        (FOLDER / f"trapped-{os.getpid()}").touch()


if "rastile_worker" in sys.orig_argv:
    FOLDER = Path(os.environ["TRAP_FOLDER"])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGUSR1, protect_page)
    deadline = time.monotonic() + 60
    while (FOLDER / "hold").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
