"""The cameras' projections, and what cameras and lights accept."""

import math

import numpy as np
import pytest

from rastile.pyrender import (
    Camera,
    DirectionalLight,
    IntrinsicsCamera,
    OrthographicCamera,
    PerspectiveCamera,
    PointLight,
    SpotLight,
)

RIGHT = math.pi / 2


def perspective(x, y, depth, centre=(0, 0)):
    return [[x, 0, centre[0], 0], [0, y, centre[1], 0], [0, 0, *depth], [0, 0, -1, 0]]


def orthographic(x):
    return [[x, 0, 0, 0], [0, 0.25, 0, 0], [0, 0, -0.5, -1.5], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("camera", "size", "expected"),
    [
        (PerspectiveCamera(RIGHT), (20, 10), perspective(0.5, 1, (-1, -0.1))),
        (PerspectiveCamera(RIGHT, 1, math.inf), (20, 10), perspective(0.5, 1, (-1, -2))),
        (PerspectiveCamera(RIGHT, 1, 3, 4), (20, 10), perspective(0.25, 1, (-2, -3))),
        (PerspectiveCamera(RIGHT, 1, 3, 4), (), perspective(0.25, 1, (-2, -3))),
        (OrthographicCamera(2, 4, 1, 5), (), orthographic(0.5)),
        (OrthographicCamera(2, 4, 1, 5), (20, 10), orthographic(0.125)),
        (
            IntrinsicsCamera(2, 3, 4, 7, 1, 5),
            (10, 20),
            perspective(0.4, 0.3, (-1.5, -2.5), (0.2, -0.3)),
        ),
    ],
)
def test_projections(camera, size, expected):
    assert camera.get_projection_matrix(*size) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("yfov", [1e-4, 0.7, 3, 4, 60])
def test_a_new_field_of_view_shows(yfov):
    camera = PerspectiveCamera(1, aspectRatio=1)
    camera.get_projection_matrix()
    camera.yfov = yfov
    assert camera.get_projection_matrix()[1, 1] == pytest.approx(1 / math.tan(yfov / 2), 1e-12)


@pytest.mark.parametrize(
    ("make", "error", "word"),
    [
        (lambda: Camera(), TypeError, "get_projection_matrix"),
        (lambda: PerspectiveCamera(0), ValueError, "yfov"),
        (lambda: PerspectiveCamera(None), TypeError, "yfov"),
        (lambda: PerspectiveCamera(1, znear=-1), ValueError, "znear"),
        (lambda: PerspectiveCamera(1, znear=2, zfar=2), ValueError, "zfar"),
        (lambda: PerspectiveCamera(1, aspectRatio=0), ValueError, "aspectRatio"),
        (lambda: PerspectiveCamera(1).get_projection_matrix(4), ValueError, "size"),
        (lambda: OrthographicCamera(0, 1), ValueError, "xmag"),
        (lambda: OrthographicCamera(1, 1, znear=0), ValueError, "znear"),
        (lambda: IntrinsicsCamera(1, 1, 0, 0, zfar=None), TypeError, "zfar"),
        (lambda: DirectionalLight(color="red"), ValueError, "color"),
        (lambda: PointLight(range=0), ValueError, "range"),
        (lambda: SpotLight(innerConeAngle=1), ValueError, "innerConeAngle"),
        (lambda: SpotLight(outerConeAngle=1.58), ValueError, "outerConeAngle"),
    ],
)
def test_errors_name_their_cause(make, error, word):
    with pytest.raises(error, match=word):
        make()


def test_a_subclass_need_not_call_init():
    class Fixed(Camera):
        def __init__(self):
            pass

        def get_projection_matrix(self, width=None, height=None):
            return np.eye(4)

    assert (Fixed().name, Fixed().znear, Fixed().zfar) == (None, 0.05, 100)


def test_a_subclass_can_override_a_property():
    class InDegrees(PerspectiveCamera):
        @PerspectiveCamera.yfov.setter
        def yfov(self, degrees):
            PerspectiveCamera.yfov.fset(self, math.radians(degrees))

    class Halved(InDegrees):
        @InDegrees.yfov.getter
        def yfov(self):
            return super().yfov / 2

    assert Halved(180).get_projection_matrix(1, 1)[1, 1] == pytest.approx(1)


def test_a_light_is_white_by_default_and_owns_its_colour():
    spot = SpotLight(name=7)
    assert (spot.name, spot.color.tolist(), spot.intensity, spot.range) == ("7", [1] * 3, 1, None)
    assert (spot.innerConeAngle, spot.outerConeAngle) == (0, math.pi / 4)
    spot.color = given = np.zeros(3, np.float32)
    spot.color[0] = 0.5
    assert (spot.color.tolist(), given.tolist()) == ([0.5, 0, 0], [0, 0, 0])


def test_shadow_maps():
    sun = DirectionalLight()._get_shadow_camera(4)
    assert (sun.xmag, sun.ymag, sun.znear, sun.zfar) == (4, 4, 0.04, 40)
    spot = SpotLight(outerConeAngle=0.5)
    assert spot._get_shadow_camera(4).yfov == 1 + math.pi / 16
    assert SpotLight(outerConeAngle=RIGHT)._get_shadow_camera(4).yfov == math.pi
    spot._generate_shadow_texture()
    assert spot.shadow_texture.width == spot.shadow_texture.height == 2048
    with pytest.raises(NotImplementedError):
        PointLight()._get_shadow_camera(4)
