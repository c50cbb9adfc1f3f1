"""The push constants at each draw of a run."""

from __future__ import annotations

import itertools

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
        self._bound, self._epochs, ranges = bound, run.epochs(places), Ranges(run, given)
        source, starts = self._source(ranges)
        before = np.frombuffer(bound.push_constants, np.uint8)
        self._tables = before[None].repeat(len(self._epochs.starts), axis=0)
        # Between two edges, each push sets all bytes or none.
        begins, ends = given.destination, given.destination + ranges.sizes
        edges = np.flatnonzero(np.bincount(np.concatenate((begins, ends)))).tolist()
        for begin, end in itertools.pairwise(edges):
            pushes = np.flatnonzero((begins <= begin) & (end <= ends))
            latest = places[pushes].searchsorted(self._epochs.starts)
            first = latest.searchsorted(1)
            used = pushes[latest[first:] - 1]
            found = rows_at(source, starts[used] + (begin - begins[used]), end - begin)
            self._tables[first:, begin:end] = found

    def apply(self, records: Records) -> None:
        bound = self._bound
        if bound.shaders[0]:
            offsets = bound.template.add_tables(self._tables)
            records.bind("push_constants", offsets[self._epochs.of_draws])
        bound.push(0, self._tables[-1].data)

    def _source(self, ranges: Ranges) -> tuple[bytes | memoryview, Array]:
        """Bytes that hold the data of all pushes, and where that of each starts."""
        contents = list(map(self._bound.template.buffers.read, ranges.buffers))
        if len(contents) == 1:
            return contents[0], ranges.starts
        parts = zip(
            ranges.owners.tolist(), ranges.starts.tolist(), ranges.sizes.tolist(), strict=True
        )
        joined = b"".join([contents[owner][start : start + size] for owner, start, size in parts])
        return joined, ranges.sizes.cumsum() - ranges.sizes
