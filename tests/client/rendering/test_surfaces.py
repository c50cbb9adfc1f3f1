"""Holes, blending, sides, samplers and labels: what all outputs have to agree on."""

import itertools

import numpy as np
import pytest
import trimesh

import rastile
from client.rendering.shapes import linear, near, parallel, pinhole, quad, square, srgb
from rastile import Material, Mesh, TextureMapping

RED, GREEN, BLUE = np.eye(3, dtype=np.uint8) * 255
UV = np.array([(0, 1), (0, 0), (1, 0), (1, 1)], float)
VIEW = parallel(48, 48)


def unlit(device, meshes, *outputs, camera=VIEW, **options):
    return device.render(meshes, camera, ("color", *outputs), shading="unlit", **options)


def pane(z, color, alpha=0.5, **material):
    return square(z, materials=[Material((*color, alpha), alpha_mode="blend", **material)])


def test_a_hole_is_in_every_output(device):
    texels = np.repeat([[(0, 255, 0, 0), (0, 255, 0, 255)]], 8, axis=1).astype(np.uint8)
    leaf = Material(texture=texels, alpha_mode="mask")
    card = square(1.0, 1.0, uv=UV, materials=[leaf], attributes={"heat": np.ones(4)})
    frame = unlit(device, [card, square(3.0)], "depth", "object_id", "position", "heat")
    sides = {name: array[24, [12, 36]].tolist() for name, array in frame.items()}
    assert (sides["depth"], sides["object_id"], sides["heat"]) == ([3, 1], [1, 0], [0, 1])
    assert (frame["position"][..., 2] == frame["depth"]).all()
    assert ((frame["color"][..., 0] == 0) == (frame["object_id"] == 0)).all()
    assert device.render(card, VIEW, "mask", conservative=True)["mask"].sum() == 48 * 24


def test_alpha_is_ignored_unless_the_material_says(device):
    colors = [(1, 0, 0, 0)] * 2 + [(1, 0, 0, 1)] * 2
    for mode, covered in (("opaque", 48), ("mask", 12)):
        mesh = square(
            1.0, 1.0, colors=colors, materials=[Material(alpha_mode=mode, alpha_cutoff=0.75)]
        )
        assert device.render(mesh, VIEW, "mask")["mask"][24].sum() == covered


@pytest.mark.parametrize("count", [1, 2, 12])
def test_layers_blend_from_the_back_in_any_order(device, count):
    rng = np.random.default_rng(count)
    colors, expected = rng.random((count, 3)), linear((0, 1, 0))
    for color in colors[::-1]:
        expected = 0.7 * expected + 0.3 * linear(color)
    meshes = [pane(1.0 + k, color, 0.3) for k, color in enumerate(colors)]
    meshes += [square(20.0, materials=[Material(GREEN)])]
    order = rng.permutation(count + 1)
    frame = unlit(device, [meshes[k] for k in order], "depth", "object_id", lights=[])
    near(frame["color"], srgb(expected))
    assert np.allclose(frame["depth"], 1) and (frame["object_id"] == order.argmin()).all()


def test_what_cannot_be_seen_takes_no_layer(device):
    meshes = [pane(50.0, (1, 0, 0), 0.9), *(pane(k + 1.0, (0, 1, 0), 0) for k in range(40))]
    frame = unlit(device, [*meshes, pane(60.0, (0, 0, 1), 0.9)], "depth", background=(0, 0, 0))
    near(frame["color"], (229.5, 0, 23))
    assert np.allclose(frame["depth"], 1)


def test_a_blended_twin_is_not_blended_twice(device):
    front = pane(2.0, (1, 0, 0), double_sided=False)
    back = quad(
        front.vertices[::-1],
        materials=[Material((0, 0, 1, 0.5), alpha_mode="blend", double_sided=False)],
    )
    near(unlit(device, [back, front], background=(0, 0, 0))["color"], (127.5, 0, 0))
    near(unlit(device, back, background=(0, 0, 0))["color"], (0, 0, 127.5))


def test_colour_and_labels_agree_on_blended_faces_that_coincide(device):
    meshes = [pane(2.0, (1, 0, 0), 0.999), pane(2.0, (0, 0, 1), 0.999), square(2.0)]
    color, object_id = unlit(device, meshes, "object_id", background=(0, 0, 0)).values()
    assert (color[..., :3] == BLUE).all() and (object_id == 1).all()


