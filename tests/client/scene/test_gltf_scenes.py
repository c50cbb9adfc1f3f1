import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rastile
from rastile._scene.files.gltf.accessors import read_accessor
from rastile._scene.files.gltf.document import Document
from rastile._scene.files.source import MeshFile
from rastile._scene.mesh import same_contents
from support.gltf import TRIANGLE, Gltf

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def g(tmp_path):
    return Gltf(tmp_path)


QUARTER_TURN = [0, 0, 0.5**0.5, 0.5**0.5]
FRAME = {"NORMAL": [(1, 0, 0)] * 3, "TANGENT": [(0, 1, 0, 1)] * 3}


def influence(number, joint, weight):
    return {
        f"JOINTS_{number}": np.uint8([(joint, 200, 0, 0)] * 3),
        f"WEIGHTS_{number}": [(weight, 0, 0, 0)] * 3,
    }


def instanced(**accessors):
    return {"EXT_mesh_gpu_instancing": {"attributes": accessors}}


def test_a_skin_blends_all_its_sets_and_ignores_its_node(g):
    joints = [g.add("nodes", translation=[4, 0, 0]), g.add("nodes", translation=[0, 8, 0])]
    primitive = g.primitive(**influence(0, 0, 0.75), **influence(1, 1, 0.25))
    node = g.show(primitive, skin=g.add("skins", joints=joints), scale=[9, 9, 9])
    assert_allclose(g.load(scenes=[{"nodes": [node]}]).vertices, TRIANGLE + np.array([3, 2, 0]))


def test_a_skin_turns_normals_and_tangents_after_its_bind_matrix(g):
    mirror = np.diag(np.float32([1, 1, -1, 1]))
    mirror[3, 0] = 2
    joint = g.add("nodes", rotation=QUARTER_TURN)
    skin = g.add("skins", joints=[joint], inverseBindMatrices=g.accessor(mirror[None]))
    g.show(g.primitive(**influence(0, 0, 1), **FRAME), skin=skin)
    mesh = g.load()
    found = [*mesh.vertices[1], *mesh.normals[1], *mesh.tangents[1]]
    assert_allclose(found, [0, 3, 0, 0, 1, 0, -1, 0, 0, -1], atol=1e-6)
    assert mesh.faces.tolist() == [[0, 2, 1]]


def test_a_skin_in_its_bind_pose_keeps_every_bit(g):
    bind = np.eye(4, dtype=np.float32)
    bind[3, 0] = -0.1
    joint = g.add("nodes", translation=[0.1, 0, 0])
    skin = g.add("skins", joints=[joint], inverseBindMatrices=g.accessor(bind[None]))
    g.show(g.primitive(**influence(0, 0, 1)), skin=skin)
    assert np.array_equal(g.load().vertices, TRIANGLE)


def test_a_joint_beyond_the_skin_is_refused(g):
    joint = g.add("nodes", translation=[1, 0, 0])
    g.show(g.primitive(**influence(0, 5, 1)), skin=g.add("skins", joints=[joint]))
    with pytest.raises(rastile.Error, match="joint 5, but its skin has 1"):
        g.load()


def test_morph_weights_of_a_node_replace_those_of_its_mesh(g):
    changes = {"POSITION": (0, 0, 2), "NORMAL": (-1, 1, 0), "TANGENT": (0, -1, 1)}
    changes |= {"COLOR_0": (1, 0, 0), "TEXCOORD_0": (0.5, 0.25)}
    target = {name: g.accessor([change] * 3) for name, change in changes.items()}
    primitive = g.primitive(**FRAME, COLOR_0=[(0, 0, 0, 1)] * 3, TEXCOORD_0=[(0, 0)] * 3)
    shared = g.add("meshes", primitives=[primitive | {"targets": [target]}], weights=[0.25])
    g.add("nodes", mesh=shared, weights=[1])
    g.add("nodes", mesh=shared)
    mesh = g.load()
    assert mesh.vertices[::3, 2].tolist() == [2, 0.5]
    found = [getattr(mesh, name)[0].tolist() for name in ("normals", "tangents", "colors", "uv")]
    assert found == [[0, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1], [0.5, 0.75]]


