"""COLLADA, 3MF, XYZ, the formats that trimesh reads whole, and its materials."""

import io
import warnings
import zipfile

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from PIL import Image

import rastile
from rastile._scene.conversion import as_mesh
from rastile._scene.files import read_mesh

pytestmark = pytest.mark.filterwarnings("error")


def png():
    file = io.BytesIO()
    Image.new("RGB", (2, 1), "red").save(file, "PNG")
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def floats(name, values, axes):
    count = len(values.split())
    params = "".join(f'<param name="{axis}" type="float"/>' for axis in axes)
    return f"""<source id="{name}"><float_array id="{name}-a" count="{count}">{values}</float_array>
    <technique_common><accessor source="#{name}-a" count="{count // len(axes)}"
    stride="{len(axes)}">{params}</accessor></technique_common></source>"""


VERTEX = '<input semantic="VERTEX" source="#v" offset="0"/>'
RED = "<diffuse><color>0.5 0 0 1</color></diffuse>"
TEXTURED = '<diffuse><texture texture="sampler" texcoord="UV"/></diffuse>'
SQUARE = """<instance_geometry url="#square"><bind_material><technique_common>
<instance_material symbol="s" target="#m"/></technique_common></bind_material>
</instance_geometry>"""


def dae(nodes=f'<node id="a">{SQUARE}</node>', shading=RED, asset="", more="", libraries=""):
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
    <asset>{asset}</asset>
    <library_images><image id="i"><init_from>my%20maps/t.png</init_from></image></library_images>
    <library_effects><effect id="e"><profile_COMMON>
    <newparam sid="surface"><surface type="2D"><init_from>i</init_from></surface></newparam>
    <newparam sid="sampler"><sampler2D><source>surface</source><wrap_s>CLAMP</wrap_s></sampler2D>
    </newparam><technique sid="t"><phong>{shading}</phong></technique></profile_COMMON></effect>
    </library_effects>
    <library_materials><material id="m" name="paint"><instance_effect url="#e"/></material>
    </library_materials>
    <library_geometries><geometry id="square"><mesh>
    {floats("xyz", "0 0 0 1 0 0 1 1 0 0 1 0", "XYZ")}{floats("st", "0 0 0.5 1", "ST")}
    <vertices id="v"><input semantic="POSITION" source="#xyz"/></vertices>
    <polylist count="1" material="s">{VERTEX}<input semantic="TEXCOORD" source="#st" offset="1"/>
    <vcount>4</vcount><p>0 0 1 0 2 1 3 1</p></polylist>{more}
    </mesh></geometry></library_geometries>{libraries}
    <library_visual_scenes><visual_scene id="w">{nodes}</visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#w"/></scene></COLLADA>"""


def test_collada_is_in_metres_with_its_own_axes_and_nodes_as_parts(load):
    nodes = f"""<node id="n" name="base">{SQUARE}<node id="arm"><translate>0 0 100</translate>
    <rotate>0 0 1 90</rotate><scale>200 100 1</scale>{SQUARE}</node></node>"""
    lines = f'<lines count="1">{VERTEX}<p>0 2</p></lines><triangles count="0">{VERTEX}</triangles>'
    asset = '<unit meter="0.01"/><up_axis>Z_UP</up_axis>'
    mesh = load("a.dae", dae(nodes, asset=asset, more=lines))
    assert_allclose(mesh.vertices[mesh.faces[2]], [(0, 0, 1), (0, 2, 1), (-1, 2, 1)], atol=1e-12)
    assert mesh.part_names == ("base", "arm") and mesh.part_ids.tolist() == [0, 0, 1, 1, 0, 1]
    paint = mesh.materials[mesh.face_materials[0]]
    assert (paint.name, paint.base_color, paint.linear) == ("paint", (0.5, 0, 0, 1), False)


def test_collada_textures_are_neighbours_or_members(load, tmp_path):
    packed = load("a.zae", zipped({"x/a.dae": dae(shading=TEXTURED), "x/my maps/t.png": png()}))
    with pytest.warns(UserWarning, match="t.png' was not found"):
        load("a.dae", dae(shading=TEXTURED))
    (tmp_path / "my maps").mkdir()
    (tmp_path / "my maps/t.png").write_bytes(png())
    plain, source = read_mesh(tmp_path / "a.dae")
    assert [*source.neighbours.values()] == [tmp_path / "my maps/t.png"]
    for mesh in (packed, plain):
        assert mesh.materials[0].texture.shape == (1, 2, 4) and mesh.uv[2].tolist() == [0.5, 1]
        assert mesh.materials[0].mappings["texture"].wrap_u == "clamp_to_edge"


