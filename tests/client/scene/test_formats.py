"""PLY, STL and OFF, and what holds for files of every format."""

import json
import os
import socket
import struct

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from PIL import Image

import rastile

pytestmark = pytest.mark.filterwarnings("error")

# In either byte order, the first byte of the first coordinate is a newline.
NEWLINE = struct.unpack("f", b"\n\0\0\n")[0]
POINTS = [(NEWLINE, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 0.5, 2)]
POLYGONS = [(0, 1, 4), (3, 2, 1, 0), (1, 2, 4)]
TRIANGLES = [(0, 1, 4), (3, 2, 1), (3, 1, 0), (1, 2, 4)]
CORNERS = np.array(POINTS)[np.array(TRIANGLES)]


def lines(rows, prefix=""):
    return "".join(prefix + " ".join(map(str, row)) + "\n" for row in rows)


def counted(polygons):
    return lines((len(polygon), *polygon) for polygon in polygons)


def ply_header(encoding, faces, vertex="", face="", rest=""):
    return (
        f"ply\nformat {encoding} 1.0\ncomment café end_header\nelement vertex 5\n"
        f"property float x\nproperty float y\nproperty float z\n{vertex}element face {faces}\n"
        f"property list uchar int vertex_indices\n{face}{rest}end_header\n"
    )


def binary_ply(order="<", newline="\n", polygons=TRIANGLES):
    header = ply_header(f"binary_{'little' if order == '<' else 'big'}_endian", len(polygons))
    rows = [struct.pack(f"{order}3f", *point) for point in POINTS]
    rows += [struct.pack(f"{order}B{len(p)}i", len(p), *p) for p in polygons]
    return header.replace("\n", newline).encode("cp1252") + b"".join(rows)


def binary_stl(header):
    rows = [struct.pack("<12fH", 0, 0, 0, *corners.flat, 0) for corners in CORNERS]
    return header.ljust(80) + struct.pack("<I", len(rows)) + b"".join(rows)


SOLID = trimesh.Trimesh(POINTS, TRIANGLES, process=False)
FACET = "facet normal 0 0 0\n outer loop\n{} endloop\nendfacet\n"
TEXTS = {
    "a.obj": lines(POINTS, "v ") + "# café\n" + lines((np.add(p, 1) for p in POLYGONS), "f "),
    "a.ply": ply_header("ascii", 3) + lines(POINTS) + counted(POLYGONS),
    "a.off": "OFF\n# café\n5 3 0\n" + lines(POINTS) + counted(POLYGONS),
    "a.stl": "solid café vertex normal\n"
    + "".join(FACET.format(lines(corners, "  vertex ")) for corners in CORNERS)
    + "endsolid\n",
    "a.gltf": json.dumps(
        json.loads(SOLID.export(None, "gltf", embed_buffers=True)["model.gltf"]), indent=1
    ),
}
SAVED = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "padded": lambda text: ("\n" + text.replace("\n", " \n\n  ")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}
BINARIES = {
    "a.ply": binary_ply(),
    "mixed.ply": binary_ply(polygons=POLYGONS),
    "a.stl": binary_stl(b"solid pyramid"),
    "a.glb": SOLID.export(None, "glb"),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("way", SAVED)
def test_text_as_people_save_it(load, name, way):
    mesh = load(name.upper(), SAVED[way](TEXTS[name]))
    assert np.array_equal(mesh.vertices[mesh.faces], CORNERS)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("polygons", [TRIANGLES, POLYGONS])
def test_binary_ply(load, order, newline, polygons):
    mesh = load("a.ply", binary_ply(order, newline, polygons))
    assert np.array_equal(mesh.vertices, POINTS) and np.array_equal(mesh.faces, TRIANGLES)


@pytest.mark.parametrize("header", [b"solid pyramid\nfacet", b"\xff\xfe\x81", b"\0" * 80])
def test_a_binary_stl_equals_its_text_twin(load, header):
    binary, text = load("b.stl", binary_stl(header)), load("t.stl", TEXTS["a.stl"])
    assert np.array_equal(binary.vertices, text.vertices)
    assert np.array_equal(binary.faces, text.faces)


def test_a_text_stl_with_a_hole_is_not_taken_for_binary(load):
    with pytest.raises(rastile.Error, match="binary data where text should be"):
        load("a.stl", TEXTS["a.stl"].replace("endloop", "\0" * 7))


def test_an_stl_may_hold_several_solids(load):
    assert len(load("a.stl", TEXTS["a.stl"].upper() * 2).faces) == 8


@pytest.mark.parametrize(
    ("name", "content"),
    [*BINARIES.items(), *((n, t.rstrip().encode()) for n, t in TEXTS.items() if n != "a.obj")],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_a_file_cut_anywhere_is_refused(load, name, content):
    assert len(load(name, content).faces) == 4
    for size in range(len(content)):
        with pytest.raises(rastile.Error, match=name) as caught:
            load(name, content[:size])
        assert "Error" not in str(caught.value)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*TEXTS, "mixed.ply", "a.glb"])
