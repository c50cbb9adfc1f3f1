"""The push constants at each draw of a run."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from rastile_proto.api.commands import PUSH_CONSTANTS
from rastile_tiler.planning.bound_state import BoundState

from .ranges import Ranges
from .records import Records
from .run import Array, Run, rows_at


class Constants:
    """A table of push constants for each change to them."""

    def __init__(self, run: Run, bound: BoundState) -> None:
        given, places = run.arguments(PUSH_CONSTANTS), run.places(PUSH_CONSTANTS)
        self._bound, self._epochs, ranges = (
            bound,
            run.epochs(places),
            Ranges(run, given, are_read=True),
        )
        source, starts = self._source(ranges)
        before = np.frombuffer(bound.push_constants, np.uint8)
        self._tables = before[None].repeat(len(self._epochs.starts), axis=0)
        begins, times = given.destination, self._epochs.starts
        for begin, end, rows, pushes in latest_pushes(places, begins, ranges.sizes, times):
            found = rows_at(source, (starts - begins)[pushes] + begin, end - begin)
            self._tables[len(times) - len(rows) :, begin:end] = found

    def apply(self, records: Records) -> None:
        bound = self._bound
        if bound.shaders.vertex:
            offsets = bound.draft.add_tables(self._tables)
            records.bind("push_constants", offsets[self._epochs.of_draws])
        bound.push(0, self._tables[-1].data)

    @staticmethod
    def _source(ranges: Ranges) -> tuple[bytes | memoryview, Array]:
        """Bytes that hold the data of all pushes, and where that of each starts."""
        contents = [buffer.storage.bytes for buffer in ranges.buffers]
        if len(contents) == 1:
            return contents[0], ranges.starts
        parts = zip(
            ranges.owners.tolist(), ranges.starts.tolist(), ranges.sizes.tolist(), strict=True
        )
        joined = b"".join([contents[owner][start : start + size] for owner, start, size in parts])
        return joined, ranges.sizes.cumsum() - ranges.sizes


def latest_pushes(
    places: Array, begins: Array, sizes: Array, times: Array
) -> Iterator[tuple[int, int, Array, Array]]:
    """Which push has last set the constants at each of some places, the `times`.

    For each span of bytes that no push cuts: its two ends, which of the times come after a push to
    it, and the latest push at each of those.
    """
    ends = begins + sizes
    edges = np.bincount(np.concatenate((begins, ends))).nonzero()[0].tolist()
    for begin, end in itertools.pairwise(edges):
        pushes = ((begins <= begin) & (end <= ends)).nonzero()[0]
        latest = places[pushes].searchsorted(times)
        rows = latest.nonzero()[0]
        yield begin, end, rows, pushes[latest[rows] - 1]