def test_instances_are_placed_within_their_node(g):
    copies = instanced(
        TRANSLATION=g.accessor([(0, 0, 1), (0, 0, 2)]),
        ROTATION=g.accessor(np.int8([(0, 0, 0, 127), (0, 0, 90, 90)]), normalized=True),
        SCALE=g.accessor([(-1, 1, 1), (3, 1, 1)]),
    )
    g.show(g.primitive(), extensions=copies, scale=[1, 1, 10], name="trees")
    mesh = g.load(extensionsRequired=list(copies))
    assert_allclose(mesh.vertices[1::3], [(-1, 0, 10), (0, 3, 20)], atol=1e-12)
    assert (mesh.faces.tolist(), mesh.part_names) == ([[0, 2, 1], [3, 4, 5]], ("trees",))


def test_points_lines_and_faces_keep_their_materials_and_parts(g):
    dots = g.primitive({"name": "dots"}) | {"mode": 0, "indices": g.accessor(np.uint8([2]))}
    g.show(dots, g.primitive({"name": "line"}) | {"mode": 3}, name="marks")
    g.add("nodes", mesh=g.add("meshes", primitives=[g.primitive({"name": "face"})], name="sheet"))
    g.show(g.primitive() | {"mode": 0})
    mesh = g.load()
    assert mesh.points.tolist() == [2, 9, 10, 11]
    chosen = [*mesh.face_materials, *mesh.edge_materials, *mesh.point_materials]
    assert [mesh.materials[i].name for i in chosen] == ["face", "line", "line", "dots", "", "", ""]
    assert mesh.part_names == ("marks", "sheet", "node 2")
    assert mesh.part_ids.tolist() == [1, 0, 0, 0, 2, 2, 2]


def test_a_hidden_node_hides_all_below_it(g):
    child = g.show(g.primitive(), extensions={"KHR_lights_punctual": {"light": 0}})
    g.add("nodes", children=[child], extensions={"KHR_node_visibility": {"visible": False}})
    g.show(g.primitive(), name="seen")
    mesh = g.load(extensions={"KHR_lights_punctual": {"lights": [{"type": "point"}]}})
    assert (mesh.part_names, len(mesh.faces), mesh.lights) == (("seen",), 1, ())


def test_quantized_values_in_one_strided_view(g):
    rows = np.int16([(-32768, 0, 32767, 99, 2, 3), (0, 32767, 0, 99, 4, 5)])
    view = g.view(rows.tobytes(), byteStride=12)
    positions = g.declare(rows[:, :3], bufferView=view, normalized=True)
    uv = g.declare(rows[:, 4:], bufferView=view, byteOffset=8)
    g.show({"attributes": {"POSITION": positions, "TEXCOORD_0": uv}, "mode": 1})
    mesh = g.load(extensionsRequired=["KHR_mesh_quantization"])
    assert mesh.vertices.tolist() == [[-1, 0, 1], [0, 1, 0]]
    assert mesh.uv.tolist() == [[2, -2], [4, -4]]


def test_the_columns_of_a_matrix_are_padded(g):
    g.declare(np.zeros((1, 3, 3), np.uint8), bufferView=g.view(bytes(range(12))))
    source = MeshFile(g.save())
    matrices = read_accessor(Document(source.read(), source), 0)
    assert matrices.tolist() == [[[0, 1, 2], [4, 5, 6], [8, 9, 10]]]


def test_a_sparse_accessor_needs_no_view(g):
    sparse = {
        "count": 1,
        "indices": {"bufferView": g.view(b"\1"), "componentType": 5121},
        "values": {"bufferView": g.view(np.float32([7, 8, 9]).tobytes())},
    }
    g.show({"attributes": {"POSITION": g.declare(TRIANGLE, sparse=sparse)}})
    assert g.load().vertices.tolist() == [[0, 0, 0], [7, 8, 9], [0, 0, 0]]


