"""Objects that move or deform: their pictures, and what is kept from frame to frame."""

import gc
import pickle

import numpy as np
import pytest

import rastile
from client.rendering.shapes import cube, moved, near, pinhole, square

OUTPUTS = ("color", "depth", "object_id")


def scattered(views, count):
    transforms = np.tile(np.eye(4), (views, count, 1, 1))
    transforms[..., :3, :] += np.random.default_rng(views).normal(0, 0.7, (views, count, 3, 4))
    transforms[..., 2, 3] += 3  # so some mirror, and some cross the near plane
    return transforms


@pytest.mark.parametrize("options", [{}, {"cull_mode": "back", "wireframe": True}])
def test_each_view_has_its_own_transforms(device, options):
    box, transforms = cube(0.5), scattered(70, 4)
    meshes, cameras = (
        [box, box, rastile.Mesh(()), square(0, 1.0)],
        [pinhole(70, 67)] * 69 + [pinhole()],
    )
    frames = list(device.render_views(meshes, cameras, OUTPUTS, transforms=transforms, **options))
    pairs = zip(cameras, transforms, strict=True)
    assert frames == [device.render(meshes, c, OUTPUTS, transforms=t, **options) for c, t in pairs]
    assert set(np.concatenate([f["object_id"] for f in frames], axis=None)) == {-1, 0, 1, 3}


@pytest.mark.parametrize(
    "cameras, transforms, cause",
    [
        ([pinhole()] * 2, scattered(3, 1), "for 3 views, but 2 cameras"),
        (iter([pinhole()] * 2), scattered(3, 1), "for 3 views, but 2 cameras"),
        (iter([pinhole()] * 4), scattered(3, 1), "for 3 views, but more cameras"),
        ([pinhole()] * 3, scattered(3, 2), r"\(views, 1, 4, 4\), not \(3, 2, 4, 4\)"),
        (
            [pinhole()] * 2,
            [[np.eye(4)], [moved(np.nan, 0, 0)]],
            r"transforms\[1, 0\] must be finite",
        ),
    ],
)
def test_transforms_must_fit_the_views(device, cameras, transforms, cause):
    with pytest.raises(rastile.ValidationError, match=cause):
        list(device.render_views(cube(), cameras, OUTPUTS, transforms=transforms))


def test_moving_objects_are_not_recorded_again(device, counted):
    meshes, (first, second) = [cube(0.2) for _ in range(20)], scattered(2, 20)
    device.render(meshes, pinhole(), OUTPUTS, transforms=first)
    recordings = counted("create_command_buffer")
    kept = device.render(meshes, pinhole(), OUTPUTS, transforms=second, object_ids=range(5, 25))
    assert not recordings
    fresh = [cube(0.2) for _ in meshes]
    assert kept == device.render(
        fresh, pinhole(), OUTPUTS, transforms=second, object_ids=range(5, 25)
    )


def test_new_vertices_look_like_a_new_mesh_and_need_no_new_buffers(device, counted):
    knot = rastile.sample_mesh()
    rest, camera = rastile.Mesh(knot.vertices, knot.faces), rastile.Camera.fit(knot, 64, 64)
    poses = [knot.vertices * (1, 1, 1 + k / 20) + k / 9 for k in range(4)]
    frames = [device.render(rest.with_vertices(poses[0]), camera, OUTPUTS)]
    made = counted("create_buffer"), counted("create_command_buffer")
    frames += [device.render(rest.with_vertices(pose), camera, OUTPUTS) for pose in poses[1:]]
    assert made == ([], [])
    for frame, pose in zip(frames[::3], poses[::3], strict=True):
        expected = device.render(rastile.Mesh(pose, knot.faces), camera, OUTPUTS)
        assert (frame["depth"] == expected["depth"]).all()
        assert np.abs(frame["color"].astype(int) - expected["color"]).mean() < 0.1


def test_moved_meshes_of_one_body_stay_apart(device):
    rest = square(0.0, 0.5, colors=[(1, 0, 0)] * 4)
    left, right = (rest.with_vertices(rest.vertices + np.array([x, 0, 4 + x])) for x in (-1, 1))
    frame = device.render([left, right], pinhole(), OUTPUTS, shading="unlit")
    assert frame["depth"][24, [15, 42]].tolist() == [3, 5]
    near(frame["color"][24, [15, 42]], (255, 0, 0), by=0)
    assert left.faces is rest.faces and left.bounds[:, 2].tolist() == [3, 3]
    assert (pickle.loads(pickle.dumps(left)).vertices == left.vertices).all()
    with pytest.raises(rastile.ValidationError, match=r"vertices must have shape \(4, 3\)"):
        rest.with_vertices(np.zeros((5, 3)))


def test_memory_goes_with_meshes_and_materials(own_environment):
    with rastile.connect(workers=1) as device:

        def memory_after(count):
            for _ in range(count):
                texels = np.random.default_rng().integers(0, 256, (256, 256, 3), np.uint8)
                mesh = square(
                    2.0, uv=np.zeros((4, 2)), materials=[rastile.Material(texture=texels)]
                )
                device.render([mesh, mesh.with_vertices(mesh.vertices)], pinhole(), "color")
            del mesh
            gc.collect()
            return device.status().clients[0].memory

        assert memory_after(1) + (1 << 18) > memory_after(12)
