import pickle
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from PIL import Image

import rastile
from rastile import Mesh
from rastile._scene.conversion import as_mesh
from rastile._scene.material import Material
from rastile._scene.sample import sample_mesh

POINTS = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]


def test_importing_rastile_leaves_the_heavy_libraries_out():
    code = "import rastile, sys; print({'trimesh', 'PIL', 'mapbox_earcut'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_mesh_owns_its_arrays_and_keeps_float64():
    vertices = np.array(POINTS) + 6_100_000.001
    mesh = Mesh(vertices, [(0, 1, 2)])
    vertices[:] = 0
    assert mesh.vertices[0, 0] == 6_100_000.001
    with pytest.raises(ValueError, match="read-only"):
        mesh.faces[0, 0] = 99
    assert np.array_equal(pickle.loads(pickle.dumps(mesh)).vertices, mesh.vertices)


def test_colours_become_unit_rgba():
    for red in ([1, 0, 0], np.uint8([255, 0, 0]), [1.0, 0.0, 0.0, 1.0]):
        assert Mesh(POINTS, colors=[red] * 3).colors.tolist() == [[1, 0, 0, 1]] * 3


def test_bounds_hold_what_is_drawn():
    points = [*POINTS, (np.inf, 0, 0), (5, 5, 5)]
    assert Mesh(points).bounds.tolist() == [[0, 0, 0], [5, 5, 5]]
    assert Mesh(points, edges=[(0, 1), (1, 3)]).bounds.tolist() == [[0, 0, 0], [1, 0, 0]]


def test_a_16_bit_grey_texture_is_scaled():
    image = Image.fromarray(np.uint16([[0, 32896, 65535]]))
    assert Material(texture=image).texture[0, :, 0].tolist() == [0, 128, 255]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vertices": np.zeros((3, 2))}, r"vertices must have shape \(n, 3\), not \(3, 2\)"),
        ({"vertices": [(0, 0, 0), (1, 2)]}, "rectangular"),
        ({"vertices": "bunny.obj"}, "real numbers, not str"),
        ({"faces": [(0.0, 1.0, 2.0)]}, "integers"),
        ({"faces": [(0, 1, 2), (1, 2, 3)]}, r"faces\[1\] holds the index 3, but there are 3"),
        ({"edges": [(0, -1)]}, "index -1"),
        ({"colors": [(255, 0, 0)] * 3}, "uint8"),
        ({"normals": [(0, 0, 1)]}, r"\(3, 3\)"),
        ({"attributes": {"heat": [1, 2]}}, "'heat'"),
        ({"materials": [Material(), Material()]}, "face_materials"),
        ({"faces": [(0, 1, 2)], "materials": [Material()], "face_materials": [1]}, "1 materials"),
    ],
)
def test_bad_arrays_are_refused(arguments, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        Mesh(**{"vertices": POINTS, **arguments})


def test_a_trimesh_is_taken_as_it_is():
    box = trimesh.creation.box()
    box.vertex_attributes["label"] = np.arange(8)
    mesh = as_mesh(box)
    assert np.array_equal(mesh.faces, box.faces) and np.array_equal(mesh.vertices, box.vertices)
    assert mesh.attributes["label"].tolist() == list(range(8))
    assert mesh.colors is None and mesh.normals is None


def test_trimesh_face_colours_stay_flat():
    box = trimesh.creation.box()
    box.visual.face_colors = np.random.default_rng(0).integers(0, 256, (12, 4), np.uint8)
    mesh = as_mesh(box)
    assert np.array_equal(mesh.vertices[mesh.faces], box.triangles)
    for corner in mesh.faces.T:
        assert_allclose(mesh.colors[corner] * 255, box.visual.face_colors, atol=1e-4)


def test_a_trimesh_texture_is_not_dimmed():
    visual = trimesh.visual.TextureVisuals(np.eye(3, 2), image=Image.new("RGB", (1, 1), "red"))
    (material,) = as_mesh(trimesh.Trimesh(POINTS, [(0, 1, 2)], visual=visual)).materials
    assert material.base_color == (1, 1, 1, 1)
    assert material.texture.tolist() == [[[255, 0, 0, 255]]]


def test_trimesh_scenes_clouds_and_paths():
    scene = trimesh.Scene()
    for x in (0, 10):
        move = trimesh.transformations.translation_matrix((x, 0, 0))
        scene.add_geometry(trimesh.creation.box(), transform=move)
    assert as_mesh(scene).bounds[:, 0].tolist() == [-0.5, 10.5]
    assert as_mesh(trimesh.PointCloud(POINTS)).colors is None
    assert as_mesh(trimesh.PointCloud(POINTS, np.uint8([(255, 0, 0)] * 3))).colors[0, 0] == 1
    path = trimesh.path.Path3D([trimesh.path.entities.Line([2, 0, 1])], POINTS, process=False)
    mesh = as_mesh(path)
    assert mesh.vertices[mesh.edges].tolist() == [[[0, 1, 0], [0, 0, 0]], [[0, 0, 0], [1, 0, 0]]]


def test_the_sample_is_closed_and_faces_outwards():
    mesh = sample_mesh()
    solid = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    assert solid.is_watertight and solid.is_winding_consistent and solid.volume > 0
    assert_allclose(np.linalg.norm(mesh.normals, axis=1), 1, rtol=1e-6)
