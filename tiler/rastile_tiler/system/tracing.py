"""A trace of each stage of each submission, in the JSON format that Perfetto opens."""

from __future__ import annotations

import contextlib
import json
import logging
import os
from collections.abc import Hashable, Mapping

from rastile_proto.errors import Error

log = logging.getLogger("rastile.trace")


class Tracer:
    """The trace file, if there is one.

    Events are written as they end. The format needs no closing bracket, so a cut file opens.
    """

    def __init__(self, path: str) -> None:
        self._named: set[int] = set()
        self._rows: dict[Hashable, int] = {}
        try:
            self._file = open(path, "w") if path else None  # noqa: SIM115
        except OSError as error:
            raise Error(f"cannot write the trace to {path}: {error.strerror}") from None
        if self._file:
            self._file.write("[\n" + json.dumps(_name("process", os.getpid(), 0, "dispatcher")))
            self._named.add(os.getpid())

    @property
    def is_on(self) -> bool:
        return self._file is not None

    def span(
        self,
        name: str,
        start_ns: int,
        end_ns: int,
        row: str,
        label: Mapping[str, object],
        pid: int = 0,
    ) -> None:
        """Write one event. Those of one `row` must not overlap. `pid` is a worker's, or ours."""
        if not self._file:
            return
        pid, events = pid or os.getpid(), []
        if pid not in self._named:
            self._named.add(pid)
            events.append(_name("process", pid, 0, "worker"))
        if (pid, row) not in self._rows:
            self._rows[pid, row] = len(self._rows) + 1
            events.append(_name("thread", pid, self._rows[pid, row], row))
        times = {"ts": start_ns / 1000, "dur": (end_ns - start_ns) / 1000}
        place = {"pid": pid, "tid": self._rows[pid, row]}
        events.append({"name": name, "ph": "X", **times, **place, "args": label})
        try:
            self._file.write("".join(",\n" + json.dumps(event) for event in events))
        except OSError as error:
            log.warning("the trace ends here: %s", error.strerror)
            self.close()

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError), file:
                file.write("\n]\n")


def _name(kind: str, pid: int, tid: int, name: str) -> dict[str, object]:
    return {"name": f"{kind}_name", "ph": "M", "pid": pid, "tid": tid, "args": {"name": name}}
