"""Primitive assembly and restart (docs/rules.md, section 1)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Primitive(NamedTuple):
    vertices: tuple[int, ...]  # the provoking vertex is the first or the last of these
    continues_strip: bool


def split_at_restart(indices: Sequence[int], restart: int | None) -> list[list[int]]:
    """The runs of indices between restarts."""
    runs: list[list[int]] = [[]]
    for index in indices:
        if index == restart:
            runs.append([])
        else:
            runs[-1].append(index)
    return runs


def assemble(topology: str, runs: list[list[int]], provoke_last: bool) -> Iterator[Primitive]:
    """The primitives of one instance of one draw, in `primitive_id` order."""
    for run in runs:
        for i, corners in enumerate(_corners(topology, len(run), provoke_last)):
            yield Primitive(tuple(run[c] for c in corners), i > 0 and "strip" in topology)


def _corners(topology: str, n: int, last: bool) -> list[tuple[int, ...]]:
    match topology:
        case "point_list":
            return [(i,) for i in range(n)]
        case "line_list":
            return [(2 * i, 2 * i + 1) for i in range(n // 2)]
        case "line_strip":
            return [(i, i + 1) for i in range(n - 1)]
        case "line_list_with_adjacency":
            return [(4 * i + 1, 4 * i + 2) for i in range(n // 4)]
        case "line_strip_with_adjacency":
            return [(i + 1, i + 2) for i in range(n - 3)]
        case "triangle_list":
            return [(3 * i, 3 * i + 1, 3 * i + 2) for i in range(n // 3)]
        case "triangle_strip":
            return [_strip_triangle(i, last) for i in range(n - 2)]
        case "triangle_fan":
            return [(0, i + 1, i + 2) if last else (i + 1, i + 2, 0) for i in range(n - 2)]
        case "triangle_list_with_adjacency":
            return [(6 * i, 6 * i + 2, 6 * i + 4) for i in range(n // 6)]
        case "triangle_strip_with_adjacency":
            return [tuple(2 * c for c in _strip_triangle(i, last)) for i in range((n - 4) // 2)]
    raise ValueError(f"the reference does not know the topology {topology}")


def _strip_triangle(i: int, last: bool) -> tuple[int, int, int]:
    if i % 2 == 0:
        return (i, i + 1, i + 2)
    return (i + 1, i, i + 2) if last else (i, i + 2, i + 1)
