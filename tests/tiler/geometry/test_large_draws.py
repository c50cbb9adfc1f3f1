"""Draws that span many chunks of the binner, or more than one scene's memory."""

import numpy as np
import pytest

from reference import Scene
from reference.assembly import assemble, split_at_restart
from support.checks import ADDING, COUNTER, TOPOLOGIES, assert_same_bytes
from support.meshes import screen_grid, sphere, view_from_inside

RESTART = 2**32 - 1
COUNTER_AND_ID = {**COUNTER, "primitive_id": "r32_sint"}


def draw_mesh(scene, position, faces):
    return (
        scene.bind_attributes(position=position).bind_index_buffer(faces).draw_indexed(faces.size)
    )


@pytest.mark.parametrize("samples", [1, 4])
@pytest.mark.parametrize("cells", [1, 4, 40])
def test_a_closed_mesh_is_watertight_from_inside(device, cells, samples):
    rng = np.random.default_rng(cells)
    position, faces = sphere(cells)
    for _ in range(20):
        scene = Scene((211, 157), COUNTER, samples=samples, **ADDING)
        scene.set(transform=view_from_inside(rng), depth_clamp_enable=rng.random() < 0.3)
        assert (draw_mesh(scene, position, faces).render(device, resolve=False)["color"] == 1).all()


