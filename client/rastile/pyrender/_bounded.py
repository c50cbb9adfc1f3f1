"""What follows from a bounding box."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Box = NDArray[np.floating[Any]]


def box_around(points: NDArray[Any]) -> Box:
    """The lowest and the highest corner. With no points, they are inf and -inf."""
    # NumPy reduces a long row many times as fast as it reduces many short ones.
    columns = np.ascontiguousarray(points.T)
    return np.array([columns.min(axis=-1, initial=np.inf), columns.max(axis=-1, initial=-np.inf)])


class Bounded:
    """Something with `bounds`."""

    @property
    def bounds(self) -> Box:
        raise NotImplementedError

    @property
    def centroid(self) -> Box:
        """The middle of the bounds."""
        middle: Box = self.bounds.mean(axis=0)
        return middle

    @property
    def extents(self) -> Box:
        """The lengths of the bounds' sides."""
        low, high = self.bounds
        sides: Box = high - low
        return sides

    @property
    def scale(self) -> float:
        """The length of the bounds' diagonal."""
        diagonal: float = np.sqrt(np.square(self.extents).sum())
        return diagonal
