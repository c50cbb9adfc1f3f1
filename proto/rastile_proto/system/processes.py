"""Starting Rastile's own processes, and making sure that none outlives the one that started it."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import tempfile
import threading
import time

import rastile_proto

FDS_PER_MESSAGE = 250  # Linux takes 253
FD_SOCKET_SUFFIX = ".fd"
TOKEN_BYTES = 16
MAX_WORKERS = 512

_PR_SET_PDEATHSIG = 1
_PARENT_POLL_SECONDS = 0.1
_LONGEST_SOCKET_FOLDER = 60  # a Unix socket's whole path must fit about 100 bytes


def python_command(module: str, *arguments: object) -> list[str]:
    """The command that runs a module. `-P` keeps the user's files from shadowing any module."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def child_environment() -> dict[str, str]:
    """The environment of a server's process.

    The server does no linear algebra, so NumPy need not start threads for it.
    """
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    # The packages may be reachable only through the parent's `sys.path`, as in a notebook.
    root = os.path.dirname(os.path.dirname(os.path.abspath(rastile_proto.__file__)))
    if not root.startswith(sys.prefix):
        paths = (os.environ.get("PYTHONPATH"), root)
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def die_with_parent(parent: int) -> None:
    """Be killed when the parent ends, even in the middle of a kernel, and ignore other signals.

    A signal to the whole process group is the parent's to answer: it may have work to finish.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    kill = ctypes.c_ulong(signal.SIGKILL)
    if sys.platform != "linux" or ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, kill, 0, 0, 0) != 0:
        threading.Thread(target=_exit_after, args=[parent], name="orphan", daemon=True).start()
    if os.getppid() != parent:
        os._exit(1)


def _exit_after(parent: int) -> None:
    """Poll for the parent's end, where there is no `prctl` or a sandbox denies it."""
    while os.getppid() == parent:
        time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)


def socket_folder() -> str:
    """A new folder that only its owner can enter, with a path short enough for sockets."""
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_SOCKET_FOLDER
    return tempfile.mkdtemp(prefix="rastile-", dir=None if short else "/tmp")


def allowed_cpus() -> int:
    """The CPUs in this process's affinity mask, or all of them on a system without one."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
