"""A trace of each stage of each submission, in the JSON format that Perfetto opens."""

from __future__ import annotations

import asyncio
import contextlib
import json
import logging
import os
from collections.abc import Hashable, Iterator, Mapping

from rastile_proto.errors import Error

_MOST_UNWRITTEN, _WRITE_SECONDS = 256, 0.25

_Span = tuple[str, int, int, str, Mapping[str, object], int]

log = logging.getLogger("rastile.trace")


class Tracer:
    """The trace file, if there is one.

    Events are written a few hundred at a time, so that most frames take as long as without it. The
    format needs no closing bracket, so a cut file opens.
    """

    def __init__(self, path: str) -> None:
        self._named: set[int] = set()
        self._rows: dict[Hashable, int] = {}
        try:
            self._file = open(path, "w") if path else None  # noqa: SIM115
        except OSError as error:
            raise Error(f"cannot write the trace to {path}: {error.strerror}") from None
        self.is_on = self._file is not None
        self._unwritten: list[_Span] = []
        if self._file:
            self._file.write("[\n" + json.dumps(_name("process", os.getpid(), 0, "dispatcher")))
            self._named.add(os.getpid())

    def span(
        self,
        name: str,
        start_ns: int,
        end_ns: int,
        row: str,
        label: Mapping[str, object],
        pid: int = 0,
    ) -> None:
        """Note one event. Those of one `row` must not overlap. `pid` is a worker's, or ours."""
        if not self.is_on:
            return
        if not self._unwritten:
            self._timer = asyncio.get_running_loop().call_later(_WRITE_SECONDS, self._write)
        self._unwritten.append((name, start_ns, end_ns, row, label, pid))
        if len(self._unwritten) == _MOST_UNWRITTEN:
            self._timer.cancel()
            self._write()

    def close(self) -> None:
        self._write()
        file, self._file, self.is_on = self._file, None, False
        if file:
            with contextlib.suppress(OSError), file:
                file.write("\n]\n")

    def _write(self) -> None:
        spans, self._unwritten = self._unwritten, []
        if not (self._file and spans):
            return
        try:
            self._file.write("".join(",\n" + json.dumps(event) for event in self._events(spans)))
            self._file.flush()
        except OSError as error:
            log.warning("the trace ends here: %s", error.strerror)
            self.close()

    def _events(self, spans: list[_Span]) -> Iterator[dict[str, object]]:
        for name, start_ns, end_ns, row, label, worker in spans:
            pid = worker or os.getpid()
            if pid not in self._named:
                self._named.add(pid)
                yield _name("process", pid, 0, "worker")
            if (pid, row) not in self._rows:
                self._rows[pid, row] = len(self._rows) + 1
                yield _name("thread", pid, self._rows[pid, row], row)
            times = {"ts": start_ns / 1000, "dur": (end_ns - start_ns) / 1000}
            place = {"pid": pid, "tid": self._rows[pid, row]}
            yield {"name": name, "ph": "X", **times, **place, "args": label}


def _name(kind: str, pid: int, tid: int, name: str) -> dict[str, object]:
    return {"name": f"{kind}_name", "ph": "M", "pid": pid, "tid": tid, "args": {"name": name}}
