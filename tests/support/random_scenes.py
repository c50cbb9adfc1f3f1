"""Seeded random scenes. The caller picks the state that compiles kernels; all else is random."""

import numpy as np

from reference import Scene

from .checks import TOPOLOGIES

PLACEMENTS = ("inside", "on_ties", "crossing", "behind_the_eye")


def pick(rng, options):
    return options[rng.integers(len(options))]


def odd_size(rng, low=40, high=150):
    return tuple((rng.integers(low, high, 2) | 1).tolist())


def colors(rng, count):
    return rng.uniform(0.1, 1, (count, 4)).astype(np.float32)


def positions(rng, scene, count, placement):
    """Clip coordinates, of a walk whose steps run from a pixel to the whole viewport."""
    x, y, width, height = scene.viewport[:4]
    z, w = rng.uniform(0.05, 0.95, count), np.exp(rng.uniform(-1, 1, count))
    steps = rng.normal(size=(count, 2)) * rng.choice([0.01, 0.08, 0.3], (count, 1))
    unit = abs((rng.random(2) + steps.cumsum(axis=0)) % 2 - 1)
    if placement in ("crossing", "behind_the_eye"):
        unit = (unit - 0.5) * rng.choice([1, 1, 2, 8, 500], (count, 1)) + 0.5
        z = rng.uniform(-0.4, 1.4, count)
    xy = np.rint((unit * (width, height) + (x, y)) * 256) / 256
    if placement == "on_ties":
        xy, w = np.rint(xy * 2) / 2, 1.0
        low, high = np.sort([(x, y), (x + width, y + height)], axis=0)
        xy = np.clip(xy, np.floor(low) + 1, np.ceil(high) - 1)
    clip = scene.clip(xy, z, w)
    if placement == "behind_the_eye":
        clip[rng.random(count) < 0.25, 2:] *= -1
    return clip


def random_viewport(rng, size):
    """Whole, or offset and fractional; perhaps flipped; with any depth range."""
    x, y, (width, height) = 0, 0, size
    if rng.random() < 0.5:
        step = pick(rng, (1, 0.25))
        x, y = np.rint(rng.uniform(-0.2, 0.3, 2) * size / step) * step
        width, height = np.rint(rng.uniform(0.5, 1.2, 2) * size / step) * step
    if rng.random() < 0.3:
        y, height = y + height, -height
    return x, y, width, height, *pick(rng, ((0, 1), (0, 1), (1, 0), (0.25, 0.75)))


def random_values(rng, size):
    """State that compiles nothing."""
    corner = rng.integers(0, np.array(size) // 3 + 1)
    scissor = (*corner.tolist(), *rng.integers(np.array(size) // 2, size).tolist())
    return {
        "viewport": random_viewport(rng, size),
        "scissor": scissor if rng.random() < 0.3 else (0, 0, *size),
        "provoking_vertex_mode": pick(rng, ("first_vertex", "last_vertex")),
        "cull_mode": pick(rng, ("none", "none", "front", "back")),
        "front_face": pick(rng, ("clockwise", "counter_clockwise")),
        "depth_clamp_enable": rng.random() < 0.25,
        "depth_clip_negative_one_to_one": rng.random() < 0.25,
        "depth_bias": (pick(rng, (0, 64, -300)), pick(rng, (0, 0.01, -0.01)), rng.uniform(-2, 2)),
        "line_width": pick(rng, (0.5, 1, 1, 1.5, 2, 3, 4.25, 11)),
        "point_size": pick(rng, (0.5, 1, 2, 3.5, 8, 21)),
        "line_stipple": (pick(rng, (1, 1, 2, 3, 7)), int(rng.integers(1, 1 << 16))),
        "extra_primitive_overestimation_size": pick(rng, (0, 0, 1 / 256, 0.5, 2.75)),
        "sample_mask": (16, pick(rng, (0xFFFF, 0xFFFF, int(rng.integers(1 << 16)) | 1))),
        "blend_constants": tuple(rng.uniform(-0.2, 1.2, 4)),
        "color": pick(rng, ((1, 1, 1, 1), tuple(rng.uniform(0.5, 1, 4)))),
        "object_id": int(rng.integers(1000)),
    }


def add_draw(rng, scene, shape, placement, count=24):
    """One draw of points, lines or triangles, in any topology, direct or indexed."""
    scene.set(**random_values(rng, scene.size))
    for face in ("front", "back"):
        scene.set_stencil_reference(face, int(rng.integers(4)))
        scene.set_stencil_compare_mask(face, pick(rng, (255, 3, 1)))
        scene.set_stencil_write_mask(face, pick(rng, (255, 255, 0x0F, 0xFE)))
    scene.set_primitive_topology(pick(rng, [t for t in TOPOLOGIES if t.startswith(shape)]))
    attributes = {"position": positions(rng, scene, count, placement), "color": colors(rng, count)}
    for name, components in (("normal", 3), ("uv", 2)):
        if name in scene.color:
            attributes[name] = rng.uniform(-1, 1, (count, components)).astype(np.float32)
    scene.bind_attributes(**attributes)
    if rng.random() < 0.5:
        scene.draw(count - 1, pick(rng, (1, 1, 2)), 1, int(rng.integers(3)))
        return
    dtype, offset = pick(rng, (np.uint8, np.uint16, np.uint32)), int(rng.integers(-5, 1))
    restart = pick(rng, (np.iinfo(dtype).max, 200))
    indices = np.where(rng.random(count) < 0.12, restart, np.arange(count) - offset)
    scene.bind_index_buffer(indices.astype(dtype)).set_primitive_restart_enable(True)
    if restart == 200:
        scene.set_primitive_restart_index(restart)
    scene.draw_indexed(count - 1, 1, 1, offset)


def random_scene(seed, shape, placement, **setup):
    """Three draws. `setup` is a `Scene`'s."""
    rng = np.random.default_rng(seed)
    scene = Scene((128, 64) if placement == "on_ties" else odd_size(rng), **setup)
    for _ in range(3):
        add_draw(rng, scene, shape, placement)
    return scene
