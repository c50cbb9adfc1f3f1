"""The quick normals of a mesh that deforms, against the plain ones of `creases`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rastile._rendering.uploads import creases
from rastile._rendering.uploads.smoothing import Smoothing
from rastile._scene.mesh import face_areas, smooth_normals
from rastile._scene.portable import unit
from support.meshes import grid_faces, sphere


def ball():
    return sphere(8)


def cube():
    vertices, faces = sphere(2)
    return vertices / np.abs(vertices).max(axis=1, keepdims=True), faces


def crumpled():
    """Creases of every kind, where a corner's neighbours are not each other's."""
    x, y = np.meshgrid(np.linspace(-1, 1, 13), np.linspace(-1, 1, 13))
    z = np.random.default_rng(1).uniform(0, 0.15, x.shape)
    return np.dstack([x, y, z]).reshape(-1, 3), grid_faces(12, 12)


def soup():
    vertices, faces = crumpled()
    return vertices[faces.ravel()], np.arange(faces.size).reshape(-1, 3)


def cone(height):
    turn = np.arange(1000)
    rim = np.column_stack([np.cos(turn * np.pi / 500), np.sin(turn * np.pi / 500), 0 * turn])
    faces = np.column_stack([turn, (turn + 1) % 1000, np.full(1000, 1000)])
    return np.vstack([rim, [0, 0, height]]), faces


def flawed():
    """With a vertex that is not drawn, one that no face uses, and faces that have no area."""
    vertices, faces = crumpled()
    vertices[20], vertices[60, 1] = np.nan, np.nan
    return np.vstack([vertices, [0, 0, 1]]), np.vstack([faces, [5, 5, 6], [90, 90, 90]])


SHAPES = {
    **{shape.__name__: shape for shape in (ball, cube, crumpled, soup, flawed)},
    "blunt cone": lambda: cone(0.1),
    "sharp cone": lambda: cone(1.0),
}


def at_rest(shape):
    vertices, faces = shape()
    return vertices.astype(np.float32).astype(np.float64), faces.astype(np.int32)


def corner_normals(smoothing, vertices):
    return smoothing.normals(vertices.astype(np.float32))[smoothing.faces]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_at_rest_the_normals_are_the_plain_ones(shape, flat):
    vertices, faces = at_rest(shape)
    plain = (creases.faceted if flat else creases.smoothed)(vertices, faces)
    smoothing = Smoothing(vertices, faces, None, flat)
    origins = np.arange(len(vertices)) if smoothing.origins is None else smoothing.origins
    normals = smoothing.normals(vertices.astype(np.float32))
    assert (normals.shape, normals.dtype) == ((len(origins), 3), np.float32)
    assert normals.flags.c_contiguous
    assert np.array_equal(origins[: len(vertices)], np.arange(len(vertices)))
    assert np.array_equal(origins[smoothing.faces], faces)
    assert np.allclose(normals[smoothing.faces], plain.normals[plain.faces], atol=2e-5)


def test_vertices_are_copied_only_for_creases():
    assert Smoothing(*at_rest(ball), None, False).origins is None
    assert Smoothing(*at_rest(cube), None, False).origins is None  # its sides have their own
    vertices, faces = at_rest(cube)
    shared, numbers = np.unique(vertices, axis=0, return_inverse=True)
    assert len(Smoothing(shared, numbers.ravel()[faces], None, False).origins) == len(vertices)


def test_what_was_smooth_stays_so_and_a_crease_stays_one():
    (round_, faces), (square, _) = sphere(2), cube()
    flat = unit(face_areas(square.astype(float), faces))[:, None]
    smooth = corner_normals(Smoothing(round_.astype(float), faces, round_, False), square)
    assert (np.abs(smooth - flat).max(axis=(1, 2)) > 0.2).all()
    creased = corner_normals(Smoothing(square.astype(float), faces, None, False), round_)
    assert np.allclose(creased, smooth_normals(round_.astype(float), faces)[faces], atol=1e-6)


def test_given_normals_say_where_the_creases_are():
    vertices, faces = at_rest(ball)
    by_side = smooth_normals(vertices, faces)
    creased = corner_normals(Smoothing(vertices, faces, by_side, False), vertices)
    assert np.allclose(creased, by_side[faces], atol=1e-6)
    plain = creases.smoothed(vertices, faces)
    welded = corner_normals(Smoothing(vertices, faces, vertices, False), vertices)
    assert np.allclose(welded, plain.normals[plain.faces], atol=1e-6)
    assert not np.allclose(welded, creased, atol=1e-2)


@pytest.mark.parametrize("scale", [1e-30, 1e-20, 1e20, 1e37])
@pytest.mark.parametrize("stray", [0, 1e38, np.inf, np.nan])
def test_neither_scale_nor_a_stray_vertex_matters(scale, stray):
    vertices, faces = at_rest(ball)
    smoothing = Smoothing(np.vstack([vertices, [np.nan] * 3]), faces, None, False)
    expected = corner_normals(smoothing, np.vstack([vertices, [0, 0, 0]]))
    found = corner_normals(smoothing, np.vstack([vertices * scale, [stray] * 3]))
    assert np.allclose(found, expected, atol=1e-5)


def test_a_face_that_is_no_longer_drawn_adds_nothing():
    vertices, faces = at_rest(lambda: cone(0.1))
    smoothing = Smoothing(vertices, faces, None, False)
    vertices[3], vertices[500] = np.nan, np.inf
    assert np.allclose(smoothing.normals(np.float32(vertices)), smooth_normals(vertices, faces))


def test_a_mesh_that_begins_as_zeros_is_smooth_by_its_indices():
    vertices, faces = at_rest(crumpled)
    found = corner_normals(Smoothing(0 * vertices, faces, None, False), vertices)
    assert np.allclose(found, smooth_normals(vertices, faces)[faces], atol=1e-6)


@pytest.mark.parametrize("count", [0, 3])
@pytest.mark.parametrize("flat", [False, True])
def test_without_faces_there_are_no_normals(count, flat):
    smoothing = Smoothing(np.ones((count, 3)), np.zeros((0, 3), np.int32), None, flat)
    assert np.array_equal(smoothing.normals(np.ones((count, 3), np.float32)), np.zeros((count, 3)))


def test_threads_share_one():
    vertices, faces = at_rest(lambda: sphere(30))
    smoothing = Smoothing(vertices, faces, None, False)
    poses = [np.float32(vertices * [1, 1, 1 + step]) for step in range(16)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(smoothing.normals, poses))
    assert np.array_equal(found, [smoothing.normals(pose) for pose in poses])
