"""Percentiles of any number of latencies, in bounded memory."""

from __future__ import annotations

import bisect
import itertools
from collections import Counter
from collections.abc import Iterable

PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "p99.9": 99.9, "max": 100}
_LONGEST_MICROSECONDS = 86_400_000_000


class Latencies:
    """A histogram of frames' latencies, exact to so many digits.

    A value keeps its leading bits and is rounded up, as in HdrHistogram. With three digits, a
    microsecond to a day makes under 30,000 buckets.
    """

    def __init__(self, digits: int = 3) -> None:
        self._bits = int(2 * 10**digits).bit_length()
        self._counts: Counter[int] = Counter()

    def record(self, microseconds: Iterable[int]) -> None:
        self._counts.update(map(self._bucket, microseconds))

    def milliseconds(self) -> dict[str, float | None]:
        """Each of `PERCENTILES`, or None for each if nothing was recorded."""
        if not self._counts:
            return dict.fromkeys(PERCENTILES)
        buckets = sorted(self._counts)
        at_most = list(itertools.accumulate(self._counts[bucket] for bucket in buckets))

        def percentile(percent: float) -> int:
            nearest_rank = int(percent * at_most[-1] / 100 + 0.5)
            return buckets[bisect.bisect_left(at_most, nearest_rank)]

        return {name: percentile(percent) / 1000 for name, percent in PERCENTILES.items()}

    def _bucket(self, microseconds: int) -> int:
        """The greatest value that has the same leading bits."""
        value = min(microseconds, _LONGEST_MICROSECONDS)
        width = 1 << max(value.bit_length() - self._bits, 0)
        return value - value % width + width - 1