@pytest.mark.parametrize(
    ("side", "columns", "rows"), [(64, 1000, 500), (4096, 500, 500)], ids=["one_tile", "4096"]
)
def test_a_dense_mesh_comes_out_complete(device, side, columns, rows):
    position, faces = screen_grid(np.random.default_rng(1), columns, rows)
    images = draw_mesh(Scene((side, side), COUNTER_AND_ID, **ADDING), position, faces).render(
        device
    )
    assert (images["color"] == 1).all()
    row, column = np.divmod(images["primitive_id"] // 2, columns)
    centres = (np.arange(side) + 0.5) / side
    assert abs(column + 0.5 - centres * columns).max() < 0.8
    assert abs(row + 0.5 - centres[:, None] * rows).max() < 0.8


def test_a_million_triangles_on_one_pixel_keep_their_order(device):
    scene = Scene((64, 64), COUNTER_AND_ID, **ADDING)
    faces = np.tile(np.arange(3, dtype=np.uint8), 1_000_000)
    images = draw_mesh(scene, scene.clip([(9, 9), (9, 10.5), (10.5, 9)]), faces).render(device)
    assert images["color"].sum() == images["color"][9, 9] == 1_000_000
    assert images["primitive_id"][9, 9] == 999_999


def test_millions_of_scattered_vertices(device):
    """Vertices that no cache can share, and more of them than a scene holds."""
    rng = np.random.default_rng(2)
    position, faces = screen_grid(rng, 1000, 800)
    places = rng.permutation(len(position)).astype(np.uint32)
    scattered = np.empty_like(position)
    scattered[places] = position
    scene = draw_mesh(Scene((1024, 1024), COUNTER, **ADDING), scattered, places[faces])
    scene.draw_clip(position[faces.ravel()])
    assert (scene.render(device)["color"] == 2).all()


def test_more_bin_entries_than_a_scene_holds(device):
    """90,000 slivers that each cross 64 tiles."""
    position, faces = screen_grid(np.random.default_rng(3), 1, 45_000)
    scene = draw_mesh(Scene((4096, 64), COUNTER_AND_ID, **ADDING), position, faces)
    images = scene.render(device)
    assert (images["color"] == 1).all()
    assert (np.diff(images["primitive_id"], axis=0) > 0).all()


def test_more_clipped_triangles_than_a_scene_holds(device):
    scene = Scene((64, 64), COUNTER_AND_ID, **ADDING)
    triangle = scene.clip([(8, 8), (8, 14), (14, 8)], z=(-0.5, 0.5, 1.5))
    once = draw_mesh(Scene((64, 64), COUNTER_AND_ID, **ADDING), triangle, np.arange(3))
    covered = once.render(device)["color"] > 0
    images = draw_mesh(scene, triangle, np.tile(np.arange(3), 700_000)).render(device)
    assert covered.any()
    assert np.array_equal(images["color"], covered * 700_000)
    assert (images["primitive_id"][covered] == 699_999).all()


def winding_path(rng, count, side):
    """Points that snake over the screen, so that each primitive of a strip is small."""
    row, along = np.divmod(np.arange(count) * (side * side / 8 / count), side)
    xy = np.column_stack([np.where(row % 2, side - along, along), row * 8 + 4])
    return np.clip(xy + rng.uniform(-3, 3, xy.shape), 0, side)


@pytest.mark.parametrize("restarts", [0, 3, 4000])
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_a_long_draw_equals_its_primitives_in_short_lists(device, topology, restarts):
    """The sum of flat colours shows any primitive that is lost, doubled or turned over."""
    rng = np.random.default_rng([TOPOLOGIES.index(topology), restarts])
    count, last = 60_001, bool(rng.integers(2))
    outputs = {**COUNTER_AND_ID, "object_id": "r32_sint", "barycentric": "r32g32_sfloat"}
    state = {"shade_model": "flat", "cull_mode": "back", **ADDING}
    state["provoking_vertex_mode"] = "last_vertex" if last else "first_vertex"
    if topology == "triangle_fan":
        state["polygon_mode"] = "point"  # filled, these would each cross the screen
    long, short = (Scene((512, 512), outputs, **state) for _ in range(2))
    vertices = {
        "position": long.clip(winding_path(rng, count, 512)),
        "color": rng.integers(1, 64, (count, 1)).astype(np.float32),
    }
    indices = np.arange(count, dtype=np.uint32)
    indices[rng.integers(0, count, restarts)] = RESTART

    long.set(primitive_topology=topology, primitive_restart_enable=True).bind_attributes(**vertices)
    if restarts:
        long.bind_index_buffer(indices).draw_indexed(count, 2)
    else:
        long.draw(count, 2)

    runs = split_at_restart(indices.tolist(), RESTART)
    listed = np.array([primitive.vertices for primitive in assemble(topology, runs, last)])
    short.set(primitive_topology=topology.split("_")[0] + "_list").bind_attributes(**vertices)
    short.bind_index_buffer(listed)
    for first in [*range(0, len(listed), 500)] * 2:
        short.set(object_id=first)
        short.draw_indexed(listed[first : first + 500].size, 1, first * listed.shape[1])

    wanted = short.render(device)
    drawn = wanted["primitive_id"] >= 0
    wanted["primitive_id"] += wanted["object_id"] * drawn
    wanted["object_id"][drawn] = 1
    assert drawn.sum() > 5000
    assert_same_bytes(long.render(device), wanted)


@pytest.mark.parametrize("restarts", [0, 5])
@pytest.mark.parametrize("mode", ["rectangular", "bresenham"])
def test_dashes_run_on_through_a_long_strip(device, mode, restarts):
    """A strip of 200,000 segments runs to and fro along every other row of pixels."""
    rng = np.random.default_rng(restarts)
    rows, length, factor, pattern = 250, 1000, 3, 0x1B7D
    x = np.arange(0, length + 1, 1.25) + 4.5
    xy = [[(each, 2 * row + 0.5) for each in x[:: -1 if row % 2 else 1]] for row in range(rows)]
    starts = np.isin(np.arange(rows), rng.integers(0, rows, restarts))
    indices = np.insert(np.arange(rows * len(x)), np.flatnonzero(starts) * len(x), -1)
    scene = Scene((1024, 512), COUNTER, **ADDING, primitive_topology="line_strip")
    scene.set(line_rasterization_mode=mode, primitive_restart_enable=True)
    scene.set(line_stipple_enable=True, line_stipple=(factor, pattern))
    scene.bind_attributes(position=scene.clip(xy)).bind_index_buffer(indices)
    image = scene.draw_indexed(len(indices), 2).render(device)["color"]

    travelled, along = 0, np.arange(2, length - 1)
    for row in range(rows):
        travelled *= not starts[row]
        # A sample between two dashes belongs to the right one, which leftwards is the earlier.
        counter = travelled + along - (row % 2 and mode == "rectangular")
        got = image[2 * row, 4 + (length - along if row % 2 else along)]
        assert np.array_equal(got, 2 * (pattern >> counter // factor % 16 & 1)), row
        travelled += length + 2


@pytest.mark.parametrize(
    ("topology", "count"), [("line_strip", 900_000), ("triangle_strip", 300_000)]
)
def test_dashes_survive_the_end_of_a_scene(device, topology, count):
    """Every line is cut, which fills the scene. Each half of the screen alone needs less room."""
    turn = np.arange(count)
    clip = np.column_stack(
        [np.sin(turn / 99), np.cos(turn / 177), np.resize([-1, 0.5, 2], len(turn))]
    )
    state = {"primitive_topology": topology, "polygon_mode": "line", "line_stipple": (3, 0x0707)}
    whole, halves = (Scene((512, 512), COUNTER, **ADDING, **state) for _ in range(2))
    whole.set(line_stipple_enable=True).draw_clip(clip)
    for top in (0, 256):
        halves.set(line_stipple_enable=True, scissor=(0, top, 512, 256)).draw_clip(clip)
    images = whole.render(device)
    assert images["color"].sum() > 10_000
    assert_same_bytes(images, halves.render(device))


def test_thousands_of_small_draws_each_keep_their_own_state(device):
    rng = np.random.default_rng(5)
    scene = Scene((256, 256), {"object_id": "r32_sint"}, point_size=16)
    scene.bind_attributes(position=np.array([(0, 0), (0, 0.1), (-9, 4), (9, 4), (0, -9)], "f4"))
    wanted = np.full((256, 256), -1)
    for number in range(6000):
        x, y, width, height = *rng.integers(0, 250, 2).tolist(), *rng.integers(0, 7, 2).tolist()
        scene.set(object_id=number, viewport=(x, y, 6, 6), scissor=(x, y, width, height))
        if rng.random() < 0.5:
            scene.set(primitive_topology="point_list").draw(1)
        else:
            scene.set(primitive_topology="triangle_list").draw(3, 1, 2)
        wanted[y : y + height, x : x + width] = number
    assert np.array_equal(scene.render(device)["object_id"], wanted)


def test_a_hundred_thousand_instances(device):
    scene = Scene((64, 64), {**COUNTER_AND_ID, "object_id": "r32_sint"}, **ADDING)
    scene.bind_attributes(position=scene.clip([(9, 9), (9, 10.5), (10.5, 9)]))
    images = scene.draw(3, 100_000, 0, 7).render(device)
    assert [image[9, 9] for image in images.values()] == [100_000, 0, 100_006]