def test_a_wrong_byte_gives_a_valid_mesh_or_an_error(load, name):
    random = np.random.default_rng(0)
    refused = 0
    for _ in range(100):
        content = bytearray(TEXTS[name].encode() if name in TEXTS else BINARIES[name])
        content[random.integers(len(content))] = random.integers(256)
        try:
            assert len(load(name, bytes(content)).vertices)
        except rastile.Error as error:
            assert name in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize("name", [*TEXTS, "a.glb"])
def test_what_is_no_mesh_file(load, tmp_path, name):
    path = tmp_path / name
    with pytest.raises(rastile.Error, match=f"{name}: No such file"):
        rastile.load_mesh(path)
    for content, cause in [(b"", "empty"), (b" \r\n", "empty"), (b"<html>404</html>\n" * 9, "")]:
        with pytest.raises(rastile.Error, match=f"{name}: .*{cause}"):
            load(name, content)
    path.unlink()
    os.mkfifo(path)
    with pytest.raises(rastile.Error, match="not a regular file"):
        rastile.load_mesh(path)


def test_folders_and_other_formats(load, tmp_path):
    with pytest.raises(rastile.Error, match="folder"):
        rastile.load_mesh(tmp_path)
    with pytest.raises(rastile.Error, match=r"a\.fbx: .*\.obj"):
        load("a.fbx", "Kaydara")


