"""`Mesh.from_trimesh`: geometry, normals, colours and materials."""

import gc
import pickle
import weakref

import numpy as np
import pytest
import trimesh
from PIL import Image
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial, SimpleMaterial

from rastile.pyrender import _normals
from rastile.pyrender.constants import BufFlags
from rastile.pyrender.material import MetallicRoughnessMaterial
from rastile.pyrender.mesh import Mesh

VERTICES = np.array([(0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3.0)])
FACES = np.array([(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)])
COLORS = np.arange(16, dtype=np.uint8).reshape(4, 4) * 17
UV = VERTICES[:, :2] / 2
IMAGE = Image.new("RGB", (1, 1), (10, 20, 30))


def model(vertices=VERTICES, faces=FACES, **options):
    return trimesh.Trimesh(vertices.copy(), faces.copy(), process=False, **options)


def textured(material):
    return model(visual=TextureVisuals(UV, material))


def convert(source, **options):
    (primitive,) = Mesh.from_trimesh(source, **options).primitives
    return primitive


def angle_weighted(source):
    sums = np.zeros(source.vertices.shape)
    np.add.at(sums, source.faces, source.face_angles[..., None] * source.face_normals[:, None])
    return trimesh.util.unitize(sums)


def test_a_bare_mesh_is_grey():
    primitive = convert(model(), wireframe=True, poses=np.eye(4))
    assert (primitive.buf_flags, primitive._lent) == (BufFlags.NORMAL, set())
    assert primitive.positions.tolist() == VERTICES.tolist()
    assert primitive.indices.tolist() == FACES.tolist()
    assert primitive.poses.shape == (1, 4, 4)
    material = primitive.material
    assert material.baseColorFactor == pytest.approx([0.3, 0.3, 0.3, 1])
    assert (material.metallicFactor, material.roughnessFactor) == (0.2, 0.8)
    assert (material.alphaMode, material.wireframe) == ("BLEND", True)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e20, 0), (1, 1e9)])
def test_normals_are_weighted_by_angle(scale, offset, monkeypatch):
    monkeypatch.setattr(_normals, "_BATCH", 64)
    rng = np.random.default_rng(0)
    # Some faces repeat a vertex, and the last vertices have no face.
    vertices, faces = rng.normal(size=(60, 3)), rng.integers(0, 55, (200, 3))
    plain, moved = model(vertices, faces), model(vertices * scale + offset, faces)
    assert convert(moved).normals == pytest.approx(angle_weighted(plain), abs=1e-4)
    flat = plain.face_normals.repeat(3, axis=0)
    assert convert(moved, smooth=False).normals == pytest.approx(flat, abs=1e-4)


def test_normals_of_faces_that_are_degenerate():
    sliver = model(np.array([(0, 0, 0), (1, 0, 0), (2, 1e-10, 0)]), np.array([(0, 1, 2)]))
    assert convert(sliver).normals.tolist() == [[0, 0, 1]] * 3
    assert not convert(model(faces=np.vstack([FACES, FACES[:, ::-1]]))).normals.any()
    for lost in (np.nan, np.inf):
        torn = model(np.vstack([VERTICES[:3], (0, 0, lost)]))
        assert convert(torn).normals.tolist() == [[0, 0, -1]] * 3 + [[0, 0, 0]]


def test_normals_that_the_mesh_holds_are_used_until_it_changes():
    source = model(vertex_normals=np.tile((0.0, 1, 0), (4, 1)))
    assert convert(source).normals.tolist() == [[0, 1, 0]] * 4
    source.vertices[3, 2] = 5
    assert convert(source).normals == pytest.approx(angle_weighted(source), abs=1e-4)
    source._cache["face_normals"] = np.tile((1.0, 0, 0), (4, 1))
    assert convert(source).normals.tolist() == [[1, 0, 0]] * 4
    assert convert(source, smooth=False).normals.tolist() == [[1, 0, 0]] * 12


@pytest.mark.parametrize("smooth", [True, False])
def test_deferred_normals_are_those_at_the_call(smooth):
    source = model()
    primitive, expected = convert(source, smooth=smooth), convert(source, smooth=smooth).normals
    source.vertices[:] = 0
    source.faces[:] = 0
    assert primitive.positions.any()
    primitive.positions[:] = 0
    if smooth:
        primitive.indices[:] = 0
    assert primitive._normals is None
    assert np.array_equal(pickle.loads(pickle.dumps(primitive)).normals, expected)
    assert np.array_equal(primitive._peek("normals"), expected)


