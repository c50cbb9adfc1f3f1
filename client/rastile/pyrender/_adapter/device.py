"""The one device that all of a process's renderers share."""

import multiprocessing
import os
import sys
import threading
from typing import NamedTuple

from rastile._connect import connect
from rastile._device import Device
from rastile._rendering.cache import RenderCache
from rastile_proto.errors import Error
from rastile_proto.system.processes import allowed_cpus

# A pool keeps the cores busy by itself, and each of its members has a server.
_WORKERS_IN_A_POOL = 2


class Shared(NamedTuple):
    """A device, and what it keeps from frame to frame."""

    device: Device
    cache: RenderCache


_lock = threading.Lock()
_shared: Shared | None = None


def shared() -> Shared:
    """It connects at the first call, and again after a fork or the loss of the server."""
    global _shared
    with _lock:
        if _shared is None or _shared.device._connection.error:
            if sys.is_finalizing():
                raise Error("Python is shutting down, so no server can start; render before that")
            is_child = multiprocessing.parent_process() is not None
            workers = min(allowed_cpus(), _WORKERS_IN_A_POOL) if is_child else None
            _shared = Shared(connect(workers=workers), RenderCache())
        return _shared


def _unlock() -> None:
    """The thread that held the lock does not exist in a forked child."""
    global _lock
    _lock = threading.Lock()


os.register_at_fork(after_in_child=_unlock)
