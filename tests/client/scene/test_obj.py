import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import rastile

pytestmark = pytest.mark.filterwarnings("error")

SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"
L_SHAPE = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 1), (0, 0)]


def test_negative_indices_count_from_where_they_stand(load):
    block = "v 0 0 {0}\nv 1 0 {0}\nv 0 1 {0}\nvt {0} 0\nf -3/-1 -2/-1 -1/-1\n"
    mesh = load("a.obj", block.format(0) + block.format(1))
    assert mesh.faces.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert mesh.uv[:, 0].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize("start", range(len(L_SHAPE)))
@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("axis", range(3))
def test_an_l_shaped_face_is_covered_exactly(load, start, turn, axis):
    outline = np.roll(L_SHAPE, start, axis=0)[::turn]
    points = np.roll(np.pad(outline, [(0, 0), (0, 1)]), axis, axis=1)
    mesh = load("a.obj", "".join(f"v {x} {y} {z}\n" for x, y, z in points) + "f 1 2 3 4 5 6 7")
    a, b, c = mesh.vertices[mesh.faces.T]
    areas = turn * np.roll(np.cross(b - a, c - a), -axis, axis=1)[:, 2] / 2
    assert len(areas) == 5 and areas.min() >= 0 and areas.sum() == 3
    centres = np.roll((a + b + c) / 3, -axis, axis=1)[areas > 0]
    assert (centres[:, :2].min(axis=1) < 1).all()


def test_faces_keep_their_order_across_materials_groups_and_objects(load, tmp_path):
    (tmp_path / "a.mtl").write_text("newmtl red#1\nKd 1 0 0\nd 0.5\nnewmtl grey\nKd 0.25 # dull\n")
    mesh = load(
        "a.obj",
        f"mtllib a.mtl\n{SQUARE}f 4 3 2\no b\nusemtl red#1\nf 1 2 3 4\ng c\nusemtl grey\n"
        "f 3 2 1 # back\no a\nusemtl red#1\nf 2 \\\n 3 4\n",
    )
    assert mesh.faces.tolist() == [[3, 2, 1], [0, 1, 2], [0, 2, 3], [2, 1, 0], [1, 2, 3]]
    red, grey = (1, 0, 0, 0.5), (0.25, 0.25, 0.25, 1)
    colors = [mesh.materials[index].base_color for index in mesh.face_materials]
    assert colors == [(1, 1, 1, 1), red, red, grey, red]


def test_seams_add_vertices_after_the_files_own(load):
    mesh = load("a.obj", SQUARE + "v 9 9 9\nvt 0 0\nvt 1 1 0\nf 1/1 2/1 3/1\nf 1/1 3/2 4/2\n")
    assert mesh.faces.tolist() == [[0, 1, 2], [0, 5, 3]]
    assert mesh.vertices[4:].tolist() == [[9, 9, 9], [1, 1, 0]]
    assert mesh.uv[mesh.faces, 0].tolist() == [[0, 0, 0], [0, 1, 1]]


def test_faces_without_normals_get_their_own(load):
    mesh = load("a.obj", SQUARE + "vn 2 0 0\nf 1//1 2//1 3//1\nf 1 3 4\n")
    assert mesh.normals[mesh.faces].tolist() == [[[1, 0, 0]] * 3, [[0, 0, 1]] * 3]


@pytest.mark.parametrize("red", ["1 0 0", "255 0 0"])
def test_vertex_colours(load, red):
    mesh = load("a.obj", f"v 0 0 0 {red}\nv 1 0 0\nv 0 1 0 1\nf 1 2 3\n")
    assert mesh.colors.tolist() == [[1, 0, 0, 1], [1, 1, 1, 1], [1, 1, 1, 1]]
    assert mesh.vertices.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0]]


def test_polylines_and_points(load):
    assert load("a.obj", SQUARE + "l 1 2 3\nl -1 1\n").edges.tolist() == [[0, 1], [1, 2], [3, 0]]
    cloud = load("a.obj", "v 870000.001 6100000.002 3\n")
    assert cloud.vertices.tolist() == [[870000.001, 6100000.002, 3]] and not len(cloud.faces)


