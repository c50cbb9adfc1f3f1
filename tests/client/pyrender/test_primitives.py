"""Primitives, and the meshes that hold them."""

import copy

import numpy as np
import pytest

from rastile.pyrender.constants import GLTF, BufFlags
from rastile.pyrender.mesh import Mesh
from rastile.pyrender.primitive import Primitive

POINTS = np.arange(9.0).reshape(3, 3)


def test_arrays_become_float32():
    primitive = Primitive(
        POINTS.tolist(), texcoord_0=POINTS, color_0=[255, 0, 0], indices=[0, 2, 1], poses=np.eye(4)
    )
    expected = {
        "positions": POINTS.tolist(),
        "texcoord_0": [[0, 1], [3, 4], [6, 7]],
        "color_0": [[1, 0, 0, 1]] * 3,
        "indices": [0, 2, 1],
        "poses": [np.eye(4).tolist()],
    }
    for name, values in expected.items():
        array = getattr(primitive, name)
        assert (array.dtype, array.tolist()) == (np.float32, values)
        assert getattr(primitive, name) is array
    assert primitive.buf_flags == BufFlags.TEXCOORD_0 | BufFlags.COLOR_0
    assert (primitive.mode, primitive.material.alphaMode) == (GLTF.TRIANGLES, "OPAQUE")


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("normals", POINTS[:2], ValueError),
        ("tangents", POINTS, ValueError),
        ("texcoord_0", POINTS[:, :1], ValueError),
        ("texcoord_1", POINTS, ValueError),
        ("poses", np.eye(3), ValueError),
        ("mode", 7, ValueError),
        ("material", "steel", TypeError),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, error):
    with pytest.raises(error, match=name):
        Primitive(POINTS, **{name: value})


def test_it_knows_which_arrays_the_user_can_change():
    own = POINTS.astype(np.float32)
    primitive = Primitive(own, POINTS, color_0=np.ones((3, 4), np.float32), indices=[0, 1, 2])
    assert (primitive.is_transparent, primitive.bounds.shape) == (False, (2, 3))
    assert primitive._peek("indices").dtype == np.int32
    assert primitive._lent == {"positions"}
    assert primitive.positions is own
    primitive.indices[0] = 2
    assert primitive._peek("indices").tolist() == [2, 1, 2]
    assert primitive._lent == {"positions", "indices"}

    revision = primitive._revision
    primitive.positions = POINTS
    primitive.mode = GLTF.POINTS
    assert (primitive._lent, primitive._revision) == ({"indices"}, revision + 2)


def test_an_array_that_was_peeked_at_never_changes():
    primitive = Primitive(POINTS)
    peeked = primitive._peek("positions")
    primitive.positions[:] = 0
    assert peeked.tolist() == POINTS.tolist()
    assert not primitive._peek("positions").any()


def test_a_shallow_copy_shares_its_arrays():
    primitive = Primitive(POINTS)
    twin = copy.copy(primitive)
    assert primitive.bounds[1, 0] == 6
    twin.positions[2, 0] = 20
    twin.positions = POINTS
    assert (primitive.bounds[1, 0], twin.bounds[1, 0]) == (20, 6)


def test_bounds_cover_instances_and_follow_changes():
    poses = np.tile(np.eye(4), (2, 1, 1))
    poses[:, :3, 3] = (-2, 0, 0), (0, 0, 0)
    mesh = Mesh([Primitive(POINTS, poses=poses), Primitive([(0, -1, 2)]), Primitive(POINTS[:0])])
    assert mesh.bounds.tolist() == [[-2, -1, 2], [6, 7, 8]]
    assert (mesh.centroid.tolist(), mesh.extents.tolist()) == ([2, 3, 5], [8, 8, 6])
    assert mesh.scale == np.sqrt(164)
    mesh.primitives[0].positions = POINTS - 1
    mesh.primitives[1].positions[0, 2] = 30
    assert mesh.bounds.tolist() == [[-3, -1, 1], [5, 6, 30]]
    assert Mesh([]).bounds.tolist() == [[np.inf] * 3, [-np.inf] * 3]


def test_points_are_transparent_by_their_colours():
    mesh = Mesh.from_points(POINTS, np.ones((3, 3)), POINTS, is_visible=False)
    (cloud,) = mesh.primitives
    assert (cloud.mode, cloud.buf_flags) == (GLTF.POINTS, BufFlags.NORMAL | BufFlags.COLOR_0)
    assert (mesh.is_visible, mesh.is_transparent) == (False, False)
    cloud.color_0[1, 3] = 0.5
    assert mesh.is_transparent
    cloud.color_0 = None
    assert not mesh.is_transparent
    cloud.color_0 = 0, 0, 0, 100
    assert mesh.is_transparent
