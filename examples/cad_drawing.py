"""A technical drawing of a flange, whose hidden edges are dashed.

The solid is drawn into depth alone. Its edges are then drawn twice: stippled where they lie behind
that depth, and whole where they do not.

Usage: python cad_drawing.py [OUT.png]
"""

import sys

import numpy as np
from PIL import Image

import rastile

VIEW = 400  # pixels a side
POINTS = 192  # round each outline
BORE, BOSS, PLATE, TOP = 0.28, 0.52, -0.2, 0.5  # two radii and two heights
BOTTOM, HALF_SIDE = -0.5, 0.8
RESTART = -1
DASHED, DASH_DOT = (2, 0x1F1F), (3, 0x27FF)


def outline(radius, height, square=False):
    angle = np.linspace(0, 2 * np.pi, POINTS + 1)
    xy = np.column_stack([np.cos(angle), np.sin(angle)])
    if square:
        xy /= abs(xy).max(axis=1, keepdims=True)
    return np.column_stack([xy * radius, np.full(len(xy), height)])


# The surface runs from each outline to the next, and from the last back to the first.
OUTLINES = [
    outline(BORE, BOTTOM),
    outline(HALF_SIDE, BOTTOM, square=True),
    outline(HALF_SIDE, PLATE, square=True),
    outline(BOSS, PLATE),
    outline(BOSS, TOP),
    outline(BORE, TOP),
]


def uprights(azimuth):
    """The plate's four corners, and the two sides of each cylinder as this view sees them."""
    corners = [(x, y) for x in (-HALF_SIDE, HALF_SIDE) for y in (-HALF_SIDE, HALF_SIDE)]
    right = np.array([np.cos(azimuth), np.sin(azimuth)])
    posts = [(corner, BOTTOM, PLATE) for corner in corners]
    for side in (right, -right):
        posts += [(side * BOSS, PLATE, TOP), (side * BORE, BOTTOM, TOP)]
    return [np.array([(*xy, low), (*xy, high)]) for xy, low, high in posts]


def orthographic(azimuth, elevation):
    right = np.array([np.cos(azimuth), np.sin(azimuth), 0])
    up = np.array([-right[1], right[0], 0]) * np.sin(elevation) + (0, 0, np.cos(elevation))
    matrix = np.eye(4)
    matrix[:3, :3] = 0.8 * right, -0.8 * up, 0.25 * np.cross(up, right)
    matrix[2, 3] = 0.5
    return matrix


def draw_strips(cmd, topology, strips):
    """All in one draw. Each restart also starts the dashes afresh."""
    ends = np.cumsum([len(strip) for strip in strips])
    indices = np.insert(np.arange(ends[-1]), ends, RESTART)
    cmd.set_primitive_topology(topology)
    cmd.bind_attributes(np.concatenate(strips))
    cmd.bind_index_buffer(indices)
    cmd.draw_indexed(len(indices))


def draw_lines(cmd, strips, where, width, color, stipple=None):
    cmd.set_depth_compare_op(where)
    cmd.set_line_width(width)
    cmd.set_color((*color, 1))
    cmd.set_line_stipple_enable(stipple is not None)
    if stipple:
        cmd.set_line_stipple(*stipple)
    draw_strips(cmd, "line_strip", strips)


def draw_view(cmd, azimuth, elevation):
    cmd.set_transform(orthographic(azimuth, elevation))
    cmd.set_depth_write_enable(True)
    cmd.set_depth_compare_op("less")
    cmd.set_color((0.9, 0.93, 0.97, 1))
    bands = zip(OUTLINES, OUTLINES[1:] + OUTLINES[:1], strict=True)
    draw_strips(cmd, "triangle_strip", [np.hstack(band).reshape(-1, 3) for band in bands])

    cmd.set_depth_write_enable(False)
    edges = OUTLINES + uprights(azimuth)
    draw_lines(cmd, edges, "greater", 1.25, (0.3, 0.35, 0.5), DASHED)
    draw_lines(cmd, edges, "less_or_equal", 2.25, (0.05, 0.08, 0.2))
    axes = [np.array([-axis, axis]) for axis in np.diag([1.05, 1.05, 0.8])]
    draw_lines(cmd, axes if elevation > 1 else axes[2:], "always", 1, (0.8, 0.2, 0.15), DASH_DOT)


def main(path="cad_drawing.png"):
    views = {"front": (0, 0), "top": (0, np.pi / 2), "oblique": (0.6, 0.55)}
    with rastile.connect() as device:
        fb = device.create_framebuffer(len(views) * VIEW, VIEW, depth="d32_sfloat", samples=8)
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"color": (1, 1, 1, 1), "depth": 1})
        cmd.set_primitive_restart_enable(True)
        cmd.set_depth_test_enable(True)
        cmd.set_depth_bias_enable(True)  # pushes the faces behind their own edges
        cmd.set_depth_bias(4096, 0.02, 2)
        for column, angles in enumerate(views.values()):
            cmd.set_viewport(column * VIEW, 0, VIEW, VIEW)
            draw_view(cmd, *angles)
        cmd.end_rendering()
        device.submit(cmd).result()
        picture = fb.read("color")

    Image.fromarray(picture).save(path)
    # In the front view the wall of the bore is hidden, so its column of pixels is broken.
    wall = picture[:, round(VIEW / 2 * (1 + 0.8 * BORE)) - 1, 0] < 170
    dashes = np.count_nonzero(wall[1:] & ~wall[:-1])
    assert dashes > 8
    print(f"Drew the {', '.join(views)} views; the bore's wall has {dashes} dashes")


if __name__ == "__main__":
    main(*sys.argv[1:])