@pytest.mark.parametrize(
    "reference",
    [
        "maps/old wood.png",
        r"Maps\OLD WOOD.PNG",
        "-s 1 1 1 -clamp on maps/old wood.png",
        r"C:\me\1.png",
    ],
)
def test_textures_are_found_as_people_name_them(load, tmp_path, reference):
    (tmp_path / "maps").mkdir()
    for name in ("maps/old wood.png", "1.png"):
        Image.fromarray(np.uint8([[10], [20]])).save(tmp_path / name)
    (tmp_path / "my lib.mtl").write_text(f"newmtl wood\n\tmap_Kd {reference}\n", encoding="utf-16")
    mesh = load("a.obj", f"mtllib my lib.mtl\n{SQUARE}vt 0 0\nusemtl wood\nf 1/1 2/1 3/1\n")
    assert mesh.materials[0].texture[:, 0, 0].tolist() == [10, 20]


@pytest.mark.parametrize(
    ("library", "cause"),
    [
        (None, "'a.mtl' was not found"),
        ("newmtl other\n", "'m' is not defined"),
        ("newmtl m\nmap_Kd gone.png", "'gone.png' was not found"),
        ("newmtl m\nmap_Kd a.obj", "'a.obj' cannot be read"),
        ("newmtl m\nd much", "no valid number"),
    ],
)
def test_a_missing_material_or_texture_is_a_warning(load, tmp_path, library, cause):
    if library:
        (tmp_path / "a.mtl").write_text(library)
    with pytest.warns(UserWarning, match=f"a.obj: .*{cause}"):
        mesh = load("a.obj", f"mtllib a.mtl\n{SQUARE}usemtl m\nf 1 2 3\n")
    assert_allclose(mesh.materials[0].base_color, 1)


def test_an_open_last_line_with_many_unused_vertices_is_a_cut(load):
    text = SQUARE * 100 + "f 1 2 3\nf 201 202 20"
    with pytest.raises(rastile.Error, match=r"cut off.* 394 of its 400 vertices"):
        load("a.obj", text)
    assert len(load("a.obj", text + "\n").faces) == 2


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("v 1 2", r"vertex 5 \('1 2'\) has fewer than 3"),
        ("v 1 2 3", "cut off"),
        ("vt 0 0\n", "cut off"),
        ("v 0,5 1,5 2\nf 1 2 3", "decimal point"),
        ("f 1 2 3\nf 1 2", "face 2 .* cut off"),
        ("f 1 2 3\nf", "face 2 .* cut off"),
        ("vn 0 0 1\nf 1//1 2//1 3/", "cut off"),
        ("f 1 2 5", "uses vertex 5, but the file has 4"),
        ("f 0 1 2", "uses vertex 0"),
        ("f -5 1 2", "uses vertex -5"),
        ("f 1 2 99999999999999999999", "no valid number"),
        ("vt 0 0\nf 1/1 2/1 3/2", "uses texture coordinate 2"),
        ("f 1 2 3\n" + "\0" * 40, "binary data"),
    ],
)
def test_damage_is_named(load, tail, cause):
    with pytest.raises(rastile.Error, match=f"a.obj: .*{cause}"):
        load("a.obj", SQUARE + tail)


@pytest.mark.parametrize("style", ["%.6f", "%.0f", "%.14f", "%g", "%r", "%+.3E"])
def test_numbers_are_the_nearest_floats(load, style):
    random = np.random.default_rng(0)
    words = [style % value for value in random.uniform(-9, 9, 2994).tolist()]
    words += ["-0", "-0.0", ".5", "-.25", "7.", "007"]
    mesh = load("a.obj", "v %s %s %s\n" * 1000 % tuple(words))
    assert mesh.vertices.tobytes() == np.array([*map(float, words)]).tobytes()


