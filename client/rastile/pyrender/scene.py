"""A tree of nodes, with a background and an ambient light."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._scene.portable import Floats
from ._bounded import Bounded
from ._fields import default, field, name_field
from ._holders import Holders
from ._transforms import square
from ._tree import Tree, roots
from .camera import Camera
from .light import DirectionalLight, Light, PointLight, SpotLight
from .mesh import Mesh
from .node import Node
from .utils import format_color_vector

__all__ = ["Scene"]


class Scene(Bounded):
    """What is to be drawn. By default the background is white, and there is no ambient light."""

    name = name_field()
    bg_color = field(
        "bg_color",
        default(1.0, lambda value: format_color_vector(value, 4)),
        "The RGBA of pixels that nothing covers. Integers run to 255.",
    )
    ambient_light = field(
        "ambient_light",
        default(0.0, lambda value: format_color_vector(value, 3)),
        "The RGB of the light that comes from everywhere. Integers run to 255.",
    )

    def __init__(
        self,
        nodes: Iterable[Node] | None = None,
        bg_color: Any = None,
        ambient_light: Any = None,
        name: str | None = None,
    ) -> None:
        self._tree = Tree()
        self._nodes: set[Node] = set()
        self._main_camera_node: Node | None = None
        self.bg_color = bg_color
        self.ambient_light = ambient_light
        self.name = name
        if nodes is not None:
            for root in roots(nodes):
                self.add_node(root)

    @staticmethod
    def from_trimesh_scene(
        trimesh_scene: Any, bg_color: Any = None, ambient_light: Any = None
    ) -> "Scene":
        """The meshes of a `trimesh.Scene` at their poses in the world, without their names."""
        meshes = {name: Mesh.from_trimesh(shape) for name, shape in trimesh_scene.geometry.items()}
        scene = Scene(bg_color=bg_color, ambient_light=ambient_light)
        for node in trimesh_scene.graph.nodes_geometry:
            pose, name = trimesh_scene.graph[node]
            scene.add(meshes[name], pose=pose)
        return scene

    @property
    def nodes(self) -> set[Node]:
        """All nodes."""
        return self._nodes

    @property
    def mesh_nodes(self) -> set[Node]:
        """The nodes that have a mesh. One that is taken out of the set is no longer drawn."""
        nodes = (node for node in self._nodes if node.mesh is not None)
        return Holders(nodes, partial(self._release, "mesh"))

    @property
    def camera_nodes(self) -> set[Node]:
        """The nodes that have a camera."""
        return {node for node in self._nodes if node.camera is not None}

    @property
    def light_nodes(self) -> set[Node]:
        """The nodes that have a light."""
        return {node for node in self._nodes if node.light is not None}

    @property
    def directional_light_nodes(self) -> set[Node]:
        """The nodes that have a directional light."""
        return self._lit_by(DirectionalLight)

    @property
    def point_light_nodes(self) -> set[Node]:
        """The nodes that have a point light."""
        return self._lit_by(PointLight)

    @property
    def spot_light_nodes(self) -> set[Node]:
        """The nodes that have a spot light."""
        return self._lit_by(SpotLight)

    @property
    def meshes(self) -> set[Mesh]:
        """The nodes' meshes."""
        return {node.mesh for node in self._nodes if node.mesh is not None}

    @property
    def cameras(self) -> set[Camera]:
        """The nodes' cameras."""
        return {node.camera for node in self._nodes if node.camera is not None}

    @property
    def lights(self) -> set[Light]:
        """The nodes' lights."""
        return {node.light for node in self._nodes if node.light is not None}

    @property
    def directional_lights(self) -> set[DirectionalLight]:
        """The nodes' directional lights."""
        return {light for light in self.lights if isinstance(light, DirectionalLight)}

    @property
    def point_lights(self) -> set[PointLight]:
        """The nodes' point lights."""
        return {light for light in self.lights if isinstance(light, PointLight)}

    @property
    def spot_lights(self) -> set[SpotLight]:
        """The nodes' spot lights."""
        return {light for light in self.lights if isinstance(light, SpotLight)}

    @property
    def main_camera_node(self) -> Node | None:
        """The node that pictures are taken from. Unless one is chosen, the first with a camera."""
        chosen = self._main_camera_node
        if chosen is not None and chosen.camera is not None:
            return chosen
        return self._first_camera() or chosen

    @main_camera_node.setter
    def main_camera_node(self, node: Node) -> None:
        self._require(node)
        self._main_camera_node = node

    @property
    def bounds(self) -> Floats:
        """The lowest and highest corner of a box around the meshes' boxes, hidden ones too."""
        meshes, poses = self._tree.mesh_poses()
        if not meshes:
            return np.zeros((2, 3))
        box_of = {mesh: mesh.bounds for mesh in set(meshes)}
        boxes = np.array([box_of[mesh] for mesh in meshes], np.float64)
        # Along each of the world's axes, each of the box's own adds its lower or its higher end.
        ends = poses[:, None, :3, :3] * boxes[:, :, None, :]
        terms = np.array([np.minimum(ends[:, 0], ends[:, 1]), np.maximum(ends[:, 0], ends[:, 1])])
        low, high = terms[..., 0] + terms[..., 1] + terms[..., 2] + poses[:, :3, 3]
        return np.array([low.min(axis=0), high.max(axis=0)])

    def add(
        self,
        obj: Mesh | Light | Camera,
        name: str | None = None,
        pose: ArrayLike | None = None,
        parent_node: Node | None = None,
        parent_name: str | None = None,
    ) -> Node:
        """Add a mesh, a light or a camera in a new node, at a pose relative to its parent."""
        if isinstance(obj, Mesh):
            node = Node(name, matrix=pose, mesh=obj)
        elif isinstance(obj, Light):
            node = Node(name, matrix=pose, light=obj)
        elif isinstance(obj, Camera):
            node = Node(name, matrix=pose, camera=obj)
        else:
            kind = f"{type(obj).__module__}.{type(obj).__name__}"
            raise TypeError(f"a scene takes a Mesh, a Light or a Camera, not a {kind}")
        if parent_node is None and parent_name is not None:
            named = self._tree.named(parent_name)
            if len(named) != 1:
                raise ValueError(f"{len(named)} nodes have the parent's name, {parent_name!r}")
            (parent_node,) = named
        self._insert(node, parent_node)
        if parent_node is not None:
            parent_node.children.append(node)
        return node

    def add_node(self, node: Node, parent_node: Node | None = None) -> None:
        """Add a node and its descendants, below a parent or else as a root."""
        self._insert(node, parent_node)
        if parent_node is not None and node not in parent_node.children:
            parent_node.children.append(node)

    def remove_node(self, node: Node) -> None:
        """Remove a node and its descendants, which stay its children."""
        self._require(node)
        parent = self._tree.parents[node]
        if parent is not None and node in parent.children:
            parent.children.remove(node)
        self._nodes.difference_update(self._tree.remove(node))
        if self._main_camera_node is not None and self._main_camera_node not in self._nodes:
            self._main_camera_node = self._first_camera()

    def clear(self) -> None:
        """Remove all nodes. The background and the ambient light stay."""
        self._tree = Tree()
        self._nodes = set()
        self._main_camera_node = None

    def has_node(self, node: Node) -> bool:
        """Whether the node is in the scene."""
        return node in self._nodes

    def get_nodes(
        self,
        node: Node | None = None,
        name: str | None = None,
        obj: Mesh | Light | Camera | None = None,
        obj_name: str | None = None,
    ) -> set[Node]:
        """The nodes with that name, that object, and an object of that name, as far as given.

        With `node`, only that node if it is in the scene, whatever else is given.
        """
        if node is not None:
            return {node} & self._nodes
        found = set(self._nodes if name is None else self._tree.named(name))
        if obj is not None:
            found = {n for n in found if obj is n.mesh or obj is n.light or obj is n.camera}
        if obj_name is not None:
            found = {
                n
                for n in found
                for held in _contents(n)
                if held is not None and held.name == obj_name
            }
        return found

    def get_pose(self, node: Node) -> Floats:
        """The node's pose in the world, as a new 4x4 matrix."""
        self._require(node)
        return self._tree.pose(node)

    def set_pose(self, node: Node, pose: ArrayLike | None) -> None:
        """Set the node's pose relative to its parent, to any matrix, sheared or mirrored too.

        The node keeps the array itself, so changes to it show. Its `translation`, `rotation` and
        `scale` stay as they were, and are the pose again once one of them changes.
        """
        self._require(node)
        matrix = None if pose is None else np.asarray(pose)
        if matrix is not None and matrix.shape != (4, 4):
            matrix = square(matrix)
        node._override(matrix)

    def _world(self) -> tuple[list[Node], Floats]:
        """All nodes in the order in which they came, and a new array of their world poses."""
        return self._tree.poses()

    def _insert(self, root: Node, parent: Node | None) -> None:
        if parent is not None:
            self._require(parent)
        for node in self._tree.add(root, parent):
            self._nodes.add(node)
            if self._main_camera_node is None and node.camera is not None:
                self._main_camera_node = node

    def _require(self, node: Node) -> None:
        if node not in self._nodes:
            what = f"the node named {node.name!r}" if isinstance(node, Node) else repr(node)
            raise ValueError(f"{what} is not one of the scene's nodes")

    def _lit_by(self, kind: type) -> set[Node]:
        nodes = (node for node in self.light_nodes if isinstance(node.light, kind))
        return Holders(nodes, partial(self._release, "light"))

    def _release(self, role: str, node: Node) -> None:
        """Take the node's mesh or light out of the scene, and the node too if that was all."""
        if node not in self._nodes:
            return
        if node.children or sum(held is not None for held in _contents(node)) > 1:
            setattr(node, role, None)
        else:
            self.remove_node(node)

    def _first_camera(self) -> Node | None:
        return next((node for node in self._tree.parents if node.camera is not None), None)


def _contents(node: Node) -> tuple[Mesh | None, Light | None, Camera | None]:
    return node.mesh, node.light, node.camera
