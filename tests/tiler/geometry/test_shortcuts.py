"""The geometry kernels' shortcuts for 16 vertices or primitives, against plain ways."""

import numpy as np
import pytest

from rastile_jit.simd import LANES, U32, Var, const, loop
from rastile_tiler.geometry.tile_ranges import RangeGroup
from reference import Scene
from support.checks import assert_same_bytes
from support.kernels import run

SIZE = (200, 150)


def test_a_group_of_ranges_visits_every_tile_in_order():
    rng, tiles_x = np.random.default_rng(0), 37
    groups, wanted = [], []
    for count in (LANES, LANES, LANES, 5):
        for most_across, most_down in ((0, 0), (1, 0), (0, 1), (1, 1), (2, 1), (1, 4)):
            first = rng.integers(0, 1000, count)
            across, down = (rng.integers(0, most + 1, count) for most in (most_across, most_down))
            ranges = first | (across << 16) | (down << 24)
            groups.append([count, *ranges, *[0] * (LANES - count)])
            wanted += [
                (lane, first[lane] + y * tiles_x + x)
                for lane in range(count)
                for y in range(down[lane] + 1)
                for x in range(across[lane] + 1)
            ]
    visits = np.zeros((len(groups) * LANES * 10, 2), np.uint32)

    def body(source, target):
        done = Var(const(0, U32))

        def note(lane, tile):
            target[done.value * 2], target[done.value * 2 + 1] = lane, tile
            done.value += 1

        with loop(0, len(groups) * (LANES + 1), LANES + 1) as at:
            RangeGroup(source + at + 1, source[at], const(tiles_x, U32)).visit(note)
        return done.value

    count = run(body, np.array(groups, np.uint32), visits)
    assert np.array_equal(visits[:count], wanted)


@pytest.mark.parametrize("indices", ["none", "compact", "sparse"])
@pytest.mark.parametrize(("topology", "corners"), [("triangle_list", 3), ("line_list", 2)])
def test_clipping_finds_its_vertices_in_any_draw(device, topology, corners, indices):
    """Clipping shades them again, which takes no search if a draw holds one primitive."""
    rng, count = np.random.default_rng(corners), 150 * corners
    together, apart = (Scene(SIZE, primitive_topology=topology) for _ in range(2))
    xy = np.repeat(rng.uniform(0, SIZE, (150, 2)), corners, 0) + rng.uniform(-20, 20, (count, 2))
    position = together.clip(xy, rng.uniform(-0.1, 1.1, count), rng.uniform(1, 3, count))
    color = rng.random((count, 4), np.float32)

    apart.bind_attributes(position=position, color=color)
    for first in range(0, count, corners):
        apart.draw(corners, 1, first)

    places = np.arange(count) if indices == "none" else rng.permutation(count)
    places *= 5 if indices == "sparse" else 1
    stored = np.zeros((2, places.max() + 8, 4), np.float32)
    stored[:, places + 7] = position, color
    together.bind_attributes(position=stored[0], color=stored[1])
    if indices == "none":
        together.draw(count, 1, 7)
    else:
        together.bind_index_buffer((places + 3).astype(np.uint16)).draw_indexed(count, 1, 0, 4)

    wanted = apart.render(device)["color"]
    assert wanted.any(axis=2).sum() > 1000
    assert np.array_equal(together.render(device)["color"], wanted)


def test_interleaved_attributes_equal_tight_ones(device):
    rng = np.random.default_rng(1)
    tight, interleaved = (Scene(SIZE, primitive_topology="point_list") for _ in range(2))
    position = np.ascontiguousarray(tight.clip(rng.uniform(0, SIZE, (1001, 2)))[:, :3])
    color = rng.random((1001, 4), np.float32)
    tight.draw_clip(position, color=color)
    attributes = [(0, 0, "r32g32b32_sfloat", 0), (1, 0, "r32g32b32a32_sfloat", 12)]
    interleaved.set_vertex_input([(0, 28, "vertex")], attributes)
    interleaved.bind_vertex_buffers(0, [np.hstack([position, color])]).draw(1001)
    wanted = tight.render(device)
    assert (wanted["primitive_id"] >= 0).sum() > 900
    assert_same_bytes(interleaved.render(device), wanted)


@pytest.mark.parametrize("corner", [(2**31 - 2, 0), (0, 2**31 - 2)])
def test_the_farthest_scissor_hides_everything(device, corner):
    scene = Scene(SIZE, scissor=(*corner, 1, 1))
    scene.draw_pixels([(-300, -300), (900, -300), (-300, 900)])
    assert (scene.render(device)["primitive_id"] == -1).all()
