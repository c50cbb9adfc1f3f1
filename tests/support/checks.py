"""What the rendering tests assert, and the constants that they share."""

import numpy as np

import reference

TOPOLOGIES = (
    "point_list", "line_list", "line_strip", "triangle_list", "triangle_strip", "triangle_fan",
    "line_list_with_adjacency", "line_strip_with_adjacency",
    "triangle_list_with_adjacency", "triangle_strip_with_adjacency",
)  # fmt: skip
LINE_MODES = ("rectangular", "bresenham", "rectangular_smooth")

# With these, `color` counts how often each sample was drawn.
COUNTER = {"color": "r32_sfloat"}
ADDING = {
    "color_blend_enable": (0, [True]),
    "color_blend_equation": (0, [("one", "one", "add") * 2]),
}


def assert_follows_rules(device, scene):
    """Returns the share of the pixels that were both drawn and compared."""
    expected = reference.render(scene)
    for name, got in scene.render(device).items():
        wrong = expected.wrong_pixels(name, got)
        if wrong.any():
            y, x = np.argwhere(wrong)[0]
            raise AssertionError(
                f"{name}: {wrong.sum()} pixels are wrong, first at x={x} y={y}: "
                f"{got[y, x]} is not {expected.images[name].value[y, x]}"
            )
    return (expected.drawn & ~expected.free).mean()


def assert_same_bytes(got, wanted):
    assert got.keys() == wanted.keys()
    for name in got:
        differ = np.argwhere(got[name].view(np.uint8) != wanted[name].view(np.uint8))
        assert not len(differ), f"{name}: {len(differ)} bytes differ, first at {differ[0]}"
