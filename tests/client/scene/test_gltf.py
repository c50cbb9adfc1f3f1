import json

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from PIL import Image

import rastile

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = np.float32([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
COMPONENTS = {"uint8": 5121, "uint16": 5123, "float32": 5126}


@pytest.fixture
def gltf(load, tmp_path):
    """Load a document whose accessor 0 is a square, and whose next ones are `arrays`."""

    def build(primitives, *arrays, patch=None, **fields):
        views, accessors, data = [], [], b""
        for index, array in enumerate([SQUARE, *arrays]):
            views.append({"buffer": 0, "byteOffset": len(data), "byteLength": array.nbytes})
            accessors.append(
                {
                    "bufferView": index,
                    "count": len(array),
                    "componentType": COMPONENTS[array.dtype.name],
                    "type": "SCALAR" if array.ndim == 1 else f"VEC{array.shape[1]}",
                    **(patch or {}).get(index, {}),
                }
            )
            data += array.tobytes().ljust(64, b"\0")
        (tmp_path / "my data.bin").write_bytes(data)
        tree = {
            "asset": {"version": "2.0"},
            "buffers": [{"uri": "my%20data.bin", "byteLength": len(data)}],
            "bufferViews": views,
            "accessors": accessors,
            "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, **p} for p in primitives]}],
            "nodes": [{"mesh": 0}],
            "scenes": [{"nodes": [0]}],
        }
        return load("a.gltf", json.dumps(tree | fields))

    return build


def test_nodes_are_flattened_depth_first_with_their_transforms(gltf):
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    nodes = [
        {"translation": [870_000.001, 0, 0], "children": [2, 1], "camera": 0, "name": "world"},
        {"mesh": 0, "rotation": quarter_turn, "scale": [2, 1, 1], "name": "world"},
        {"mesh": 0, "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 7, 1]},
        {"mesh": 0},
        {"mesh": 0, "name": "in no scene"},
    ]
    mesh = gltf([{"mode": 6}], nodes=nodes, scenes=[{"nodes": [0, 3]}])
    expected = [(870_001.001, 0, 7), (870_000.001, 2, 0), (1, 0, 0)]
    assert_allclose(mesh.vertices[mesh.faces[::2, 0]], expected, rtol=0, atol=1e-9)


def test_a_mirrored_node_still_faces_the_way_of_its_normals(gltf):
    primitive = {"mode": 6, "attributes": {"POSITION": 0, "NORMAL": 1}}
    nodes = [{"mesh": 0, "scale": [-2, 1, 1]}]
    mesh = gltf([primitive], np.float32([(0.6, 0, 0.8)] * 4), nodes=nodes)
    a, b, c = mesh.vertices[mesh.faces[0]]
    assert np.cross(b - a, c - a)[2] > 0
    assert_allclose(mesh.normals[0], np.array([-0.3, 0, 0.8]) / np.hypot(0.3, 0.8), atol=1e-6)


@pytest.mark.parametrize(
    ("mode", "faces", "edges"),
    [
        (0, [], []),
        (1, [], [[3, 2], [0, 1]]),
        (2, [], [[3, 2], [2, 0], [0, 1], [1, 3]]),
        (3, [], [[3, 2], [2, 0], [0, 1]]),
        (5, [[3, 2, 0], [2, 1, 0]], []),
        (6, [[2, 0, 3], [0, 1, 3]], []),
    ],
)
def test_primitive_modes(gltf, mode, faces, edges):
    mesh = gltf([{"mode": mode, "indices": 1}], np.uint8([3, 2, 0, 1]))
    assert (mesh.faces.tolist(), mesh.edges.tolist()) == (faces, edges)


def test_sparse_and_normalized_accessors(gltf):
    sparse = {
        "count": 1,
        "indices": {"bufferView": 1, "componentType": 5121},
        "values": {"bufferView": 2},
    }
    mesh = gltf(
        [{"mode": 0, "attributes": {"POSITION": 0, "COLOR_0": 3}}],
        np.uint8([2]),
        np.float32([(5, 6, 7)]),
        np.uint16([(65535, 13107, 0)] * 4),
        patch={0: {"sparse": sparse}, 3: {"normalized": True}},
    )
    assert mesh.vertices[1:3].tolist() == [[1, 0, 0], [5, 6, 7]]
    assert_allclose(mesh.colors[0], (1, 0.484529, 0, 1), atol=1e-6)


def test_materials_follow_the_primitives(gltf):
    textured = {"baseColorFactor": [0.3, 0, 0, 1], "baseColorTexture": {"index": 0}}
    with pytest.warns(UserWarning, match="'gone.png' was not found"):
        mesh = gltf(
            [{"mode": 6, "material": 0}, {"mode": 6}, {"mode": 6, "material": 0}],
            materials=[{"pbrMetallicRoughness": textured}],
            textures=[{"source": 0}],
            images=[{"uri": "gone.png"}],
        )
    assert mesh.face_materials.tolist() == [0, 0, 1, 1, 0, 0]
    assert [round(material.base_color[0], 3) for material in mesh.materials] == [0.584, 1]


def test_a_textured_glb_keeps_its_way_up(load):
    visual = trimesh.visual.TextureVisuals(
        SQUARE[:, :2], image=Image.fromarray(np.uint8([[9], [99]]))
    )
    mesh = load(
        "a.glb", trimesh.Trimesh(SQUARE, [(0, 1, 2), (0, 2, 3)], visual=visual).export(None, "glb")
    )
    assert np.array_equal(mesh.uv, mesh.vertices[:, :2])
    assert mesh.materials[0].texture[:, 0, 0].tolist() == [9, 99]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"extensionsRequired": ["ACME_folding"]}, "ACME_folding"),
        ({"asset": {"version": "1.0"}}, "version 2"),
        ({"nodes": [{"children": [0]}]}, "no tree"),
        ({"nodes": [{"mesh": 3}]}, r"meshes\[3\]"),
        ({"nodes": [{}]}, "no geometry"),
        ({"buffers": [{"uri": "gone.bin", "byteLength": 4}]}, "'gone.bin' was not found"),
        ({"buffers": [{"uri": "my data.bin", "byteLength": 400}]}, "cut off"),
        ({"patch": {0: {"count": 50}}}, "wrong size"),
    ],
)
def test_damage_is_named(gltf, fields, cause):
    with pytest.raises(rastile.Error, match=f"a.gltf: .*{cause}"):
        gltf([{"mode": 6}], **fields)
