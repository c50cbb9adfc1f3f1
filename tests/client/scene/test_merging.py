import numpy as np
import pytest
from numpy.testing import assert_allclose

from rastile import Material, Mesh, PointLight
from rastile._scene.files.merging import merge
from rastile._scene.files.source import Damaged

CORNERS = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
STILL, MIRROR = np.eye(4), np.diag([-1.0, 1, 1, 1])


def shifted(*xs):
    matrices = np.tile(STILL, (len(xs), 1, 1))
    matrices[:, 0, 3] = xs
    return matrices


def test_copies_follow_each_other_in_the_order_of_their_transforms():
    face, edge = Mesh(CORNERS, [(0, 1, 2)]), Mesh(CORNERS[:2], edges=[(0, 1)])
    mesh = merge([([face, edge], shifted(10, 20)), (face, MIRROR)], ["pair", "twin"])
    assert mesh.vertices[:, 0].tolist() == [10, 11, 10, 10, 11, 20, 21, 20, 20, 21, 0, -1, 0]
    assert mesh.faces.tolist() == [[0, 1, 2], [5, 6, 7], [10, 12, 11]]
    assert mesh.edges.tolist() == [[3, 4], [8, 9]]
    assert (mesh.part_names, mesh.part_ids.tolist()) == (("pair", "twin"), [0, 0, 1, 0, 0])


def test_every_field_is_carried():
    red = Material((1, 0, 0))
    full = Mesh(
        CORNERS,
        [(0, 1, 2)],
        edges=[(0, 1)],
        tangents=[(1, 0, 0, 1)] * 3,
        uv2=[(0.5, 0.25)] * 3,
        face_attributes={"label": np.uint16([7])},
        materials=[red],
        part_names=["face", "edge"],
        part_ids=[0, 1],
        lights=[PointLight((1, 2, 3))],
    )
    mesh = merge([(Mesh(CORNERS[:1], materials=[red]), STILL), (full, MIRROR)])
    assert mesh.points.tolist() == [0]
    assert_allclose(mesh.tangents[:2], [(0, 0, 0, 0), (-1, 0, 0, -1)])
    assert mesh.uv2[:2].tolist() == [[0, 0], [0.5, 0.25]]
    assert mesh.face_attributes["label"].dtype == np.uint16
    chosen = [*mesh.face_materials, *mesh.edge_materials, *mesh.point_materials]
    assert [mesh.materials[index] is red for index in chosen] == [True, False, True]
    assert [mesh.part_names[index] for index in mesh.part_ids] == ["face", "edge", ""]
    assert mesh.lights == (PointLight((-1, 2, 3)),)


def test_clouds_stay_a_cloud_unless_their_materials_differ():
    cloud = Mesh(CORNERS, materials=[Material()])
    assert not len(merge([(cloud, shifted(1, 2))]).points)
    assert merge([([cloud, Mesh(CORNERS)], STILL)]).point_materials.tolist() == [0, 0, 0, 1, 1, 1]


def test_too_many_copies_are_refused_before_they_are_made():
    with pytest.raises(Damaged, match="limit"):
        merge([(Mesh(np.zeros((100_000, 3))), np.broadcast_to(STILL, (100_000, 4, 4)))])
