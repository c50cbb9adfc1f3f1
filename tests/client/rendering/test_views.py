"""Many frames: their order, their memory, and what is kept between them."""

import copy
import gc
import itertools
import os
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trimesh

import rastile
from client.rendering.shapes import CORNERS, CUBE_FACES, cube, moved, parallel, pinhole, square

QUICK = ("depth", "face_id")


def test_views_equal_single_renders_and_own_their_arrays(device):
    mesh = cube(centre=(0, 0, 4))
    cameras = [*rastile.Camera.sphere(mesh, 20, 40, 30), parallel(), pinhole(33, 17)]
    frames = list(device.render_views(mesh, iter(cameras)))
    assert [frame.camera for frame in frames] == cameras
    assert frames == [device.render(mesh, camera) for camera in cameras]
    assert all(a.flags.owndata and a.flags.writeable for a in frames[0].values())


def test_endless_cameras_need_only_a_few_framebuffers(device, counted):
    made = counted("create_framebuffer")
    frames = device.render_views(square(2.0), itertools.repeat(pinhole(21, 13)), QUICK)
    assert all((frame["depth"] == 2).all() for frame in itertools.islice(frames, 200))
    assert 1 <= len(made) <= 3


def test_threads_do_not_see_each_others_frames(device):
    def depths(z):
        frames = device.render_views(square(z), [pinhole()] * 30, QUICK)
        return np.unique([frame["depth"] for frame in frames]).tolist()

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(depths, [1.0, 2.0, 4.0])) == [[1], [2], [4]]


def test_a_mesh_is_uploaded_once_and_not_kept_alive(device, counted):
    mesh = square(0.0)
    device.render(mesh, pinhole())
    uploads = counted("create_buffer")
    for z in (1, 2):
        assert (device.render(mesh, pinhole(), transforms=[moved(0, 0, z)])["depth"] == z).all()
    assert not uploads
    gone = weakref.ref(mesh)
    del mesh
    gc.collect()
    assert gone() is None


def test_a_trimesh_is_uploaded_again_only_when_it_has_changed(device, counted):
    box = trimesh.Trimesh(CORNERS + np.array([0, 0, 5]), CUBE_FACES)
    assert device.render(box, pinhole(), QUICK)["depth"][24, 32] == 4
    uploads = counted("create_buffer")
    device.render([box], pinhole(), QUICK)
    assert not uploads
    np.asarray(box.vertices)[:, 2] += 4  # behind the back of trimesh's own tracking
    assert device.render(box, pinhole(), QUICK)["depth"][24, 32] == 8


@pytest.mark.parametrize("obtain", [lambda mesh: mesh, copy.deepcopy])
def test_a_mesh_cannot_change_under_its_upload(obtain):
    material = rastile.Material(texture=np.ones((2, 2, 3)))
    mesh = obtain(cube(attributes={"heat": np.arange(8)}, materials=[material]))
    for array in (mesh.vertices, mesh.faces, mesh.attributes["heat"], mesh.materials[0].texture):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    with pytest.raises(TypeError):
        mesh.attributes["heat"] = np.zeros(8)


def test_the_bytes_do_not_depend_on_the_cpu_features_that_libraries_use():
    script = """
import hashlib, rastile
mesh = rastile.sample_mesh()
cameras = [*rastile.Camera.sphere(mesh, 50), rastile.Camera.fit(mesh)]
values = [mesh.vertices, mesh.normals, *(c.camera_to_world for c in cameras)]
with rastile.connect(workers=1) as device:
    values += device.render(rastile.Mesh(mesh.vertices, mesh.faces), cameras[7]).values()
print(hashlib.sha256(b"".join(array.tobytes() for array in values)).hexdigest())
"""
    plain = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(
            np.show_config("dicts")["SIMD Extensions"].get("found", [])
        ),
        "OPENBLAS_CORETYPE": "Nehalem",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-AVX2",
    }
    usual, without = (
        subprocess.check_output([sys.executable, "-c", script], env={**os.environ, **extra})
        for extra in ({}, plain)
    )
    assert usual == without
