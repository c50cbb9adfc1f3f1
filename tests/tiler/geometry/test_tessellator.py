"""The tessellator's kernel, against the counts and the invariance rules of Vulkan."""

import ctypes
import functools
import math
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from rastile_jit import simd
from rastile_jit.backend import machine
from rastile_jit.keys import TessellatorKey
from rastile_tiler.geometry import tessellator
from rastile_tiler.geometry.tessellator import TessellatorArguments, TessellatorMemory

SPACINGS = ("equal", "fractional_even", "fractional_odd")
OUTER_LEVELS = {"triangles": 3, "quads": 4, "isolines": 2}
ONE = 1 << 24
MEMORY = TessellatorMemory.allocate()

surfaces = pytest.mark.parametrize("domain", ["triangles", "quads"])
domains = pytest.mark.parametrize("domain", OUTER_LEVELS)
spacings = pytest.mark.parametrize("spacing", SPACINGS)


class Pattern(NamedTuple):
    points: np.ndarray  # in units of 1 / ONE
    primitives: np.ndarray

    def shapes(self, which=slice(None)):
        """The primitives as sets of coordinates, so without any order."""
        return {frozenset(map(tuple, p)) for p in self.points[self.primitives[which]].tolist()}

    def __eq__(self, other):
        return all(map(np.array_equal, self, other))


@functools.cache
def kernel(key):
    code = machine.object_code(tessellator.build(key))
    return machine.LoadedKernel(code).function(simd.parameters_of(TessellatorArguments))


def read(addresses, ctype, count):
    columns = np.array([(ctype * (count + simd.LANES)).from_address(a) for a in addresses])
    assert not columns[:, count:].any()
    return columns[:, :count].T


def tessellate(domain, spacing, levels, *, point_mode=False, clockwise=True, memory=MEMORY):
    memory.levels[:] = list(levels)
    kernel(TessellatorKey(domain, spacing, point_mode, clockwise))(ctypes.addressof(memory))
    if not memory.point_count:
        assert not memory.primitive_count
        return None
    columns = [memory.u, memory.v, memory.w][: 3 if domain == "triangles" else 2]
    points = read(columns, ctypes.c_float, memory.point_count).astype(float) * ONE
    assert (points == points.round()).all() and points.min() >= 0 and points.max() <= ONE
    corners = memory.corners[: 1 if point_mode else 2 if domain == "isolines" else 3]
    return Pattern(points.astype(np.int64), read(corners, ctypes.c_uint16, memory.primitive_count))


def some_levels(count, seed=0):
    """The extremes, and then levels that are low or high, and whole, barely more or between."""
    rng = np.random.default_rng(seed)
    yield from np.float32([[1] * 6, [2] * 6, [64] * 6, [64] * 4 + [1] * 2, [1] * 4 + [64] * 2])
    yield from np.ones((6, 6), np.float32) + np.eye(6, dtype=np.float32)
    for _ in range(count):
        levels = rng.uniform(0.1, rng.choice([3, 8, 24, 70]), 6).astype(np.float32)
        whole = np.ceil(levels)
        yield np.choose(rng.integers(0, 3, 6), [levels, whole, np.nextafter(whole, whole + 1)])


def segments(spacing, level):
    if spacing == "equal":
        return math.ceil(min(max(level, 1), 64))
    if spacing == "fractional_even":
        return 2 * math.ceil(min(max(level, 2), 64) / 2)
    return 2 * math.ceil((min(max(float(level), 1), 63) - 1) / 2) + 1


def expected_points(domain, spacing, levels):
    outer = [segments(spacing, level) for level in levels[: OUTER_LEVELS[domain]]]
    if domain == "isolines":
        return segments("equal", levels[0]) * (outer[1] + 1)
    inner = [segments(spacing, level) for level in levels[4 : 5 if domain == "triangles" else 6]]
    if max(outer + inner) > 1:
        inner = [max(n, segments(spacing, 1.001)) for n in inner]
    if domain == "quads":
        return sum(outer) + (inner[0] - 1) * (inner[1] - 1)
    return sum(outer) + sum(3 * n or 1 for n in range(inner[0] - 2, -1, -2))