def test_samples_leave_no_seams_in_a_blended_ball(device):
    ball, veil = (
        trimesh.creation.icosphere(3),
        Material((1, 0, 0, 0.5), alpha_mode="blend", double_sided=False),
    )
    mesh = Mesh(ball.vertices * 2 + (0, 0, 5), ball.faces, materials=[veil])
    assert np.abs(unlit(device, mesh, samples=4)["color"][..., 3] - 191.5).max() < 1


def test_panes_of_one_mesh_may_cross(device):
    corners = [(x, y, 3 + tilt * x) for tilt in (1, -1) for x, y, _ in square(0, 1.0).vertices]
    faces = [(0, 1, 2), (0, 2, 3), (4, 5, 6), (4, 6, 7)]
    materials = [Material(rgba, alpha_mode="blend") for rgba in ((1, 0, 0, 0.5), (0, 0, 1, 0.5))]
    mesh = Mesh(corners, faces, materials=materials, face_materials=[0, 0, 1, 1])
    color = unlit(device, mesh, lights=[])["color"]
    nearer, farther = srgb(np.array([2, 1]) / 3)  # of what they cover together
    near(color[:, :23], (nearer, 0, farther))
    near(color[:, 25:], (farther, 0, nearer))
    assert np.abs(color[..., 3] - 191.0).max() <= 1


def test_glass_tints_what_is_behind_it(device):
    glass = square(1.0, materials=[Material((1, 0.5, 0), transmission=1)])
    red, green, blue, _ = unlit(device, [glass, square(2.0, materials=[Material(BLUE | GREEN)])])[
        "color"
    ][9, 9]
    assert red < 40 and 110 < green < 140 and blue == 0


@pytest.mark.parametrize("mirror, size", [(1, 1), (-1, 1), (1, 256)])  # the last is clipped
def test_the_twin_that_faces_the_camera_wins(device, mirror, size):
    corners = size * np.array([(-1, -1, 0.3), (-1, 1, -0.1), (1, 1, -0.3), (1, -1, 0.1)])
    faces = [(0, 1, 2), (0, 2, 3), (1, 0, 3), (1, 3, 2)]  # the twins are split the other way
    materials = [Material(color, double_sided=False) for color in (RED, BLUE)]
    mesh = Mesh(corners, faces, materials=materials, face_materials=[0, 0, 1, 1])
    for z, color, ids in ((-4, RED, {0, 1}), (4, BLUE, {2, 3})):
        camera = rastile.Camera.look_at((0.7, 0.5, z), (0, 0, 0), 48, 48, fov=15)
        frame = unlit(
            device, mesh, "face_id", camera=camera, transforms=[np.diag([mirror, 1, 1, 1])]
        )
        assert set(frame["face_id"].flat) == ids and (frame["color"][..., :3] == color).all()


def test_only_culling_by_material_drops_single_sided_backs(device):
    back = square(1.0).vertices[::-1]
    for both, mode in itertools.product((False, True), ("none", "material")):
        mesh = quad(back, materials=[Material(double_sided=both)])
        frame = unlit(device, mesh, "face_id", camera=pinhole(), cull_mode=mode)
        assert (frame["face_id"] >= 0).all() == (both or mode == "none")


@pytest.mark.parametrize("copies", [4, 2000])  # with many, the faces are gathered by material
def test_colour_shows_the_face_that_is_named(device, copies):
    numbers = np.random.default_rng(0).integers(0, 3, 2 * copies)
    numbers[:2], colors = (2, 1), np.array([RED, GREEN, BLUE])
    faces, materials = np.tile(square(0).faces, (copies, 1)), list(map(Material, colors))
    mesh = Mesh(square(2.0, 1.0).vertices, faces, materials=materials, face_materials=numbers)
    camera = pinhole(16, 16, 20)
    face_id = device.render(mesh, camera, "face_id")["face_id"]
    frame = unlit(device, mesh, "face_id", camera=camera)
    assert (frame["face_id"] == face_id).all()
    assert (frame["color"][..., :3] == colors[numbers[face_id]]).all()
    assert copies > 4 or set(face_id.flat) == {0, 1}