def test_integers_may_be_written_with_a_point(g):
    material = {"normalTexture": g.texture(sampler={"wrapS": 33071}, texCoord=1)}
    primitive = g.primitive(material, TEXCOORD_1=[(0, 1)] * 3, **influence(0, 0, 1))
    joint = g.add("nodes", translation=[1, 0, 0])
    g.show(primitive | {"mode": 4}, skin=g.add("skins", joints=[joint]), children=[joint])
    plain = g.load(scene=0, scenes=[{"nodes": [1]}])
    g.path.write_text(json.dumps(json.loads(g.path.read_text(), parse_int=float)))
    assert same_contents(rastile.load_mesh(g.path), plain)


@pytest.mark.parametrize(
    ("count", "has_view", "copies", "cause"),
    [
        (10**7, True, 1, "wrong size"),
        (10**7, False, 1, "no data"),
        (10**12, False, 1, "limit"),
        (3000, False, 10**6, "limit"),
        (-3, True, 1, "'count' is -3"),
    ],
)
def test_promises_are_checked_before_memory_is_taken(g, count, has_view, copies, cause):
    positions = (g.accessor if has_view else g.declare)(TRIANGLE, count=count)
    places = instanced(TRANSLATION=g.declare(TRIANGLE, count=copies))
    g.show({"attributes": {"POSITION": positions}}, extensions=places)
    with pytest.raises(rastile.Error, match=cause):
        g.load()


def test_only_unknown_extensions_that_may_show_are_warned_of(g):
    g.show(g.primitive())
    names = ["KHR_xmp_json_ld", "KHR_materials_variants", "KHR_animation_pointer", "ACME_fur"]
    with pytest.warns(UserWarning, match="ACME_fur") as caught:
        g.load(extensionsUsed=names, animations=[{}])
    assert len(caught) == 1


def test_lights_are_placed_by_their_nodes(g):
    lights = [
        {"type": "directional", "color": [1, 0.5, 0]},
        {"type": "point", "intensity": 20, "range": 3},
        {"type": "spot", "spot": {"innerConeAngle": math.pi / 6}},
    ]
    g.show(g.primitive())
    for index in range(3):
        reference = {"KHR_lights_punctual": {"light": index}}
        g.add("nodes", extensions=reference, translation=[1, 2, 3], rotation=[1, 0, 0, 0])
    sun, bulb, spot = g.load(extensions={"KHR_lights_punctual": {"lights": lights}}).lights
    assert_allclose([sun.direction, sun.color], [(0, 0, 1), (1, 0.735357, 0)], atol=1e-6)
    assert bulb == rastile.PointLight((1, 2, 3), 20, range=3)
    assert_allclose([spot.inner_angle, spot.outer_angle, *spot.position], [30, 45, 1, 2, 3])


def test_cameras_lose_their_scale_and_need_no_buffers(g):
    lens = {"yfov": math.pi / 2, "aspectRatio": 2, "znear": 0.5}
    box = {"xmag": 2, "ymag": 4, "znear": 0, "zfar": 9}
    for kind, fields in (("perspective", lens), ("orthographic", box)):
        camera = g.add("cameras", type=kind, **{kind: fields})
        g.show(g.primitive(), camera=camera, translation=[0, 0, 5], scale=[2, 3, 4])
    path = g.save(buffers=[{"uri": "gone.bin", "byteLength": 99}])
    pinhole, parallel = rastile.load_cameras(path, 100)
    assert (pinhole.height, pinhole.near, pinhole.far) == (50, 0.5, None)
    assert (parallel.height, parallel.near, parallel.far) == (200, None, 9)
    assert_allclose(np.append(*pinhole.project((10, 5, 0))), (99.5, -0.5, 5))
    assert_allclose(np.append(*parallel.project((2, 4, 0))), (99.5, -0.5, 5))
    assert [camera.height for camera in rastile.load_cameras(path, 100, 30)] == [30, 30]


def test_cameras_of_other_files(g, tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0")
    assert rastile.load_cameras(tmp_path / "a.obj") == []
    with pytest.raises(rastile.Error, match=r"gone\.glb: No such file"):
        rastile.load_cameras(tmp_path / "gone.glb")
    g.add("nodes", camera=g.add("cameras", type="perspective", perspective={}))
    with pytest.raises(rastile.Error, match=r"a\.gltf: .*yfov"):
        rastile.load_cameras(g.save())
