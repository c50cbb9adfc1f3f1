"""`rastile render`, for one picture and for datasets."""

import base64
import json

import numpy as np
import pytest
from PIL import Image

import rastile
from client.rendering.shapes import pinhole
from rastile._cli import main

SMALL = "--size", "48x32"


@pytest.fixture
def render(models, monkeypatch, capsys):
    """Run the command beside the models, and return its exit status and what it said."""
    monkeypatch.chdir(models.parent)

    def run(*words):
        try:
            status = main(["render", *words])
        except SystemExit as exit:
            status = exit.code
        return status, capsys.readouterr().err

    return run


def test_the_sample_needs_no_file(render):
    assert render("-o", "sample.png") == (0, "")
    picture = np.asarray(Image.open("sample.png"))
    assert picture.shape == (480, 640, 4) and 0.2 < (picture[..., 3] > 0).mean() < 0.6


def test_one_picture_with_its_labels(render, device):
    words = "models/a/model.obj", "-o", "out.png", "--depth", "d.npy", "--face-id", "f.npy"
    assert render(*words, *SMALL) == (0, "")
    mesh = rastile.load_mesh("models/a/model.obj")
    frame = device.render(mesh, rastile.Camera.fit(mesh, 48, 32), samples=4)
    color = np.asarray(Image.open("out.png"))
    assert frame == {"color": color, "depth": np.load("d.npy"), "face_id": np.load("f.npy")}