def on_edge(domain, points, edge):
    if domain == "triangles":
        return points[:, edge] == 0
    return points[:, edge % 2] == ONE * (edge // 2)


def along_edge(domain, points, edge):
    axis = (edge + 1) % points.shape[1]
    return np.sort(points[on_edge(domain, points, edge), axis])


def division(spacing, level):
    return tessellate("isolines", spacing, [1, level, 0, 0, 0, 0]).points[:, 0]


def doubled_areas(pattern):
    a, b, c = pattern.points[pattern.primitives.T]
    return (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]


@surfaces
@spacings
def test_triangles_cover_the_domain_once(domain, spacing):
    for levels in some_levels(60):
        pattern = points, triangles = tessellate(domain, spacing, levels)
        assert len(points) == expected_points(domain, spacing, levels)
        assert len(np.unique(points[:, :2] @ (1, ONE + 1))) == len(points)
        assert len(np.unique(triangles)) == len(points)
        assert domain == "quads" or (points.sum(axis=1) == ONE).all()

        areas = doubled_areas(pattern)
        assert areas.min() > 0
        assert areas.sum() == ONE**2 * (2 if domain == "quads" else 1)
        # Each side is met once from either direction, unless it lies on the domain's edge.
        starts, ends = triangles.ravel().astype(int), np.roll(triangles, 1, 1).ravel().astype(int)
        assert len(np.unique(starts * ONE + ends)) == len(starts)
        lone = ~np.isin(starts * ONE + ends, ends * ONE + starts)
        edges = [on_edge(domain, points, edge) for edge in range(OUTER_LEVELS[domain])]
        assert (lone == np.any([edge[starts] & edge[ends] for edge in edges], axis=0)).all()


@surfaces
@spacings
def test_an_edge_depends_on_its_level_alone(domain, spacing):
    for levels in some_levels(40, seed=1):
        points = tessellate(domain, spacing, levels).points
        for edge in range(OUTER_LEVELS[domain]):
            assert np.array_equal(along_edge(domain, points, edge), division(spacing, levels[edge]))


@spacings
def test_segments_are_equal_but_for_two_that_grow_with_the_level(spacing):
    shortest = {}
    for level in np.arange(1, 66, 1 / 8):
        places = division(spacing, level)
        assert len(places) == segments(spacing, level) + 1
        assert np.array_equal(places, ONE - places[::-1]) and places[0] == 0
        lengths = np.sort(np.diff(places))
        alike = lengths if spacing == "equal" or len(lengths) <= max(level, 2) else lengths[2:]
        assert np.ptp(alike) <= 2 and np.ptp(lengths[:2]) <= 2
        assert lengths[0] >= shortest.get(len(lengths), 1)
        shortest[len(lengths)] = lengths[0]


@pytest.mark.parametrize("spacing", SPACINGS[1:])
@surfaces
def test_no_point_jumps_when_a_fractional_level_adds_segments(domain, spacing):
    level = segments(spacing, 5)
    before, after = (tessellate(domain, spacing, [x] * 6).points for x in (level, level + 0.001))
    distances = np.abs(before[:, None] - after[None]).max(axis=2)
    assert len(after) > len(before)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < ONE / 1000


@pytest.mark.parametrize("n", [2, 3, 4, 7, 64])
def test_inner_points_lie_on_the_perpendiculars(n):
    points = tessellate("triangles", "equal", [1, 1, 1, 0, n, 0]).points[3:]
    thirds = Counter(map(tuple, np.rint(points * (3 * n / ONE)).astype(int).tolist()))
    expected = {
        tuple(np.roll([2 * ring, 3 * k - ring, 3 * (n - k) - ring], turn).tolist())
        for ring in range(1, n // 2 + 1)
        for k in range(ring, n - ring + 1)
        for turn in range(3)
    }
    assert thirds == Counter(expected)


@spacings
def test_the_first_inner_level_of_a_quad_divides_u(spacing):
    points = tessellate("quads", spacing, [1, 1, 1, 1, 6.5, 3.25]).points
    inside = points[((points > 0) & (points < ONE)).all(axis=1)]
    grid = [(u, v) for v in division(spacing, 3.25)[1:-1] for u in division(spacing, 6.5)[1:-1]]
    assert np.array_equal(inside, grid)


@surfaces
@spacings
def test_an_outer_level_changes_only_the_triangles_at_its_edge(domain, spacing):
    rng = np.random.default_rng(2)
    for edge in range(OUTER_LEVELS[domain]):
        levels = rng.uniform(2, 12, 6)
        changed = np.where(np.arange(6) == edge, levels + 9, levels)
        pattern, other = (tessellate(domain, spacing, each) for each in (levels, changed))
        touches = on_edge(domain, pattern.points, edge)[pattern.primitives].any(axis=1)
        assert pattern.shapes(~touches) <= other.shapes()


@surfaces
def test_the_outer_ring_has_short_diagonals(domain):
    for outer, inner in [(16, 16), (8, 32), (32, 8), (13, 17)]:
        points, triangles = tessellate(domain, "equal", [outer] * 4 + [inner] * 2)
        sides = points[triangles] - points[np.roll(triangles, 1, 1)]
        assert np.abs(sides).max() <= 1.5 * ONE / min(outer, inner)


@pytest.mark.parametrize("inner", [(9, 9), (8, 11), (17, 14), (4, 64), (40, 5)])
def test_the_triangles_of_a_quad_join_each_ring_to_the_next(inner):
    """None cuts off a ring's corner, which a value that depends on the ring would show."""
    points, triangles = tessellate("quads", "equal", [3, 6, 9, 12, *inner])
    rings = np.rint(np.minimum(points, ONE - points) * inner / ONE).min(axis=1)[triangles]
    assert (np.ptp(rings, axis=1) == 1)[rings.min(axis=1) < rings.max()].all()


@spacings
def test_isolines_run_across_at_equal_distances(spacing):
    for levels in some_levels(10):
        points, lines = tessellate("isolines", spacing, levels)
        u, v = division(spacing, levels[1]), division("equal", levels[0])[:-1]
        expected = [[(a, y), (b, y)] for y in v for a, b in pairwise(u)]
        assert len(points) == expected_points("isolines", spacing, levels)
        assert np.array_equal(points[lines], expected)


@surfaces
def test_the_other_winding_has_the_same_triangles(domain):
    for levels in some_levels(5):
        one, other = (tessellate(domain, "equal", levels, clockwise=c) for c in (True, False))
        assert doubled_areas(other).max() < 0
        assert np.array_equal(one.points, other.points)
        assert np.array_equal(np.sort(one.primitives), np.sort(other.primitives))


@domains
def test_point_mode_gives_each_point_once(domain):
    for levels in some_levels(10):
        points, primitives = tessellate(domain, "fractional_odd", levels, point_mode=True)
        assert np.array_equal(points, tessellate(domain, "fractional_odd", levels).points)
        assert np.array_equal(primitives[:, 0], np.arange(len(points)))


@domains
@spacings
def test_levels_out_of_range_discard_the_patch_or_are_clamped(domain, spacing):
    def with_level(number, level):
        return tessellate(domain, spacing, np.where(np.arange(6) == number, level, 5.5))

    for number in range(6):
        for level in (0.0, -0.0, -3.0, -np.inf, np.nan):
            if number < OUTER_LEVELS[domain]:
                assert with_level(number, level) is None
            else:
                assert with_level(number, level) == with_level(number, 1.0)
        assert with_level(number, 1e-30) == with_level(number, 1.0)
        assert with_level(number, np.inf) == with_level(number, 64.0)


def test_the_limits_are_those_of_the_largest_pattern():
    points, triangles = tessellate("quads", "equal", [64] * 6)
    assert (len(points), len(triangles)) == (tessellator.MAX_POINTS, tessellator.MAX_PRIMITIVES)


def test_a_pattern_does_not_depend_on_what_the_cache_holds():
    rng = np.random.default_rng(3)
    kinds = [(domain, spacing) for domain in OUTER_LEVELS for spacing in SPACINGS]
    levels = [each + fraction for each in some_levels(20) for fraction in (0, -0.25)]
    memory, emptied = TessellatorMemory.allocate(), 0
    for _ in range(1500):
        case = *kinds[rng.integers(len(kinds))], levels[rng.integers(len(levels))]
        used = memory.used
        fresh = tessellate(*case, memory=TessellatorMemory.allocate())
        assert tessellate(*case, memory=memory) == fresh
        emptied += memory.used < used
    assert emptied