@pytest.mark.parametrize("word", ["1-2", "-", ".", "1.2.3", "--1", "1e", "0x1"])
def test_what_only_looks_like_a_number_is_refused(load, word):
    for text, what in ((f"v 1.0 {word} 3\n", "vertex 5"), (f"f 1 {word} 3\n", "face 1")):
        with pytest.raises(rastile.Error, match=f"{what} .*no valid number"):
            load("a.obj", SQUARE + text)


def test_a_file_of_many_blocks(load, monkeypatch):
    monkeypatch.setattr("rastile._scene.files.rows._BLOCK", 50)
    forms = ["{0}/{0}/{0}", "{0}//{0}", "{0}/{0}", "{0}"]
    text = "".join(
        f"g {k}\n"
        + f"v {k} 0 0\n  vt {k} 1\nVN 0 0 1 # up\n" * 3
        + f"f {' '.join(forms[k % 4].format(i) for i in (-3, 3 * k + 2, -1))}\n"
        for k in range(40)
    )
    mesh = load("a.obj", text)
    assert mesh.faces.ravel().tolist() == list(range(120))
    assert mesh.uv[::3, 0].tolist() == [0 if k % 2 else k for k in range(40)]
    assert [mesh.part_names[index] for index in mesh.part_ids] == [*map(str, range(40))]
    with pytest.raises(rastile.Error, match=r"face 41 \('1 2 121'\) uses vertex 121"):
        load("a.obj", text + "f 1 2 121\n")


def test_corners_share_a_vertex_exactly_when_their_values_are_equal(load):
    corners = np.random.default_rng(0).integers(0, (4, 300), (3000, 2))
    text = SQUARE + "".join(f"vt {k // 2} {'-0' if k % 2 else '0'}\n" for k in range(300))
    mesh = load("a.obj", text + "f %d/%d %d/%d %d/%d\n" * 1000 % tuple(corners.ravel() + 1))
    numbers, copies = {}, iter(range(4, 3000))
    for vertex, uv in corners // (1, 2):
        if (vertex, uv) not in numbers:
            numbers[vertex, uv] = next(copies) if vertex in numbers.values() else vertex
    assert mesh.faces.ravel().tolist() == [numbers[v, uv // 2] for v, uv in corners]


@pytest.mark.parametrize(
    ("statements", "names"),
    [
        (["o a", "o b", "o a"], ["a", "b", "a"]),
        (["", "g unused\ng left arm", "g"], ["", "left arm", ""]),
        (["o a\ng x", "g a", "o b", "g x"], ["a/x", "a", "b", "b/x"]),
    ],
)
def test_objects_and_groups_are_parts(load, statements, names):
    mesh = load("a.obj", SQUARE + "".join(f"{text}\nf 1 2 3 4\n" for text in statements))
    assert mesh.part_names == tuple(dict.fromkeys(names))
    assert [mesh.part_names[index] for index in mesh.part_ids] == np.repeat(names, 2).tolist()


def test_lines_and_points_beside_faces_keep_their_materials_and_parts(load, tmp_path):
    (tmp_path / "a.mtl").write_text("newmtl p\nnewmtl l\nnewmtl f\n")
    body = "".join(f"g {kind}\nusemtl {kind}\n{kind} 1 2 -1\n" for kind in "plf")
    mesh = load("a.obj", f"mtllib a.mtl\n{SQUARE}{body}")
    assert mesh.points.tolist() == [0, 1, 3]
    numbers = [*mesh.face_materials, *mesh.edge_materials, *mesh.point_materials]
    assert "".join(mesh.materials[index].name for index in numbers) == "fllppp"
    assert "".join(mesh.part_names[index] for index in mesh.part_ids) == "fllppp"


def test_free_form_surfaces_beside_faces_get_one_warning(load):
    with pytest.warns(UserWarning, match="free-form") as caught:
        load("a.obj", SQUARE + "f 1 2 3\ncurv 0 1 1 2\nsurf 0 1 0 1 1 2 3 4\n")
    assert len(caught) == 1