def test_setting_normals_drops_the_deferred_ones():
    primitive = convert(model())
    primitive.normals = None
    assert (primitive.normals, primitive.buf_flags) == (None, 0)


def test_colours():
    by_vertex, by_face = model(vertex_colors=COLORS), model(face_colors=COLORS)
    smooth, faceted = convert(by_vertex), convert(by_vertex, smooth=False)
    assert smooth.color_0 == pytest.approx(COLORS / 255)
    assert smooth.material.baseColorFactor.tolist() == [1, 1, 1, 1]
    assert smooth.is_transparent
    assert faceted.indices is None
    assert faceted.positions.tolist() == VERTICES[FACES.ravel()].tolist()
    assert faceted.color_0 == pytest.approx(COLORS[FACES.ravel()] / 255)
    assert convert(by_face, smooth=False).color_0 == pytest.approx(COLORS.repeat(3, axis=0) / 255)
    with pytest.raises(ValueError, match="smooth=False"):
        convert(by_face)
    colors, uv, material = Mesh._get_trimesh_props(by_vertex, smooth=True)
    assert (colors.tolist(), uv, material.metallicFactor) == (COLORS.tolist(), None, 0.2)


def test_a_given_material_is_copied_and_replaces_colours_but_not_uv():
    given = MetallicRoughnessMaterial(baseColorFactor=(1.0, 0, 0), wireframe=True)
    sources = [model(face_colors=COLORS), textured(SimpleMaterial(IMAGE))]
    colored, mapped = Mesh.from_trimesh(sources, given).primitives
    given.baseColorFactor[0] = 0
    assert colored.material is not mapped.material
    assert colored.material.baseColorFactor.tolist() == [1, 0, 0, 1]
    assert (colored.material.wireframe, given.wireframe) == (False, True)
    assert (colored.color_0, mapped.material.baseColorTexture) == (None, None)
    assert mapped.texcoord_0.tolist() == UV.tolist()


def test_a_simple_material():
    primitive = convert(textured(SimpleMaterial(IMAGE, (255, 0, 0), Ns=[30])), smooth=False)
    material = primitive.material
    assert primitive.texcoord_0.tolist() == UV[FACES.ravel()].tolist()
    assert material.baseColorTexture.source.tolist() == [[[10, 20, 30, 255]]]
    assert material.baseColorFactor.tolist() == [1, 0, 0, 1]
    assert (material.metallicFactor, material.roughnessFactor) == (1, 0.5)


def test_a_pbr_material():
    maps = ("baseColor", "metallicRoughness", "normal", "occlusion", "emissive")
    source = textured(
        PBRMaterial(
            baseColorFactor=(0, 255, 0, 255),
            emissiveFactor=(0.5, 0, 0),
            metallicFactor=0.25,
            alphaMode="MASK",
            alphaCutoff=0.75,
            doubleSided=True,
            **{f"{name}Texture": IMAGE for name in maps},
        )
    )
    material, other = (each.material for each in Mesh.from_trimesh([source] * 2).primitives)
    assert material.normalTexture is not other.normalTexture
    assert material.normalTexture._peek() is other.normalTexture._peek()
    texels = [getattr(material, f"{name}Texture").source[0, 0].tolist() for name in maps]
    assert texels == [[10, 20, 30, 255], [20, 30], [10, 20, 30], 10, [10, 20, 30]]
    assert material.baseColorFactor.tolist() == [0, 1, 0, 1]
    assert material.emissiveFactor.tolist() == [0.5, 0, 0]
    assert (material.metallicFactor, material.roughnessFactor) == (0.25, 1)
    assert (material.alphaMode, material.alphaCutoff, material.doubleSided) == ("BLEND", 0.75, True)


@pytest.mark.parametrize("smooth", [True, False])
def test_an_empty_mesh(smooth):
    primitive = convert(trimesh.Trimesh(), smooth=smooth)
    assert primitive.positions.shape == primitive.normals.shape == (0, 3)


def test_what_is_no_mesh_is_refused_at_once():
    with pytest.raises(TypeError, match="Scene"):
        convert(trimesh.Scene(model()))
    with pytest.raises(IndexError, match="vertex 4"):
        convert(model(faces=FACES + 1))
    with pytest.raises(ValueError, match=r"\(4, 2\)"):
        convert(model(VERTICES[:, :2]))


def test_a_primitive_is_freed_without_the_collector():
    gc.disable()
    try:
        reference = weakref.ref(convert(textured(SimpleMaterial(IMAGE))))
        assert reference() is None
    finally:
        gc.enable()
