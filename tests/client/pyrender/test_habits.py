"""Live scenes, a new mesh in each frame, threads and pools."""

import copy
import gc
import os
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rastile.pyrender as pyrender
from client.pyrender.studio import FACING, FLAGS, UV, at, flat, node_of, paint, quad, scene_of, shot
from rastile.pyrender._adapter import meshes
from rastile.pyrender._adapter.device import shared
from support.daemons import FULL

CHANGES = [
    "wall.positions = wall.positions / 2",
    "wall.positions[:, 0] -= 1",
    "wall.normals[:] = 0.6, 0, 0.8",
    "wall.color_0[:, 1] = 0.2",
    "wall.color_0 = (1.0, 0.0, 1.0)",
    "wall.texcoord_0[:] *= 2",
    "wall.indices[1] = wall.indices[1, ::-1]",
    "wall.indices = [0, 1, 2]",
    "wall.poses = [at(1)]",
    "wall.poses[0, 1, 3] = 1",
    "wall.material = paint((0, 1, 0, 1), baseColorTexture=np.ones((2, 2, 3)))",
    "material.baseColorFactor[0] = 0.1",
    "material.roughnessFactor = 0.3",
    "material.emissiveFactor[2] = 0.9",
    "material.baseColorTexture.source[0] = 9",
    "material.baseColorTexture.source = np.zeros((2, 2, 3))",
    "material.baseColorTexture = np.ones((2, 2, 3))",
    "mesh.is_visible = False",
    "mesh.primitives.clear()",
    "node.mesh = pyrender.Mesh([copy.deepcopy(wall)]); node.mesh.primitives[0].positions /= 2",
    "node.translation[1] = 1",
    "scene.remove_node(node)",
    "scene.mesh_nodes.clear()",
    "scene.bg_color[0] = 1",
    "scene.ambient_light[1] = 0.5",
    "light.color[0] = 0",
    "light.intensity = 0.5",
    "scene.main_camera_node.camera.fx = 5",
]


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("held", [False, True])
def test_a_change_shows_in_the_next_frame(change, held):
    material = paint(baseColorTexture=np.arange(1, 13).reshape(2, 2, 3) / 12)
    wall = quad(
        -3,
        -3,
        3,
        3,
        normals=FACING,
        texcoord_0=UV,
        color_0=np.ones(3),
        material=material,
        poses=at(),
    )
    scene, light = scene_of(wall), pyrender.DirectionalLight(intensity=2)
    scene.add(light)
    node = node_of(scene, 0)
    names = globals() | locals() | {"mesh": node.mesh, "at": at}
    if held:  # Arrays that the user has seen are watched in another way than the others.
        for name in "positions", "normals", "color_0", "texcoord_0", "indices", "poses":
            getattr(wall, name)
        assert material.baseColorTexture.source.any()
    before = shot(scene)[0]
    exec(change, names)
    after = shot(scene)[0]
    meshes._kept.clear()
    assert not np.array_equal(before, after)
    assert np.array_equal(after, shot(copy.deepcopy(scene))[0])


def test_a_material_can_begin_to_blend_and_to_show_its_back():
    material = paint((1, 1, 1, 1), alphaMode="BLEND")
    scene = scene_of(quad(back=True, material=material), background=(0, 0, 0, 1))
    seen = [flat(scene)[4, 4, 0]]
    material.doubleSided = True
    seen.append(flat(scene)[4, 4, 0])
    material.baseColorFactor[3] = 0.2
    assert [*seen, flat(scene)[4, 4, 0]] == [0, 255, 51]


def test_primitives_of_one_shape_keep_their_own_places_and_colours():
    for turn in range(3):
        reds = np.roll(np.arange(16) * 15, turn)
        bars = [
            quad(k - 4, -4, k - 3, turn + 1, material=paint((red / 255, 0, 0, 1)))
            for k, red in enumerate(reds)
        ]
        picture = shot(scene_of(*bars), FLAGS.FLAT, (16, 8))[0][..., 0]
        assert picture[3 - turn].tolist() == reds.tolist() and not picture[: 3 - turn].any()


