"""The one representation of every shape's outline: exact edge functions (spec: primsrast)."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

from rastile_jit.simd import (
    F64,
    I32,
    Value,
    Var,
    bit_field,
    clamp,
    const,
    floor,
    fma,
    if_,
    sign_mask,
    where,
)
from rastile_proto.layouts.scene import HALF, PIXEL, SUBPIXEL_BITS
from rastile_proto.limits import SAMPLE_POSITIONS

_FAR = 2.0**30  # an edge this far away cannot change sign within a tile, nor overflow
NEVER_INSIDE = -int(_FAR)
"""A probe that no pixel of a tile passes."""

# A shape that meets a tile, and whose edges are shorter than this, has constants that fit 32 bits.
_SHORT = 1 << 14

Point = Sequence[Value]
"""X and Y in subpixels, from the centre of the tile's first pixel."""


class Edge(NamedTuple):
    """An edge function, `E = per_x * x + per_y * y + constant`, which is positive inside.

    Pixels are 256 subpixels apart. So the sign of E at one place in every pixel (i, j) is that of
    `per_x * i + per_y * j + probe` with `probe = floor(E / 256)` there in the first pixel, and that
    is exact in 32 bits. The constant needs 48, which a double has.
    """

    per_x: Value
    per_y: Value
    constant: Value
    point: Point | None = None  # on the edge

    @property
    def steps(self) -> tuple[Value, Value]:
        return self.per_x, self.per_y

    @staticmethod
    def through(point: Point, dx: Value, dy: Value) -> Edge:
        """The edge through a point along (dx, dy), with its inside on the right hand."""
        x, y = (value.to(F64) for value in point)
        return Edge(-dy, dx, fma(dy.to(F64), x, -dx.to(F64) * y), point)

    def probe(self, margin: Value | float = 0.0) -> Value:
        """The probe that tests `E + margin >= 0` at the pixel's centre."""
        return clamp(floor((self.constant + margin) * (1 / PIXEL)), -_FAR, _FAR).to(I32)

    def grown(self, radius: Value | float) -> Value:
        """The probe that passes if any corner of a square of this half side is inside or on it."""
        return self.probe((abs(self.per_x) + abs(self.per_y)).to(F64) * radius)

    def inside(self) -> Value:
        """The probe that passes if the whole closed pixel is inside, and none of it on the edge."""
        return self.probe((abs(self.per_x) + abs(self.per_y)).to(F64) * -float(HALF) - 1.0)

    def past_corner(self, x: int, y: int) -> Value:
        """The probe for a place a hair outside the pixel's corner, where x and y are -1 or 1.

        No such place is ever on an edge, so triangles that share one split them between them.
        """
        per_x, per_y = self.per_x * x, self.per_y * y
        return self.probe((per_x + per_y).to(F64) * float(HALF) + _tie(per_x, per_y).to(F64))


def sample_probes(edges: Sequence[Edge], live: Value, samples: int) -> list[list[Value]]:
    """For each sample, every edge's probe by the top-left rule."""
    ties = [_tie(edge.per_x, edge.per_y) for edge in edges]
    # At the pixel's centre: the probe, and the sixteenths that it leaves over.
    found = [[Var(const(0, I32.vector())) for _ in range(2)] for _ in edges]

    def by_doubles() -> None:
        for edge, tie, (centre, sixteenths) in zip(edges, ties, found, strict=True):
            biased = (edge.constant + tie.to(F64)) * (1 / PIXEL)
            centre.value = edge.probe(tie.to(F64))
            sixteenths.value = ((biased - floor(biased)) * 16.0).to(I32)

    if points := [edge.point for edge in edges if edge.point]:
        steps = (abs(step) for edge in edges for step in edge.steps)
        with if_((live & (functools.reduce(operator.or_, steps) >= _SHORT)).any()) as long:
            by_doubles()
            long.otherwise()
            for edge, tie, (x, y), (centre, sixteenths) in zip(
                edges, ties, points, found, strict=True
            ):
                biased = tie - edge.per_x * x - edge.per_y * y
                centre.value = biased >> SUBPIXEL_BITS
                sixteenths.value = bit_field(biased, SUBPIXEL_BITS - 4, 4)
    else:
        by_doubles()
    return [
        [
            centre.value + ((edge.per_x * (x - 8) + edge.per_y * (y - 8) + sixteenths.value) >> 4)
            if samples > 1
            else centre.value
            for edge, (centre, sixteenths) in zip(edges, found, strict=True)
        ]
        for x, y in SAMPLE_POSITIONS[samples]
    ]


def _tie(per_x: Value, per_y: Value) -> Value:
    """0 for a top or a left edge, which owns the samples on it; else -1."""
    return sign_mask(where(per_x == 0, per_y, per_x) - 1)


def triangle(corners: Sequence[Point], clockwise: Value) -> list[Edge]:
    return [
        Edge.through(a, *(where(clockwise, b[k] - a[k], a[k] - b[k]) for k in range(2)))
        for a, b in zip(corners, (*corners[1:], corners[0]), strict=True)
    ]


def parallelogram(corner: Point, along: Point, across: Point) -> list[Edge]:
    """The four edges of a parallelogram. `across` points to the right hand of `along`."""
    opposite = [corner[k] + along[k] + across[k] for k in range(2)]
    return [
        Edge.through(corner, *along),
        Edge.through(opposite, *across),
        Edge.through(opposite, -along[0], -along[1]),
        Edge.through(corner, -across[0], -across[1]),
    ]
