"""The *classic* look: a frame as a forward renderer on OpenGL draws it, and as pyrender does.

It differs from the other looks in more than its shader:

- Any matrix projects. Rows are drawn from the bottom, so samples lie where OpenGL's do.
- A face's front is the side that is anticlockwise in the picture, even under a mirror.
- Samples are averaged, and surfaces blended, on the bytes of the picture. Blended surfaces are
  drawn in their order, and hide those that follow behind them.
- Alpha is as it comes out of that, neither straight nor premultiplied.

A `Material` gives only its textures, its sides and whether it blends. Its numbers are in
`Classic.surfaces`, so a frame that changes them uploads and records nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._scene.portable import Floats

SAMPLES, SHADOW_SIDE = 4, 2048


class ClassicLights(NamedTuple):
    """Lights in the world's frame, in linear units.

    Attributes:
        ambient: RGB.
        lamps: `(n, 3, 4)`: the start of `Lamp` in classic.frag, with those at infinity first.
        shadows: For some lamps by number, the matrix from the world to the map's clip space.
        choices: `(objects, n)`: which lamps reach each object, unless all do.
    """

    ambient: tuple[float, ...]
    lamps: Floats
    shadows: Mapping[int, Floats]
    choices: NDArray[np.bool_] | None


class Classic(NamedTuple):
    """One frame in this look. Its objects' IDs must be their numbers.

    Attributes:
        clip_from_world: It takes the place of the camera's own projection.
        to_place: As in classic.frag: from a pixel, counted from the bottom left corner, and its
            depth, to the way from the eye in the world.
        eye: Where highlights are seen from, under a parallel projection too.
        background: RGBA, as in the picture.
        channels: 3 or 4, of `color`.
        depth_terms: If the depth buffer holds `limit + rate / depth`, these two. Then `depth` is
            that of each pixel's first sample in the colour pass, which saves drawing all twice.
        surfaces: `(objects, 12)`: the records `Surface` of classic.frag. Copies of a mesh agree.
        wired: The numbers of the objects whose faces are drawn as lines. Likewise.
        lights: Without any, colours are shown as they are.
    """

    clip_from_world: Floats
    to_place: Floats
    eye: Floats
    background: tuple[float, ...]
    channels: int
    depth_terms: tuple[float, float] | None
    surfaces: NDArray[np.float32]
    wired: frozenset[int]
    lights: ClassicLights | None