@pytest.mark.parametrize(
    "words, status, cause",
    [
        ("absent.obj -o out.png", 1, "absent.obj"),
        ("models -o out.png", 1, "folder"),
        ("absent.obj -o out.png --depth nowhere/d.npy", 1, "nowhere/d.npy"),
        ("-o out.png --depth d.png --depth-scale 1e6", 1, "does not fit a 16-bit PNG"),
        ("-o out.png --connect nonsense", 1, "nonsense"),
        ("-o out.png --size 0x10", 2, "0x10"),
        ("-o out.jpg", 2, ".png"),
        ("-o out.png --depth x.npy --face-id ./x.npy", 2, "of its own"),
        ("models -o out.png --views 3", 2, "folder"),
        ("-o out.png --background nothing.png", 2, "nothing.png"),
        ("-o out.png --background models/notes.txt", 2, "cannot be read"),
        ("-o out.png --lights sun", 2, "studio"),
        ("-o out.png --camera 0", 2, "glTF"),
        ("models -o out --camera 0", 2, "--cameras file"),
        ("models -o out --camera models/notes.txt --li 2", 1, "notes.txt: not valid JSON"),
        ("models -o out --views 0", 2, "whole number"),
        ("models -o out --cameras models/notes.txt", 1, "notes.txt: not valid JSON"),
        ("models -o out --outputs ../depth", 1, "no name for a folder"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(render, tmp_path, words, status, cause):
    result, said = render(*words.split())
    assert result == status and cause in said.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["models"]


def test_a_dataset_agrees_with_its_cameras(render, device, tmp_path):
    outputs = "color,depth,depth_png,mask"
    assert render("models", "-o", "out", "--views", "3", "--outputs", outputs, *SMALL) == (0, "")
    mesh, folder = rastile.load_mesh("models/b/model.obj"), tmp_path / "out/b/model.obj"
    cameras = list(map(rastile.Camera.from_dict, json.loads((folder / "cameras.json").read_text())))
    assert cameras == rastile.Camera.sphere(mesh, 3, 48, 32)
    frame = device.render(mesh, cameras[2], samples=4)
    color, depth, mask = (
        np.asarray(Image.open(folder / name / "000002.png"))
        for name in ("color", "depth_png", "mask")
    )
    assert (np.load(folder / "depth/000002.npy") == frame["depth"]).all()
    assert (folder / "depth_png/000002.png").read_bytes()[24] == 16  # the header's bit depth
    assert np.abs(depth - 1000 * frame["depth"]).max() <= 0.501
    assert (color == frame["color"]).all() and (mask == 255 * (depth > 0)).all()
    assert Image.open(folder / "contact-sheet.png").width == 3 * 160
    assert Image.open("out/contact-sheet.png").width == 2 * 160


@pytest.mark.parametrize("name", ["cameras.json", "file"])
def test_cameras_come_from_a_file(render, tmp_path, lent_device, name):
    camera = pinhole(camera_to_world=[[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, -5]])
    (tmp_path / name).write_text(json.dumps([camera.to_dict()]), "utf-16")
    assert render("models/a/model.obj", "-o", "out", "--cameras", name) == (0, "")
    assert np.load("out/model.obj/depth/000000.npy")[24, 32] == 4


def test_bad_meshes_are_listed_and_the_rest_is_done(render, models, tmp_path):
    (models / "a/broken\x1b.obj").write_text("v 0 0 0\nf 1 2 3\n")
    status, said = render("models", "mistyped.obj", "-o", "out", *SMALL)
    assert status == 1 and "2 meshes failed" in said
    assert "broken\\x1b.obj" in said and "mistyped.obj" in said
    done = sorted(str(path.relative_to(tmp_path / "out")) for path in tmp_path.glob("out/*/*"))
    assert done == ["a/model.obj", "b/model.obj"]


def test_a_second_run_writes_only_what_is_missing(render, tmp_path, contents):
    words, out = ("models", "-o", "out", "--views", "4", *SMALL), tmp_path / "out"
    render(*words)
    whole, kept = contents(out), out / "a/model.obj/color/000001.png"
    inode = kept.stat().st_ino
    (out / "a/model.obj/depth/000002.npy").unlink()
    (out / "a/model.obj/depth/.rastile-0123.part").write_bytes(b"half")
    (out / "b/model.obj/face_id/000003.npy").write_bytes(b"")
    (out / "b/model.obj/cameras.json").unlink()
    assert render(*words) == (0, "")
    assert contents(out) == whole and kept.stat().st_ino == inode

    status, said = render(*words[:-1], "32x32")
    assert status == 1 and "differs in size" in said and contents(out) == whole
    with (tmp_path / "models/a/model.obj").open("a") as file:
        file.write("f 1 2 8\n")
    assert "differs in mesh" in render(*words)[1]


def write_gltf(path, distances):
    """Two named triangles, and a camera at each of these distances from them."""
    corners = np.float32([[0, -1, 0], [2, 0, 0], [0, 1, 0]])
    uri = "data:;base64," + base64.b64encode(corners).decode()
    nodes = [{"mesh": 0, "name": "right"}, {"mesh": 0, "name": "left", "scale": [-1, 1, 1]}]
    nodes += [{"camera": 0, "translation": [0, 0, distance]} for distance in distances]
    lens = {"yfov": 1, "znear": 0.1, "aspectRatio": 4}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": list(range(len(nodes)))}],
        "nodes": nodes,
        "cameras": [{"type": "perspective", "perspective": lens}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"uri": uri, "byteLength": 36}],
    }
    path.write_text(json.dumps(document))


def test_a_gltf_files_own_cameras(render, tmp_path, lent_device):
    write_gltf(tmp_path / "one.gltf", [3])
    write_gltf(tmp_path / "two.gltf", [4, 5])
    assert render("two.gltf", "-o", "out.png", "--camera", "1", "--depth", "d.npy") == (0, "")
    assert np.load("d.npy").shape == (160, 640) and np.load("d.npy").max() == pytest.approx(5)
    assert "those from 0 to 1" in render("two.gltf", "-o", "out.png", "--camera", "2")[1]

    meshes = "one.gltf", "two.gltf", "models/a/model.obj"
    status, said = render(*meshes, "-o", "out", "--cameras", "file", *SMALL)
    assert status == 1 and said.endswith("model.obj: it holds no camera\n")
    depths = [np.load(path)[16, 24] for path in sorted(tmp_path.glob("out/*/depth/*"))]
    assert depths == pytest.approx([3, 4, 5])


def test_warnings_are_listed_once_also_by_a_run_that_draws_nothing(render, models, lent_device):
    mesh = models / "a/model.obj"
    mesh.write_text("mtllib absent.mtl\nusemtl m\n" + mesh.read_text())
    for _ in range(2):
        status, said = render("models", "-o", "out", "--views", "2", *SMALL)
        assert status == 0 and said.startswith(f"rastile: warning: {mesh}: ")
        assert said.count("\n") == said.count("absent.mtl") == 1


def test_parts_and_labels_of_faces_are_outputs(render, tmp_path, lent_device):
    write_gltf(tmp_path / "a.gltf", [3])
    assert render("a.gltf", "-o", "out", "--cameras", "file", "--outputs", "part_id") == (0, "")
    names = json.loads((tmp_path / "out/a.gltf/parts.json").read_text())
    parts = np.load("out/a.gltf/part_id/000000.npy")
    assert [names[part] for part in parts[240, [300, 340]]] == ["left", "right"]
    assert parts[0, 0] == -1

    (tmp_path / "b.ply").write_text(
        "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n"
        "property float z\nelement face 2\nproperty list uchar int vertex_indices\n"
        "property int kind\nend_header\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n3 0 1 2 7\n3 0 2 3 93\n"
    )
    assert render("b.ply", "-o", "out", "--outputs", "kind", *SMALL) == (0, "")
    kinds = np.load("out/b.ply/kind/000000.npy")
    assert kinds.dtype.kind == "i" and {7, 93} < set(kinds.flat)
    for mesh in "a.gltf", "b.ply":  # the sheet's second row has the paper and two other colours
        with Image.open(f"out/{mesh}/contact-sheet.png") as sheet:
            assert len(sheet.crop((0, 176, 160, 336)).getcolors()) == 3


def test_lights_and_backgrounds_reach_the_pictures(render, device, lent_device):
    photo = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    Image.fromarray(photo).save("photo.png")
    mesh, tint = rastile.load_mesh("models/a/model.obj"), np.uint8([32, 64, 96, 128])
    camera = rastile.Camera.fit(mesh, 30, 20)
    for words, picture, background in (
        ("-o out.png --background #20406080 --size 30x20", "out.png", tint),
        ("-o out/ --background photo.png", "out/model.obj/color/000000.png", photo),
    ):
        style = "--lights", "studio,file", "--cull-mode", "material"
        assert render("models/a/model.obj", *words.split(), *style) == (0, "")
        frame = device.render(mesh, camera, samples=4, lights="studio", background=background)
        assert np.array_equal(Image.open(picture), frame["color"])
        assert np.array_equal(frame["color"][0, 0, :3], background.ravel()[:3])
    assert "30x20" in render("-o", "out.png", "--background", "photo.png", *SMALL)[1]