def test_worked_out_normals_do_not_depend_on_earlier_meshes():
    renderer = pyrender.OffscreenRenderer(8, 8)
    renderer.render_outputs(scene_of(quad()), "normal")
    folded = renderer.render_outputs(scene_of(quad(z=(0, -8, 0, -8))), "normal")["normal"]
    np.testing.assert_allclose(folded[4, 4] * 3**0.5, (1, -1, 1), atol=1e-6)


def test_a_renderer_can_be_resized_and_outlives_delete():
    renderer = pyrender.OffscreenRenderer(8.9, 8)
    renderer.delete()
    renderer.viewport_height = 3.0
    assert renderer.render(scene_of(quad()), FLAGS.DEPTH_ONLY).shape == (3, 8)


def test_a_new_mesh_in_each_frame_leaks_nothing():
    scene, alive = scene_of(), weakref.WeakSet()

    def held_after(frames):
        for number in frames:
            points = np.random.default_rng(number).uniform(-4, 4, (3 * (2000 + number), 3))
            node = scene.add(pyrender.Mesh([pyrender.Primitive(points / 50)]))
            shot(scene, FLAGS.DEPTH_ONLY)
            alive.add(meshes.drawable(node.mesh.primitives[0], shaded=False).mesh)
            scene.remove_node(node)
        shot(scene, FLAGS.DEPTH_ONLY)
        return shared().device.status().memory

    gc.collect()
    gc.disable()
    try:
        early, late = held_after(range(12)), held_after(range(12, 72))
    finally:
        gc.enable()
    assert len(alive) <= 9 and late - early < 10 * 6000 * 16


def test_threads_draw_their_own_frames():
    shared_mesh = pyrender.Mesh([quad(top=-2)])

    def reds(thread):
        found = []
        for red in range(thread * 20, thread * 20 + 20):
            scene = scene_of(quad(left=thread - 4, bottom=0, material=paint((red / 255, 0, 0, 1))))
            scene.add(shared_mesh)
            picture = flat(scene)
            assert (picture[7] == 255).all() and picture[0, :, 3].argmax() == thread
            found.append(picture[0, 7, 0])
        return found

    with ThreadPoolExecutor(4) as pool:
        assert np.concatenate(list(pool.map(reds, range(4)))).tolist() == list(range(80))


POOLS = """
import multiprocessing, os, signal, sys
import psutil
import rastile, rastile.pyrender as pyrender

scene = pyrender.Scene()
scene.add(pyrender.PerspectiveCamera(1))
node = scene.add(pyrender.Mesh([pyrender.Primitive([(-99, -99, 0), (99, -99, 0), (0, 99, 0)])]))
renderer = pyrender.OffscreenRenderer(4, 4)

def depth(distance):
    node.translation = 0, 0, -distance
    return round(float(renderer.render(scene, pyrender.RenderFlags.DEPTH_ONLY)[2, 2]), 3)

if __name__ == "__main__":
    print(depth(1))
    for method in sys.argv[1:]:
        with multiprocessing.get_context(method).Pool(2) as pool:
            print(pool.map(depth, [2, 3, 4]))
    (server,) = [p for p in psutil.Process().children() if "rastile_tiler" in " ".join(p.cmdline())]
    server.kill()
    try:
        depth(5)
    except rastile.Error:  # if the frame came before the news
        pass
    print(depth(6))
"""


def test_pools_draw_after_their_parent_and_a_lost_server_is_replaced(tmp_path):
    script, methods = tmp_path / "pools.py", ["fork", "spawn", *["forkserver"] * FULL]
    script.write_text(POOLS)
    words = [sys.executable, "-W", "ignore::DeprecationWarning", script, *methods]
    environment = os.environ | {"PYOPENGL_PLATFORM": "no such thing"}
    done = subprocess.run(words, capture_output=True, text=True, env=environment)
    assert done.stdout.splitlines() == ["1.0", *["[2.0, 3.0, 4.0]"] * len(methods), "6.0"], (
        done.stderr
    )