@pytest.mark.parametrize(
    ("mode", "color", "amount", "opacity"),
    [
        ("A_ONE", "0 0 0 0.5", 0.5, 0.25),
        ("A_ONE", "1 1 1 1", 0, 1),
        ("RGB_ZERO", "0.25 0.25 0.25 1", 1, 0.75),
        ("RGB_ZERO", "0 0 0 1", 1, 1),
    ],
)
def test_collada_transparency(load, mode, color, amount, opacity):
    shading = f"""{RED}<transparent opaque="{mode}"><color>{color}</color></transparent>
    <transparency><float>{amount}</float></transparency>"""
    (material,) = load("a.dae", dae(shading=shading)).materials
    assert (material.base_color[3], material.alpha_mode == "blend") == (opacity, opacity < 1)


def test_a_collada_skin_is_placed_by_its_joints(load):
    eye = " ".join(map(str, np.eye(4).flat))
    bind = floats("bind", eye, ["TRANSFORM"]).replace('"float"', '"float4x4"')
    joint = '<input semantic="JOINT" source="#joints" offset="0"/>'
    skin = f"""<library_controllers><controller id="c"><skin source="#square">
    <bind_shape_matrix>{eye}</bind_shape_matrix><source id="joints">
    <Name_array id="names" count="1">hip</Name_array><technique_common><accessor source="#names"
    count="1"><param name="JOINT" type="name"/></accessor></technique_common></source>
    {bind}{floats("weights", "1", ["WEIGHT"])}
    <joints>{joint}<input semantic="INV_BIND_MATRIX" source="#bind"/></joints>
    <vertex_weights count="4">{joint}<input semantic="WEIGHT" source="#weights" offset="1"/>
    <vcount>1 1 1 1</vcount><v>0 0 0 0 0 0 0 0</v></vertex_weights>
    </skin></controller></library_controllers>"""
    nodes = """<node id="j" sid="hip"><translate>0 0 2</translate></node>
    <node id="body"><scale>9 9 9</scale><instance_controller url="#c"/></node>"""
    assert load("a.dae", dae(nodes, libraries=skin)).bounds.tolist() == [[0, 0, 2], [1, 1, 2]]


def test_collada_that_is_untidy_or_damaged(load):
    with pytest.warns(UserWarning, match="#gone not found") as caught:
        mesh = load("a.dae", dae().replace('"#m"', '"#gone"').replace("0.5", "0,5"))
    assert len(caught) == 1 and len(mesh.faces) == 2 and mesh.uv[2, 0] == 0.5
    for content, cause in [
        (dae()[:-30], "cut off"),
        (dae().replace("3 1</p>", "7 1</p>"), "damaged"),
        (dae().replace("3 1</p>", "-1 1</p>"), "outside"),
        ('<!DOCTYPE COLLADA [<!ENTITY a "b">]>' + dae(), "entities"),
    ]:
        with pytest.raises(rastile.Error, match=cause):
            load("a.dae", content)


def threemf(resources, build='<item objectid="1"/>', **members):
    model = f"<model><resources>{resources}</resources><build>{build}</build></model>"
    return zipped({"3D/3dmodel.model": model, **members})


def shape(own="", *properties):
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="0"/>' for x, y in ((0, 0), (1, 0), (0, 1)))
    triangles = "".join(f'<triangle v1="0" v2="1" v3="2" {p}/>' for p in properties or [""])
    mesh = f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh>"
    return f'<object id="1" {own}>{mesh}</object>'


def group(number, *children):
    components = "".join(f'<component objectid="{child}"/>' for child in children)
    return f'<object id="{number}"><components>{components}</components></object>'


def test_3mf_items_and_components(load):
    build = '<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 5 0 0"/><item objectid="1"/>'
    mesh = load("a.3mf", threemf(shape('name="fin"') + group(2, 1), build))
    assert mesh.vertices[mesh.faces[0]].tolist() == [[5, 0, 0], [5, 1, 0], [4, 0, 0]]
    assert mesh.part_names == ("fin", "fin") and mesh.part_ids.tolist() == [0, 1]
    box = trimesh.creation.box()
    mesh = load("a.3mf", box.export(file_type="3mf"))
    assert np.array_equal(mesh.vertices[mesh.faces], box.triangles)


