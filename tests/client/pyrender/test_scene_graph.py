"""A scene's tree of nodes, and what it answers about them."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
import trimesh

from rastile.pyrender import (
    DirectionalLight,
    Mesh,
    Node,
    PerspectiveCamera,
    PointLight,
    Primitive,
    Scene,
    SpotLight,
)

QUARTER = np.array([[0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1.0]])


def triangle(name=None):
    return Mesh([Primitive([[0, 0, 0], [1, 0, 0], [1, 2, 3.0]])], name)


def moved(*offset):
    pose = np.eye(4)
    pose[:3, 3] = offset
    return pose


def test_an_empty_scene():
    scene = Scene()
    assert (scene.bg_color.tolist(), scene.ambient_light.tolist()) == ([1] * 4, [0] * 3)
    assert (scene.nodes, scene.main_camera_node, scene.scale) == (set(), None, 0)
    assert scene._world()[1].shape == (0, 4, 4)


def test_nodes_are_sorted_by_what_they_hold_now():
    scene = Scene()
    for light, kind in (
        (DirectionalLight(), "directional"),
        (PointLight(), "point"),
        (SpotLight(), "spot"),
    ):
        node = scene.add(light)
        assert getattr(scene, f"{kind}_lights") == {light}
        assert getattr(scene, f"{kind}_light_nodes") == {node}
    assert scene.light_nodes == scene.nodes
    assert scene.meshes == scene.cameras == set()
    node.light, node.mesh, node.camera = None, triangle(), PerspectiveCamera(1)
    assert scene.mesh_nodes == scene.camera_nodes == {node} == {scene.main_camera_node}
    assert (scene.meshes, scene.cameras, len(scene.lights)) == ({node.mesh}, {node.camera}, 2)


def test_searching():
    scene, mesh = Scene(), triangle("shape")
    a, b, light = scene.add(mesh, "a"), scene.add(mesh, "b"), scene.add(PointLight(), "a")
    assert scene.get_nodes() == {a, b, light}
    assert scene.get_nodes(name="a") == {a, light}
    assert scene.get_nodes(obj=mesh) == scene.get_nodes(obj_name="shape") == {a, b}
    assert scene.get_nodes(name="a", obj=mesh) == scene.get_nodes(a, name="b") == {a}
    assert scene.get_nodes(Node()) == scene.get_nodes(name="c") == set()
    scene.remove_node(a)
    assert scene.get_nodes(name="a") == {light}
    light.name = "c"
    scene.remove_node(b)
    assert scene.add(mesh, parent_name="c") in light.children
    assert scene.get_nodes(name="a") == scene.get_nodes(name="b") == set()


def test_the_main_camera_is_the_chosen_one_or_else_the_first():
    scene = Scene()
    first, second, third = (scene.add(PerspectiveCamera(1)) for _ in range(3))
    assert scene.main_camera_node is first
    scene.main_camera_node = third
    scene.remove_node(first)
    assert scene.main_camera_node is third
    scene.remove_node(third)
    assert scene.main_camera_node is second
    scene.clear()
    assert (scene.main_camera_node, scene.nodes) == (None, set())


def test_a_subtree_moves_as_one():
    scene = Scene()
    root = scene.add(triangle(), pose=QUARTER)
    arm = scene.add(triangle(), pose=moved(1, 0, 0), parent_node=root)
    hand = scene.add(triangle(), pose=moved(0, 2, 0), parent_node=arm)
    other = scene.add(triangle(), pose=moved(0, 0, 5))
    nodes, poses = scene._world()
    assert nodes == [root, arm, hand, other]
    assert np.array_equal(poses, [scene.get_pose(node) for node in nodes])
    assert poses[2, :3, 3].tolist() == [-2, 1, 0]
    scene.remove_node(arm)
    assert (scene.nodes, root.children, arm.children) == ({root, other}, [], [hand])
    scene.add_node(arm, other)
    assert other.children == [arm]
    assert np.array_equal(scene._world()[1][-1], moved(1, 2, 5))


def test_listed_nodes_find_their_parents():
    unlisted = Node()
    child = Node(translation=[0, 1, 0], children=[unlisted])
    parent = Node(translation=[1, 0, 0], children=[child])
    assert np.array_equal(Scene([child, parent]).get_pose(unlisted), moved(1, 1, 0))
    with pytest.raises(ValueError, match="more than one parent"):
        Scene([parent, Node(children=[child])])


def test_a_refused_call_changes_nothing():
    scene, mesh, stranger, loop = Scene(), triangle(), Node(), Node()
    twins = {scene.add(mesh, "twin"), scene.add(mesh, "twin")}
    loop.children.append(loop)
    for call in (
        lambda: scene.add(mesh, parent_node=stranger),
        lambda: scene.add(mesh, parent_name="twin"),
        lambda: scene.add(mesh, parent_name="nobody"),
        lambda: scene.add_node(Node(children=list(twins))),
        lambda: scene.add_node(loop),
        lambda: scene.get_pose(stranger),
        lambda: scene.set_pose(stranger, QUARTER),
        lambda: scene.remove_node(stranger),
        lambda: setattr(scene, "main_camera_node", None),
    ):
        with pytest.raises(ValueError):
            call()
    with pytest.raises(TypeError, match="Trimesh"):
        scene.add(trimesh.Trimesh())
    assert scene.nodes == set(scene._world()[0]) == twins


def test_programs_can_empty_a_scene_through_its_sets():
    scene = Scene()
    scene.add(SpotLight())
    holder = scene.add(triangle())
    camera = scene.add(PerspectiveCamera(1), parent_node=holder)
    scene.add(triangle())
    scene.mesh_nodes.copy().clear()
    assert len(scene.meshes) == 2
    scene.mesh_nodes.clear()
    scene.spot_light_nodes.pop()
    assert (scene.nodes, scene.meshes) == ({holder, camera}, set())
    node = scene.add(triangle())
    scene.mesh_nodes.discard(node)
    assert scene.meshes == set()


def test_bounds_follow_the_nodes():
    scene, pose = Scene(), np.eye(4)
    scene.add(Mesh([]))
    camera = scene.add(PerspectiveCamera(1), pose=pose)
    node = scene.add(triangle(), pose=QUARTER * (3, 2, 4, 1))
    assert scene.bounds.tolist() == [[-4, 0, 0], [0, 3, 12]]
    node.translation = [2, 0, 0]
    assert (scene.centroid.tolist(), scene.extents.tolist()) == ([0, 1.5, 6], [4, 3, 12])
    pose[2, 3] = scene.scale
    assert scene.get_pose(camera)[2, 3] == 13


def test_a_trimesh_scene_is_flattened_and_shares_its_meshes():
    source = trimesh.Scene()
    source.add_geometry(trimesh.creation.box(), "a", "box", transform=moved(1, 0, 0))
    source.graph.update("b", "a", matrix=moved(0, 2, 0), geometry="box")
    scene = Scene.from_trimesh_scene(source, bg_color=0.0)
    assert sorted(node.translation.tolist() for node in scene.nodes) == [[1, 0, 0], [1, 2, 0]]
    assert (len(scene.meshes), scene.bg_color.tolist()) == (1, [0] * 4)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_chain_can_be_deeper_than_pythons_stack(duplicate):
    scene, camera = Scene(), PerspectiveCamera(1)
    for depth in range(1200):
        scene.add(camera, str(depth + 1), moved(1, 0, 0), parent_name=str(depth) if depth else None)
    twin = duplicate(scene)
    (last,) = twin.get_nodes(name="1200")
    assert twin.get_pose(last)[0, 3] == twin._world()[1][-1, 0, 3] == 1200
    twin.remove_node(twin.main_camera_node)
    assert (len(twin.nodes), len(scene.nodes)) == (0, 1200)


def test_what_is_removed_is_freed_without_the_collector():
    gc.disable()
    try:
        scene = Scene()
        root = scene.add(triangle(), "root")
        mesh = weakref.ref(scene.add(triangle(), parent_name="root").mesh)
        assert len(scene.mesh_nodes) == len(scene._world()[0]) == 2
        scene.remove_node(root.children[0])
        assert mesh() is None
        whole = weakref.ref(scene)
        del scene
        assert whole() is None
    finally:
        gc.enable()
