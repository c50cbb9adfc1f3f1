"""The CPU time and memory of a process and its descendants."""

import contextlib
import time

import psutil


class ProcessTree:
    def __init__(self, pid: int) -> None:
        self._root = psutil.Process(pid)
        self.members = [self._root]
        self.find_children()

    def find_children(self) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self.members += [p for p in self._root.children(True) if p not in self.members]

    def cpu_seconds(self) -> float:
        total = 0.0
        for process in self.members:
            with contextlib.suppress(OSError):
                # Linux's clock_getcpuclockid. What psutil reads moves in steps of 10 ms.
                total += time.clock_gettime(~process.pid << 3 | 2)
        return total

    def pss_bytes(self) -> int:
        self.find_children()
        total = 0
        for process in self.members:
            with contextlib.suppress(psutil.NoSuchProcess):
                total += process.memory_full_info().pss
        return total

    def settle(self) -> None:
        """Wait a little for the tree to go idle, lest its spinning slow the next one down."""
        for _ in range(40):
            before = self.cpu_seconds()
            time.sleep(0.005)
            if self.cpu_seconds() - before < 0.0005:
                return