def test_no_url_is_fetched(load, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        with pytest.raises(rastile.Error, match="only local files"):
            rastile.load_mesh(f"{url}.obj")
        tree = json.loads(TEXTS["a.gltf"])
        tree["buffers"][0]["uri"] = url
        with pytest.raises(rastile.Error, match="never fetched"):
            load("a.gltf", json.dumps(tree))
        (tmp_path / "a.mtl").write_text(f"newmtl m\nmap_Kd {url}.png")
        for library in ("a.mtl", url):
            with pytest.warns(UserWarning, match="never fetched"):
                load("a.obj", f"mtllib {library}\nusemtl m\n{TEXTS['a.obj']}")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_ply_vertex_properties_and_edges(load):
    vertex = lines(
        [("uchar", c) for c in ("red", "green", "blue")] + [("int", "label")], "property "
    )
    edge = "element edge 1\nproperty int vertex1\nproperty int vertex2\n"
    rows = [(6100000.125, i, 0, 255, 0, 51, 16_777_217 + i) for i in range(5)]
    mesh = load("a.ply", ply_header("ascii", 0, vertex, rest=edge) + lines(rows) + "4 2\n")
    assert mesh.vertices[0, 0] == 6100000.125
    assert_allclose(mesh.colors, [(1, 0, 0.2, 1)] * 5)
    assert mesh.attributes["label"][0] == 16_777_217
    assert mesh.edges.tolist() == [[4, 2]] and not len(mesh.faces)


@pytest.mark.parametrize("polygons", [POLYGONS[:1], POLYGONS[::2], POLYGONS])
def test_ply_face_colours_and_texture(load, tmp_path, polygons):
    Image.new("RGB", (2, 1)).save(tmp_path / "skin.png")
    face = "property list uchar float texcoord\n"
    face += lines([("uchar", c) for c in ("red", "green", "blue")], "property ")
    rows = [(len(p), *p, 2 * len(p), *[i] * 2 * len(p), i, 0, 0) for i, p in enumerate(polygons)]
    header = ply_header("ascii", len(rows), face=face, rest="comment TextureFile skin.png\n")
    mesh = load("a.ply", header + lines(POINTS) + lines(rows))
    owners = [[i] * 3 for i, p in enumerate(polygons) for _ in p[2:]]
    assert mesh.uv[mesh.faces, 0].tolist() == owners
    assert_allclose(mesh.colors[mesh.faces, 0] * 255, owners, atol=1e-5)
    assert mesh.materials[0].texture.shape == (1, 2, 4)


def test_ply_strips(load):
    strips = "element tristrips 1\nproperty list int int vertex_indices\n"
    mesh = load("a.ply", ply_header("ascii", 0, rest=strips) + lines(POINTS) + "8 0 1 3 2 -1 0 1 4")
    assert mesh.faces.tolist() == [[0, 1, 3], [1, 2, 3], [0, 1, 4]]


def test_off_dialects(load):
    assert len(load("a.off", "OFF5 3 0\n" + lines(POINTS) + counted(POLYGONS)).faces) == 4
    rows = lines((*point, 255, 0, 0, 255) for point in POINTS)
    assert load("a.off", f"COFF\n5 1 0\n{rows}3 0 1 2\n").colors.tolist() == [[1, 0, 0, 1]] * 5
    mesh = load("a.off", f"OFF\n5 2 0\n{lines(POINTS)}3 0 1 2 0 0.5 0\n3 0 2 3\n")
    assert mesh.colors[mesh.faces, 1].tolist() == [[0.5] * 3, [1] * 3]


@pytest.mark.parametrize("name", ["a.ply", "a.off"])
def test_an_index_past_the_vertices_is_named(load, name):
    with pytest.raises(rastile.Error, match="face 3 uses vertex 5, but the file has 5"):
        load(name, TEXTS[name].replace("3 1 2 4", "3 1 2 5"))


@pytest.mark.parametrize("encoding", ["ascii", "binary_big_endian"])
@pytest.mark.parametrize("polygons", [TRIANGLES, POLYGONS])
def test_ply_face_properties_are_attributes(load, encoding, polygons):
    face = "property uint label\nproperty float area\nproperty list uchar short pair\n"
    rows = [(len(p), *p, 4_000_000_000 + i, i / 2, 2, i, -i) for i, p in enumerate(polygons)]
    body = (lines(POINTS) + lines(rows)).encode()
    if encoding != "ascii":
        body = np.array(POINTS, ">f4").tobytes()
        body += b"".join(struct.pack(f">B{row[0]}iIfB2h", *row) for row in rows)
    found = load(
        "a.ply", ply_header(encoding, len(rows), face=face).encode() + body
    ).face_attributes
    owners = [i for i, p in enumerate(polygons) for _ in p[2:]]
    assert found.keys() == {"label", "area", "pair"} and found["label"].dtype == np.uint32
    assert found["label"].tolist() == [4_000_000_000 + i for i in owners]
    assert found["area"].tolist() == [i / 2 for i in owners]
    assert found["pair"].tolist() == [[i, -i] for i in owners]


def test_ply_with_several_textures_and_a_face_with_none(load, tmp_path):
    for width in (1, 2):
        Image.new("RGB", (width, 1)).save(tmp_path / f"{width}.png")
    face = "property list uchar float texcoord\nproperty int texnumber\n"
    header = ply_header(
        "ascii", 3, face=face, rest=lines([["1.png"], ["2.png"]], "comment TextureFile ")
    )
    rows = [(3, 0, 1, 2, 6, *[0.5] * 6, 1), (3, 0, 1, 3, 0, -1), (3, 0, 1, 4, 6, *[1] * 6, 0)]
    mesh = load("a.ply", header + lines(POINTS) + lines(rows))
    first, bare, last = (mesh.materials[index].texture for index in mesh.face_materials)
    assert (first.shape[1], bare, last.shape[1]) == (2, None, 1)
    assert mesh.uv[mesh.faces[:, 0], 0].tolist() == [0.5, 0, 1] and not mesh.face_attributes


def test_ply_edges_beside_faces_keep_their_colours(load):
    edge = "element edge 2\nproperty int vertex1\nproperty int vertex2\n"
    edge += lines([("uchar", c) for c in ("red", "green", "blue")], "property ")
    body = lines(POINTS) + counted(POLYGONS) + "0 1 255 0 0\n1 4 0 0 255\n"
    mesh = load("a.ply", ply_header("ascii", 3, rest=edge) + body)
    assert np.array_equal(mesh.faces, TRIANGLES)
    assert np.array_equal(mesh.vertices[mesh.edges], np.array(POINTS)[[[0, 1], [1, 4]]])
    assert mesh.colors[mesh.edges, 0].tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize(
    ("extra", "colors"),
    [((0, 255, 0), [0, 1, 0, 1]), ((0.5, 0, 0, 1), [0.5, 0, 0, 1]), ((0, 0, -1), None)],
)
def test_off_vertex_colours_under_a_plain_header(load, extra, colors):
    mesh = load("a.off", f"OFF\n5 1 0\n{lines((*point, *extra) for point in POINTS)}3 0 1 2\n")
    assert (None if mesh.colors is None else mesh.colors[0].tolist()) == colors


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.ply", BINARIES["mixed.ply"].replace(b"face 3", b"face 99999999999")),
        ("a.ply", TEXTS["a.ply"].replace("vertex 5", "vertex 99999999999")),
        ("a.off", TEXTS["a.off"].replace("5 3 0", "99999999999 3 0")),
        ("a.stl", bytes(80) + b"\xff" * 54),
    ],
    ids=["binary ply", "text ply", "off", "stl"],
)
def test_a_promise_of_more_than_the_file_holds_is_refused(load, name, content):
    with pytest.raises(rastile.Error, match="cut off"):
        load(name, content)


@pytest.mark.parametrize("name", ["a.obj", "a.off", "a.ply", "a.stl"])
def test_more_vertices_than_the_limit_are_refused(load, monkeypatch, name):
    monkeypatch.setattr("rastile._scene.files.limits.MAX_VERTICES", 4)
    with pytest.raises(rastile.Error, match="vertices, and the limit is 4"):
        load(name, BINARIES.get(name, TEXTS[name]))