@pytest.mark.parametrize(
    "wrap, row", [("clamp_to_edge", "RRRBBB"), ("mirrored_repeat", "BRRBBR"), ("repeat", "RBRBRB")]
)
def test_a_texture_follows_its_mapping(device, wrap, row):
    mapping = TextureMapping(
        wrap, mag_filter="nearest", uv_set=1, transform=[(3, 0, -1), (0, 1, 0)]
    )
    material = Material(texture=np.array([[RED, BLUE]]), mappings=mapping)
    color = unlit(device, square(1.0, 1.0, uv=UV * 0, uv2=UV, materials=[material]))["color"]
    expected = np.repeat([RED if letter == "R" else BLUE for letter in row], 8, axis=0)
    assert (color[..., :3] == expected).all()


def test_a_linear_material_multiplies_and_interpolates_light(device):
    material = Material((0.5,) * 3, np.full((1, 1), 60, np.uint8), linear=True)
    mesh = square(1.0, 1.0, uv=UV, colors=[(0, 0, 0)] * 2 + [(1, 1, 1)] * 2, materials=[material])
    ramp = (np.arange(48)[:, None] + 0.5) / 48
    near(unlit(device, mesh)["color"], srgb(ramp * linear(0.5) * linear(60 / 255)), by=1)


def test_emission_and_unlit_count_without_lights(device):
    orange = np.uint8([200, 120, 40])
    for material, by in (
        (Material(orange, unlit=True), 0),
        (Material((0, 0, 0), emissive=orange), 3),
    ):
        near(device.render(square(2.0, materials=[material]), VIEW, "color")["color"], orange, by)


def test_lines_and_points_beside_faces_have_their_own_materials_and_parts(device):
    corners = [(-1, -1, 2), (-1, 0, 2), (1, -1, 2), (-1, 0.5, 2), (1, 0.5, 2), (0.75, 0, 2)]
    mesh = Mesh(
        corners, [(0, 1, 2)], edges=[(3, 4)], points=[5],
        materials=list(map(Material, (RED, GREEN, BLUE))),
        face_materials=[0], edge_materials=[1], point_materials=[2],
        part_names=["a", "b"], part_ids=[1, 0, 1],
    )  # fmt: skip
    frame = unlit(device, mesh, "face_id", "part_id", line_width=3, point_size=3)
    places = [4, 36, 24, 47], [4, 24, 42, 47]
    assert (frame["color"][places][:3, :3] == (RED, GREEN, BLUE)).all()
    assert frame["face_id"][places].tolist() == [0, 1, 2, -1]
    assert frame["part_id"][places].tolist() == [1, 0, 1, -1]


def test_face_attributes_keep_their_values(device):
    values = {"class": np.uint16([7, 93]), "key": [2**40 + 1, 3], "flow": [(0.5, 1), (2, 3.0)]}
    meshes = [square(3.0, 0.75), square(2.0, 0.5, face_attributes=values)]
    frame = device.render(meshes, VIEW, [*values, "part_id"])
    places = [30, 18, 8, 0], [18, 30, 24, 0]  # its two faces, the other mesh, the background
    assert [array.dtype for array in frame.values()] == ["i4", "i8", "f4", "i4"]
    assert frame["class"][places].tolist() == [7, 93, -1, -1]
    assert frame["key"][places].tolist() == [2**40 + 1, 3, -1, -1]
    assert frame["flow"][places].tolist() == [[0.5, 1], [2, 3], [0, 0], [0, 0]]
    assert frame["part_id"][places].tolist() == [0, 0, 0, -1]


def test_a_background_may_be_clear_or_an_image(device):
    photo = np.random.default_rng(0).integers(0, 256, (48, 48, 3), np.uint8)
    mesh = square(1.0, 0.5, materials=[Material(RED)])
    color, depth = unlit(device, mesh, "depth", background=photo).values()
    assert (color[..., :3] == np.where(depth[..., None] > 0, RED, photo)).all()
    assert unlit(device, mesh, background=(1, 1, 1, 0))["color"][0, 0].tolist() == [
        255,
        255,
        255,
        0,
    ]
    for clear in (pane(1.0, (1, 0, 0)), square(1.0, materials=[Material(RED, transmission=1)])):
        over = unlit(device, clear, background=photo)["color"]
        assert (over[5, 7] == unlit(device, clear, background=photo[5, 7])["color"][5, 7]).all()
