"""The handle on a contestant's process."""

import contextlib
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import psutil

from .processes import ProcessTree

_TIMEOUT_SECONDS = 300


class Refusal(Exception):
    """A request came to nothing. `status` is "unsupported", "absent" or "failed"."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Remote:
    """The device called `name` in a new process, whose whole tree runs on `cpus`."""

    def __init__(self, name: str, cpus: Collection[int] = ()) -> None:
        self.name, self._cpus = name, cpus or os.sched_getaffinity(0)
        self.start()

    def start(self) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "harness.contestant", str(theirs.fileno())],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            pass_fds=[theirs.fileno()],
            preexec_fn=lambda: os.sched_setaffinity(0, self._cpus),
        )
        theirs.close()
        self.tree = ProcessTree(self._process.pid)
        try:
            self.driver: str = self.call("connect", self.name)
        except Refusal:
            self.stop()
            raise

    def stop(self) -> None:
        """Let the contestant close its device, then end whatever is left of its tree."""
        self.tree.find_children()
        self._connection.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        for process in self.tree.members:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self._process.wait()

    def call(
        self, request: str, *arguments: Any, meanwhile: Callable[[], None] | None = None
    ) -> Any:
        """Make a request, and call `meanwhile` again and again until it is answered."""
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        try:
            self._connection.send((request, arguments))
            while not self._connection.poll(0.02 if meanwhile else 1.0):
                if self._process.poll() is not None:
                    raise EOFError
                if time.monotonic() > deadline:
                    raise Refusal("failed", f"no answer in {_TIMEOUT_SECONDS} s")
                if meanwhile:
                    meanwhile()
            status, value = self._connection.recv()
        except (EOFError, ConnectionError):
            raise Refusal("failed", "the process died") from None
        if status != "ok":
            raise Refusal(status, value)
        return value

    def peak_pss_bytes(self, request: str, *arguments: Any) -> int:
        """Make a request, and watch the tree's memory. That slows it: time no such request."""
        samples = [self.tree.pss_bytes()]
        self.call(request, *arguments, meanwhile=lambda: samples.append(self.tree.pss_bytes()))
        return max(*samples, self.tree.pss_bytes())


@contextlib.contextmanager
def installed(names: Iterable[str]) -> Iterator[dict[str, Remote]]:
    """Start those devices that are installed, and say what the others lack."""
    with contextlib.ExitStack() as stack:
        remotes = {}
        for name in names:
            try:
                remotes[name] = Remote(name)
            except Refusal as refusal:
                if refusal.status != "absent":
                    sys.exit(f"{name} did not start: {refusal}")
                print(f"{name} is left out: {refusal}")
            else:
                stack.callback(remotes[name].stop)
                print(f"{name}: {remotes[name].driver}")
        print(flush=True)
        yield remotes
