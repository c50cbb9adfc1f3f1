"""What each output holds, and what each option does to it."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import rastile
from client.rendering.shapes import CORNERS, cube, moved, parallel, pinhole, quad, square

LABELS = ("depth", "face_id", "object_id", "mask", "normal", "position", "uv", "barycentric")
UV = [(0, 1), (0, 0), (1, 0), (1, 1)]


@pytest.mark.parametrize("orthographic", [False, True])
def test_all_outputs_describe_the_same_surface(device, orthographic):
    random = np.random.default_rng(1)
    extra = {"features": random.random((8, 6)), "heat": np.arange(8)}
    mesh = cube(uv=random.random((8, 2)), attributes=extra)
    camera = rastile.Camera.fit(mesh, 96, 80, orthographic=orthographic)
    frame = device.render([mesh], camera, ("color", *LABELS, *extra))
    mask = frame["mask"]
    assert mask.sum() > 2000 and (frame["color"][..., 3] == 255 * mask).all()
    for name in frame:
        assert (frame[name][~mask] == (-1 if name.endswith("_id") else 0)).all()
    corners, weights = mesh.faces[frame["face_id"][mask]], frame["barycentric"][mask]
    for name, values in {"position": mesh.vertices, "uv": mesh.uv, **extra}.items():
        wanted = np.einsum("pk,pk...->p...", weights, values[corners])
        np.testing.assert_allclose(frame[name][mask], wanted, atol=1e-5)
    points = frame["position"][mask]
    np.testing.assert_allclose(camera.unproject(frame["depth"])[mask], points, atol=1e-3)
    np.testing.assert_allclose((frame["normal"][mask] * points).sum(axis=1), 1, atol=1e-5)


def test_a_label_does_not_depend_on_what_else_is_asked_for(device):
    mesh = rastile.sample_mesh()
    camera = rastile.Camera.fit(mesh, 128, 96)
    everything = device.render(mesh, camera, ("color", *LABELS), samples=4)
    few = device.render(mesh, camera, ("depth", "face_id"))
    assert few == {name: everything[name] for name in few}


def test_points_fall_where_the_camera_projects_them(device):
    K = [[60, 9, 28.2], [0, 50, 20.7], [0, 0, 1]]
    camera = rastile.Camera.from_intrinsics(K, 64, 48, world_to_camera=moved(0.2, 0.1, 1))
    pixels = np.array([(3, 4), (60, 2), (31, 45)])
    cloud = rastile.Mesh(camera.unproject([1, 2, 3], pixels), colors=np.eye(3))
    frame = device.render(cloud, camera, point_size=1)
    column, row = pixels.T
    assert frame["face_id"][row, column].tolist() == [0, 1, 2]
    assert (frame["face_id"] >= 0).sum() == 3
    assert (frame["color"][row, column, :3] == 255 * np.eye(3)).all()
    np.testing.assert_allclose(frame["depth"][row, column], [1, 2, 3], rtol=1e-6)


def test_edges_are_numbered_after_faces(device):
    points = [(-1, -1, 2), (-1, 0, 2), (0, -1, 2), (-1, 0.5, 2), (1, 0.5, 2), (1, -1, 2)]
    for faces in ([], [(0, 1, 2)]):
        mesh = rastile.Mesh(points, faces, edges=[(3, 4), (4, 5)])
        ids = device.render(mesh, pinhole(), "face_id")["face_id"]
        assert np.unique(ids).tolist() == list(range(-1, 2 + len(faces)))


def test_normals_follow_a_stretching_and_mirroring_transform(device):
    mesh = quad([(-1, -1, -1), (-1, 1, -1), (1, 1, 1), (1, -1, 1)])
    transform = moved(0, 0, 5) @ np.diag([-2.0, 1, 1, 1])
    frame = device.render(mesh, pinhole(), "normal", transforms=[transform], cull_mode="back")
    np.testing.assert_allclose(frame["normal"][24, 32], np.array([-1, 0, -2]) / 5**0.5, atol=1e-6)


def test_both_sides_are_drawn_and_lit_alike_unless_one_is_culled(device):
    front = square(2.0)
    back = rastile.Mesh(front.vertices, front.faces[:, ::-1])
    colors = [device.render(m, pinhole(), "color")["color"].astype(int) for m in (front, back)]
    assert np.abs(colors[0] - colors[1]).max() <= 1 and colors[0].min() > 100
    seen = [device.render(m, pinhole(), "mask", cull_mode="back")["mask"] for m in (front, back)]
    assert seen[0].all() and not seen[1].any()


def test_gentle_edges_are_rounded_off_even_between_loose_triangles(device):
    ridge = np.array([(x, y, 2 + 0.2 * abs(x)) for x in (-1, 0, 1) for y in (-2, 2)])
    faces = np.array([(0, 1, 3), (0, 3, 2), (2, 3, 5), (2, 5, 4)])
    soup = rastile.Mesh(ridge[faces.ravel()], np.arange(12).reshape(4, 3))
    smooth, flat = (
        device.render(soup, parallel(32, 32), "normal", shading=shading)["normal"][16, :, 0]
        for shading in ("smooth", "flat")
    )
    assert (np.diff(smooth) > 0).all()
    np.testing.assert_allclose(np.abs(flat), 0.2 / 1.04**0.5, atol=1e-6)


def test_materials_multiply_vertex_colours_and_textures_are_upright(device):
    texels = np.array([[(255, 0, 0), (0, 255, 0)], [(0, 0, 255), (255, 255, 255)]], np.uint8)
    textured = rastile.Material(texture=texels.repeat(8, 0).repeat(8, 1))
    mesh = square(
        1.0, half=1, uv=UV, colors=[(1, 1, 0.2)] * 4,
        materials=[rastile.Material((0.4, 0, 1)), textured], face_materials=[1, 0],
    )  # fmt: skip
    color = device.render(mesh, parallel(32, 32), "color", shading="unlit")["color"][..., :3]
    assert color[10, 4].tolist() == [255, 0, 0] and color[24, 6].tolist() == [0, 0, 51]
    assert color[28, 20].tolist() == [255, 255, 51] and color[4, 24].tolist() == [102, 0, 51]


def test_antialiased_edges_have_no_dark_fringe(device):
    mesh = cube(colors=np.ones((8, 3)))
    camera, options = rastile.Camera.fit(mesh, 64, 64), {"samples": 4, "shading": "unlit"}
    color = device.render(mesh, camera, "color", **options)["color"]
    assert len(np.unique(color[..., 3])) == 5 and (color[color[..., 3] > 0, :3] == 255).all()
    color = device.render(mesh, camera, "color", background=(1, 0, 0), **options)["color"]
    assert color[0, 0].tolist() == [255, 0, 0, 255] and (color[..., 3] == 255).all()


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_lighting_is_the_same_at_any_scale(device, scale):
    small, large = (
        device.render(mesh, rastile.Camera.fit(mesh, 48, 48), "color")["color"].astype(int)
        for mesh in (cube(), cube(scale))
    )
    assert np.abs(small - large).max() <= 1


def test_visible_edges_are_whole_and_hidden_ones_dashed(device):
    mesh = cube()
    camera = rastile.Camera.fit(mesh, 200, 200)

    def inked(start, end, **options):
        frame = device.render(mesh, camera, "color", edge_color=(1, 0, 0), line_width=2, **options)
        points = np.linspace(CORNERS[start], CORNERS[end], 200)[20:-20]
        column, row = np.rint(camera.project(points)[0]).astype(int).T
        return (frame["color"][row, column, 1] == 0).mean()

    front, back, diagonal = (3, 7), (0, 4), (1, 7)
    assert inked(*front, sharp_edges=True) == inked(*diagonal, wireframe=True) == 1
    assert inked(*back, wireframe=True) < 0.15 and inked(*diagonal, sharp_edges=True) == 0
    assert 0.35 < inked(*back, hidden_edges=True) < 0.65


def test_dashes_run_on_across_short_edges(device):
    x = np.linspace(-1, 1, 65)
    top, bottom = (np.column_stack([x, np.full(65, y), np.full(65, 3)]) for y in (0.02, 5))
    faces = [f for k in range(64) for f in ((k, k + 65, k + 1), (k + 1, k + 65, k + 66))]
    meshes = [rastile.Mesh(np.vstack([top, bottom]), faces), square(1.0)]
    frame = device.render(meshes, parallel(64, 64), hidden_edges=True, edge_color=(1, 0, 0))
    assert 28 <= (frame["color"][32, :, 1] == 0).sum() <= 36


def test_polygon_mode_line_leaves_faces_hollow(device):
    mask = device.render(square(1.0, 0.52), parallel(), "mask", polygon_mode="line")["mask"]
    assert mask[24, 19] and not mask[24, 25]


def test_a_conservative_mask_keeps_what_falls_between_pixel_centres(device):
    speck = square(1.0, half=0.01)
    frame = device.render(speck, parallel(), ("mask", "depth"), conservative=True)
    assert np.argwhere(frame["mask"]).tolist() == [[23, 31], [23, 32], [24, 31], [24, 32]]
    assert not frame["depth"].any()


def test_an_attribute_is_zero_on_a_mesh_without_it(device):
    meshes = [square(1.0, 0.2, attributes={"w": np.ones((4, 4))}), square(2.0)]
    frame = device.render(meshes, pinhole(), ("w", "object_id"))
    assert (frame["w"] == (frame["object_id"] == 0)[..., None]).all()


def test_what_cannot_be_drawn_is_left_out(device):
    assert not device.render([], pinhole())["color"].any()
    plane = square(2.0)
    vertices = [*plane.vertices, (np.nan, 0, 1), (1e300, 0, 1e300)]
    broken = rastile.Mesh(vertices, [(0, 1, 4), (0, 1, 5), (0, 0, 0), *plane.faces])
    frame = device.render([rastile.Mesh([]), broken], pinhole(), ("color", *LABELS), wireframe=True)
    assert (frame["object_id"] == 1).all() and (frame["face_id"] >= 3).all()
    assert (frame["normal"] == (0, 0, -1)).all()


def test_a_frame_shows_itself(device):
    frame = device.render(cube(centre=(0, 0, 5)), pinhole(), ("color", *LABELS))
    picture = np.asarray(Image.open(io.BytesIO(frame._repr_png_())))
    assert picture.shape == (48, 64 * 9, 4) and (picture[:, :64] == frame["color"]).all()
    assert (picture[:, 64:128, 3] == 255 * frame["mask"]).all()


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"meshes": "bunny.obj"}, "load_mesh"),
        ({"camera": np.eye(4)}, "Camera"),
        ({"camera": pinhole(20_000)}, "width"),
        ({"outputs": ["dept"]}, "'dept'.*depth"),
        ({"outputs": []}, "one or more"),
        ({"transforms": np.eye(4)}, "one for each mesh"),
        ({"transforms": [moved(1, 2, 3).T]}, "transposed"),
        ({"object_ids": [2**31]}, "object_ids"),
        ({"samples": 3}, "1, 2, 4"),
        ({"edge_color": (0, 0, 0, 0.5)}, "opaque"),
        ({"background": np.zeros((5, 7, 3))}, "7x5.*64x48"),
        ({"lights": "sun"}, "'sun'.*studio"),
        ({"lights": [(0, 0, 1)]}, "a tuple.*PointLight"),
        ({"transforms": np.tile(np.eye(4), (2, 1, 1, 1))}, "only render_views"),
        ({"wirefram": True}, "wireframe"),
    ],
)
def test_misuse_is_named(device, arguments, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        device.render(**{"meshes": [cube()], "camera": pinhole(), **arguments})


def test_the_shipped_spirv_matches_its_glsl():
    tool = Path(__file__).parents[3] / "tools/compile_shaders.py"
    done = subprocess.run([sys.executable, tool, "--check"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