def test_3mf_colours_and_textures(load):
    resources = """<basematerials id="2"><base displaycolor="#FF0000"/></basematerials>
    <colorgroup id="3"><color color="#00FF00FF"/><color color="#0000FF"/></colorgroup>
    <texture2d id="4" path="/skin" tilestyleu="mirror"/>
    <texture2dgroup id="5" texid="4"><tex2coord u="0.25" v="0.5"/></texture2dgroup>"""
    resources += shape('pid="2" pindex="0"', "", 'pid="3" p1="0" p2="1"', 'pid="5" p1="0"')
    mesh = load("a.3mf", threemf(resources, skin=png()))
    red, green, blue = np.eye(3).tolist()
    assert mesh.colors[mesh.faces[:2], :3].tolist() == [[red] * 3, [green, blue, green]]
    skin = mesh.materials[mesh.face_materials[2]]
    assert skin.texture.shape == (1, 2, 4) and skin.mappings["texture"].wrap_u == "mirrored_repeat"
    assert mesh.uv[mesh.faces[2]].tolist() == [[0.25, 0.5]] * 3


@pytest.mark.parametrize(
    ("resources", "cause"),
    [
        (group(1, 2) + group(2, 1), "component of itself"),
        ("".join(group(k, k + 1, k + 1) for k in range(1, 40)) + group(40), "nodes, and the limit"),
        (shape().replace('v3="2"', 'v3="3"'), "index 3"),
        (shape().replace('x="1"', ""), "vertex has no valid number for 'x'"),
        (shape('pid="9"'), "resource 9"),
    ],
    ids=["circle", "doubling", "index", "number", "resource"],
)
def test_a_damaged_3mf_is_refused(load, resources, cause):
    with pytest.raises(rastile.Error, match=cause):
        load("a.3mf", threemf(resources))


@pytest.mark.parametrize("name", ["a.3mf", "a.zae", "a.3dxml"])
def test_an_archive_that_would_grow_too_much_is_refused(load, name):
    data = zipped({"a.dae": "x"})
    size = data.index(b"PK\1\2") + 24
    with pytest.raises(rastile.Error, match="limit is 100 times"):
        load(name, data[:size] + (1 << 30).to_bytes(4, "little") + data[size + 4 :])
    with pytest.raises(rastile.Error, match="cut off"):
        load(name, data[:-9])


def test_xyz(load):
    cloud = load("a.xyz", "//X,Y,Z\n2\n1.5,2,3,255,0,0,0,0,-1\n\n4,5,6,0,0,255,1,0,0")
    assert cloud.vertices.tolist() == [[1.5, 2, 3], [4, 5, 6]]
    assert cloud.colors[:, 0].tolist() == [1, 0] and cloud.normals[:, 2].tolist() == [-1, 0]
    with pytest.raises(rastile.Error, match=r"point 2 .* cut off"):
        load("a.xyz", "1 2 3 9 9 9\n1 2 3 9")


def test_a_drawing_loads_as_lines(load):
    path = trimesh.path.Path2D([trimesh.path.entities.Line([0, 1, 2])], [(0, 0), (2, 0), (2, 1)])
    mesh = load("a.dxf", path.export(file_type="dxf"))
    assert len(mesh.edges) == 2 and mesh.bounds.tolist() == [[0, 0, 0], [2, 1, 0]]


def test_a_format_that_needs_a_package_names_it(load, monkeypatch):
    monkeypatch.setattr(trimesh, "available_formats", set)
    with pytest.raises(rastile.Error, match="pip install cascadio"):
        load("a.step", "ISO-10303-21;")


def test_a_trimesh_pbr_material_follows_gltf():
    box = trimesh.creation.box()
    box.face_attributes["label"] = np.arange(12)
    material = trimesh.visual.material.PBRMaterial(
        baseColorFactor=np.uint8([55, 13, 147, 51]),
        emissiveFactor=[0.2159, 0, 0],
        normalTexture=Image.new("RGB", (2, 1)),
        alphaMode="MASK",
        alphaCutoff=0.125,
    )
    box.visual = trimesh.visual.TextureVisuals(np.zeros((8, 2)), material)
    scene = trimesh.Scene()
    for name in ("left", "right"):
        scene.add_geometry(box, node_name=name)
    mesh = as_mesh(scene)
    (found,) = mesh.materials
    assert_allclose(np.multiply(found.base_color, 255), (128, 64, 200, 51), atol=0.6)
    assert_allclose(found.emissive[0] * 255, 128, atol=0.1)
    assert (found.alpha_mode, found.alpha_cutoff, found.metallic) == ("mask", 0.125, 1)
    assert found.linear and not found.double_sided and found.normal_texture.shape == (1, 2, 4)
    assert mesh.part_names == ("left", "right")
    assert mesh.face_attributes["label"].tolist() == [*range(12)] * 2


def test_collada_that_trimesh_loaded_is_not_linear():
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # pycollada's
        scene = trimesh.load(io.BytesIO(dae().encode()), "dae")
    for each in (scene, scene.copy()):
        (material,) = as_mesh(each).materials
        assert material.base_color[0] == pytest.approx(0.5, abs=0.003)
        assert material.double_sided and not material.linear
