"""The ranges of buffers that a run's commands name."""

from __future__ import annotations

from typing import Any

import numpy as np

from rastile_tiler.resources.objects import BufferRange

from .run import Declined, Run, distinct


class Ranges:
    """What `References.range` gives, for the columns `buffer`, `start`, `size` and `offset`."""

    def __init__(self, run: Run, given: Any, *, are_read: bool = False) -> None:
        examples, self.owners = distinct(len(given.buffer), [given.buffer])
        find = run.references.to_read if are_read else run.references.to_point_to
        self.buffers = list(map(find, given.buffer[examples].tolist()))
        addresses = np.array([buffer.storage.far_pointer for buffer in self.buffers], np.int64)
        sizes = np.array([buffer.storage.size for buffer in self.buffers], np.int64)
        if (given.start + given.size > sizes[self.owners]).any():
            raise Declined
        offsets = np.minimum(given.offset, given.size)
        self.starts, self.sizes = given.start + offsets, given.size - offsets
        self.far_pointers = addresses[self.owners] + self.starts

    def __getitem__(self, k: int) -> BufferRange:
        return BufferRange(self.buffers[self.owners[k]], int(self.starts[k]), int(self.sizes[k]))
