import DracoPy
import meshopt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rastile
from rastile._scene.files.gltf.meshopt import unpack
from support.gltf import TRIANGLE, UV, Gltf

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def g(tmp_path):
    return Gltf(tmp_path)


DRACO = "KHR_draco_mesh_compression"
CORNERS = np.uint16([0, 1, 2])


def draco_primitive(g, stream, ids, **accessors):
    return {
        "attributes": {"POSITION": g.declare(TRIANGLE), **accessors},
        "indices": g.declare(CORNERS),
        "extensions": {DRACO: {"bufferView": g.view(stream), "attributes": ids}},
    }


def meshopt_accessor(g, name, array, mode, stream=None, **fields):
    stream = stream or meshopt.encode_gltf_buffer(array, mode, int(name.startswith("KHR")))
    index = g.view(stream)
    packed = g.tree["bufferViews"][index]
    packed |= {"mode": mode, "count": len(array), "byteStride": array[0].nbytes, **fields}
    g.tree["buffers"] = [{"byteLength": 1000}]
    view = g.add("bufferViews", buffer=1, byteLength=array.nbytes, extensions={name: packed})
    return g.declare(array, bufferView=view)


@pytest.mark.parametrize("options", [{"preserve_order": True}, {"create_metadata": True}])
def test_draco_attributes_are_found_by_their_ids(g, options):
    arrays = {
        "TEXCOORD_0": UV,
        "NORMAL": np.eye(3, dtype=np.float32),
        "COLOR_0": np.uint16(np.eye(3) * 65535),
        "JOINTS_0": np.uint8([(1, 0, 0, 0)] * 3),
        "WEIGHTS_0": np.uint8([(255, 0, 0, 0)] * 3),
    }
    ids = {name: 20 - index for index, name in enumerate(arrays)}
    generic = {ids[name]: array for name, array in arrays.items()}
    stream = DracoPy.encode(TRIANGLE, CORNERS[None], generic_attributes=generic, **options)
    ids["POSITION"] = DracoPy.decode(stream).get_attribute_by_type(0)["unique_id"]
    accessors = {k: g.declare(v, normalized=k[0] in "CW") for k, v in arrays.items()}
    skin = g.add("skins", joints=[g.add("nodes"), g.add("nodes", translation=[0, 0, 5])])
    g.show(draco_primitive(g, stream, ids, **accessors), skin=skin)
    mesh = g.load(extensionsRequired=[DRACO])
    order = np.roll(mesh.faces[0], -mesh.normals[mesh.faces[0], 0].argmax())
    assert_allclose(mesh.vertices[order], TRIANGLE + np.array([0, 0, 5]), atol=1e-3)
    assert_allclose(mesh.uv[order], UV * (1, -1) + (0, 1), atol=1e-6)
    assert_allclose([mesh.normals[order], mesh.colors[order, :3]], [np.eye(3)] * 2)


def test_damaged_draco_is_refused(g):
    stream = DracoPy.encode(TRIANGLE, CORNERS[None], preserve_order=True)
    boastful = stream[:12] + b"\xff\xff\xff\x7f" + stream[13:]
    for data, unique_id, cause in (
        (stream[:9], 0, "cut off"),
        (stream[:-9], 0, "cut off"),
        (boastful, 0, "claim 268,435,455"),
        (stream, 4, "lacks 'POSITION'"),
    ):
        node = g.show(draco_primitive(g, data, {"POSITION": unique_id}))
        with pytest.raises(rastile.Error, match=f"Draco.*{cause}"):
            g.load(scenes=[{"nodes": [node]}])


def test_plain_data_is_preferred_to_draco(g):
    g.show(g.primitive() | {"extensions": {DRACO: {"bufferView": g.view(b"unread")}}})
    assert np.array_equal(g.load(extensionsUsed=[DRACO]).vertices, TRIANGLE)


@pytest.mark.parametrize("name", ["EXT_meshopt_compression", "KHR_meshopt_compression"])
@pytest.mark.parametrize("mode", ["TRIANGLES", "INDICES"])
def test_meshopt_modes(g, name, mode):
    positions = meshopt_accessor(g, name, TRIANGLE, "ATTRIBUTES")
    g.show(
        {"attributes": {"POSITION": positions}, "indices": meshopt_accessor(g, name, CORNERS, mode)}
    )
    mesh = g.load(extensionsRequired=[name])
    assert np.array_equal(mesh.vertices[mesh.faces[0]], TRIANGLE)


@pytest.mark.parametrize(
    ("name", "dtype", "encode"),
    [
        ("OCTAHEDRAL", "i1", lambda values: meshopt.encode_filter_oct(values, 4, 7)),
        ("OCTAHEDRAL", "i2", lambda values: meshopt.encode_filter_oct(values, 8, 12)),
        ("QUATERNION", "i2", lambda values: meshopt.encode_filter_quat(values, 8, 12)),
        ("EXPONENTIAL", "i4", lambda values: meshopt.encode_filter_exp(values, 15)),
        ("COLOR", "u1", lambda values: meshopt.encode_filter_color(abs(values), 4, 6)),
        ("COLOR", "u2", lambda values: meshopt.encode_filter_color(abs(values), 8, 16)),
    ],
)
def test_meshopt_filters_agree_with_the_librarys(name, dtype, encode):
    values = np.random.default_rng(0).normal(size=(200, 4))
    rows = encode(values / np.linalg.norm(values, axis=1, keepdims=True))
    stream, (count, stride) = meshopt.encode_vertex_buffer(rows), rows.shape
    fields = {"mode": "ATTRIBUTES", "count": count, "byteStride": stride, "filter": name}
    ours = np.frombuffer(unpack(memoryview(stream), fields, 0), dtype)
    theirs = meshopt.decode_vertex_buffer(stream, count, stride, name).view(dtype).ravel()
    assert np.abs(ours.astype(int) - theirs).max() <= (name != "EXPONENTIAL")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"stream": b"\xa0" + bytes(9)}, "cut off"),
        ({"count": 10**8}, "cannot hold"),
        ({"byteStride": 6}, "no stride of 6"),
        ({"filter": "SEPIA"}, "'SEPIA' is unknown"),
    ],
)
def test_damaged_meshopt_is_refused(g, fields, cause):
    positions = meshopt_accessor(g, "EXT_meshopt_compression", TRIANGLE, "ATTRIBUTES", **fields)
    g.show({"attributes": {"POSITION": positions}})
    with pytest.raises(rastile.Error, match=cause):
        g.load()
