"""3MF, with its colours and textures, which trimesh's reader leaves out."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh
from rastile._scene.textures import TextureMapping, Wrap

from .archive import Archive
from .assembly import Array, assemble
from .source import Damaged, MeshFile
from .trees import Node, parse_xml

_PATH = "{http://schemas.microsoft.com/3dmanufacturing/production/2015/06}path"
_WRAPS: dict[str, Wrap] = {"wrap": "repeat", "mirror": "mirrored_repeat"}
_IGNORED = {
    "beamlattice": "beam lattices",
    "booleanshape": "Boolean shapes",
    "displacementmesh": "displaced meshes",
    "levelset": "level sets",
}


def read(data: bytes, source: MeshFile) -> Mesh:
    package = _Package(Archive(data), source)
    path = package.first_path()
    items = package.model(path).iterfind("{*}build/{*}item")
    mesh = Node("", np.eye(4), children=[package.placed(item, path) for item in items]).flattened()
    if package.ignored:
        source.warnings.append(f"its {' and its '.join(package.ignored)} are ignored")
    return mesh


class _Package:
    """The model files of an archive, each read when it is first named."""

    def __init__(self, archive: Archive, source: MeshFile) -> None:
        self.ignored: dict[str, None] = {}
        self._archive, self._source = archive, source
        self._models: dict[str, Any] = {}
        self._resources: dict[tuple[str, int], Any] = {}
        self._objects: dict[Any, Node | None] = {}
        self._tables: dict[Any, Array] = {}
        self._textured: dict[Any, Material] = {}

    def first_path(self) -> str:
        if "_rels/.rels" in self._archive:
            for link in parse_xml(self._archive.read("_rels/.rels")):
                if link.get("Type", "").endswith("/3dmodel"):
                    return str(link.get("Target"))
        return "/3D/3dmodel.model"

    def model(self, path: str) -> Any:
        if path not in self._models:
            model = self._models[path] = parse_xml(self._member(path))
            for resource in model.iterfind("{*}resources/*[@id]"):
                self._resources[path, int(resource.get("id"))] = resource
        return self._models[path]

    def placed(self, reference: Any, path: str) -> Node:
        """The node of a build's item, or of an object's component."""
        matrix = np.eye(4)
        if numbers := reference.get("transform", "").split():
            matrix[:3] = np.array(numbers, np.float64).reshape(4, 3).T
        path = reference.get(_PATH, path)
        element = self._resource(path, int(reference.get("objectid")))
        if element not in self._objects:
            self._objects[element] = None
            self._objects[element] = self._object(element, path)
        if (node := self._objects[element]) is None:
            raise Damaged(f"its object {int(element.get('id'))} is a component of itself")
        in_build = reference.tag.endswith("item")
        name = reference.get("partnumber", f"object {element.get('id')}") if in_build else ""
        return Node(name, matrix, children=[node])

    def _member(self, path: str) -> bytes:
        return self._archive.read(path if path in self._archive else unquote(path))

    def _resource(self, path: str, number: int) -> Any:
        self.model(path)
        if (path, number) not in self._resources:
            raise Damaged(f"it uses the resource {number}, which it does not define")
        return self._resources[path, number]

    def _object(self, element: Any, path: str) -> Node:
        for tag, what in _IGNORED.items():
            if next(element.iter(f"{{*}}{tag}"), None) is not None:
                self.ignored[what] = None
        components = [self.placed(c, path) for c in element.iterfind("{*}components/{*}component")]
        triangles = element.findall("{*}mesh/{*}triangles/{*}triangle")
        meshes = []
        if triangles:
            vertices = _columns(element.findall("{*}mesh/{*}vertices/{*}vertex"), "x y z", float)
            per_corner, rest = self._properties(element, triangles, path)
            faces = Mesh(vertices, _columns(triangles, "v1 v2 v3", int)).faces
            meshes.append(assemble(vertices, faces, {}, per_corner, **rest))
        return Node(element.get("name", ""), np.eye(4), meshes, components)

    def _properties(
        self, element: Any, triangles: Sequence[Any], path: str
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """The `colors` and `uv` of corners, and the materials of textures."""
        group, first = element.get("pid", -1), element.get("pindex", 0)
        if group == -1 and not any(triangle.get("pid") for triangle in triangles):
            return {}, {}
        chosen = np.array([_choice(triangle, group, first) for triangle in triangles], np.int64)
        per_corner: dict[str, Array] = {}
        materials, numbers = [Material()], np.zeros(len(chosen), np.int32)
        for number in np.unique(chosen[chosen[:, 0] >= 0, 0]).tolist():
            own, resource = chosen[:, 0] == number, self._resource(path, number)
            if resource.tag.endswith("texture2dgroup"):
                name, numbers[own] = "uv", len(materials)
                materials.append(self._material(self._resource(path, int(resource.get("texid")))))
            elif resource.tag.endswith(("basematerials", "colorgroup")):
                name = "colors"
            else:
                self.ignored["composite and layered materials"] = None
                continue
            if resource not in self._tables:
                self._tables[resource] = _table(resource, name)
            table, indices = self._tables[resource], chosen[own, 1:]
            if indices.min() < 0 or indices.max() >= len(table):
                raise Damaged(f"a triangle uses a property that the resource {number} lacks")
            if name not in per_corner:
                per_corner[name] = np.ones((len(chosen), 3, table.shape[1]))
            per_corner[name][own] = table[indices]
        rest = {"materials": materials, "face_materials": numbers}
        return per_corner, rest if len(materials) > 1 else {}

    def _material(self, texture: Any) -> Material:
        if texture not in self._textured:
            try:
                image = self._source.texture(self._member(texture.get("path")))
            except Damaged as error:
                self._source.warnings.append(f"the texture {error}")
                image = None
            wraps = (
                _WRAPS.get(texture.get(f"tilestyle{a}", "wrap"), "clamp_to_edge") for a in "uv"
            )
            sharp = texture.get("filter") == "nearest"
            mapping = TextureMapping(next(wraps), next(wraps), "nearest" if sharp else "linear")
            self._textured[texture] = Material(texture=image, mappings=mapping)
        return self._textured[texture]


def _choice(triangle: Any, group: Any, first: Any) -> tuple[Any, ...]:
    """A triangle's group of properties and each corner's entry in it, or else its object's."""
    if (own := triangle.get("p1")) is None:
        return group, first, first, first
    return triangle.get("pid", group), own, triangle.get("p2", own), triangle.get("p3", own)


def _table(group: Any, name: str) -> Array:
    if name == "uv":
        return _columns(group.findall("{*}tex2coord"), "u v", float)
    codes = [entry.get("color") or entry.get("displaycolor") for entry in group]
    return np.array([[*bytes.fromhex(code.strip()[1:7])] for code in codes if code]) / 255


def _columns(elements: Sequence[Any], names: str, kind: type) -> Array:
    """Some attributes of each element, side by side."""
    columns = []
    for name in names.split():
        try:
            columns.append(np.array([kind(element.get(name)) for element in elements], kind))
        except (TypeError, ValueError, OverflowError):
            tag = elements[0].tag.rpartition("}")[2]
            raise Damaged(f"a {tag} has no valid number for {name!r}") from None
    return np.column_stack(columns)
