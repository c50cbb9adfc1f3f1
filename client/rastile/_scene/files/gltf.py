"""glTF 2 and GLB, flattened to one mesh.

trimesh decodes the accessors and the nodes' transforms. Its own assembly drops fans, line indices
and sparse values, and reverses the nodes, so it is given a document with none of those in it.
"""

import base64
import io
import json
import math
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any
from urllib.parse import unquote

import numpy as np
from trimesh.exchange.gltf import load_gltf

from rastile._scene.material import Material
from rastile._scene.mesh import Mesh
from rastile._scene.portable import cos, product, sin

from .assembly import Array
from .merging import merge
from .polygons import strip_faces
from .source import Damaged, MeshFile, decode

Json = dict[str, Any]

_POINTS, _LINES, _LINE_LOOP, _LINE_STRIP, _TRIANGLES, _TRIANGLE_STRIP, _TRIANGLE_FAN = range(7)
_UNSIGNED_INT = 5125
# Required extensions that we follow, or that change only how a surface is lit.
_HARMLESS = (
    "KHR_materials_",
    "KHR_texture_",
    "EXT_texture_",
    "KHR_lights_",
    "KHR_mesh_quantization",
)


def read(data: bytes, source: MeshFile) -> Mesh:
    text, binary = _chunks(data) if data.startswith(b"glTF") else (data, None)
    try:
        tree = json.loads(decode(text))
    except json.JSONDecodeError as error:
        raise Damaged(f"its JSON is cut off or malformed: {error}") from error
    if not isinstance(tree, dict) or "asset" not in tree:
        raise Damaged("it is JSON, but not glTF: it has no 'asset'")
    if not (version := str(tree["asset"].get("version", 2))).startswith("2"):
        raise Damaged(f"it is glTF {version[:10]!r}, and only version 2 is read")
    for extension in tree.get("extensionsRequired", ()):
        if not extension.startswith(_HARMLESS):
            raise Damaged(f"it needs the extension {extension!r}; export it without that")
    return _Document(tree, binary, source).flatten()


def _chunks(data: bytes) -> tuple[bytes, bytes | None]:
    """The JSON chunk of a GLB file, and its binary chunk if it has one."""
    if len(data) < 20:
        raise Damaged("it is cut off within its header")
    version, length = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise Damaged(f"it is GLB version {version}, and only version 2 is read")
    if len(data) < length:
        raise Damaged(f"it is cut off: it has {len(data)} of its {length} bytes")
    chunks: dict[bytes, bytes] = {}
    start = 12
    while start + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, start)
        chunks.setdefault(kind, data[start + 8 : start + 8 + size])
        start += 8 + size
    return chunks.get(b"JSON", b""), chunks.get(b"BIN\0")


class _Document:
    """A glTF file's JSON tree with its buffers, from which the meshes are read."""

    def __init__(self, tree: Json, binary: bytes | None, source: MeshFile) -> None:
        self._tree = tree
        self._source = source
        self._buffers = [self._buffer(buffer, binary) for buffer in tree.get("buffers", ())]
        self._material = cache(self._read_material)
        self._primitives = cache(self._read_primitives)

    def flatten(self) -> Mesh:
        if not self._tree.get("meshes"):
            return Mesh(())
        self._accessors, self._transforms = self._decode()
        return merge([(p, matrix) for mesh, matrix in self._walk() for p in self._primitives(mesh)])

    def _item(self, kind: str, index: int) -> Json:
        items = self._tree.get(kind, ())
        if not 0 <= index < len(items):
            raise Damaged(f"it refers to {kind}[{index}], but has {len(items)} of them")
        item: Json = items[index]
        return item

    def _buffer(self, buffer: Json, binary: bytes | None) -> bytes:
        uri = buffer.get("uri")
        if uri is None:
            data = binary or b""
        elif uri.startswith("data:"):
            data = _embedded(uri)
        else:
            try:
                data = self._source.find(unquote(uri)).read_bytes()
            except Damaged as error:
                raise Damaged(f"its buffer {error}") from error
        if len(data) < buffer["byteLength"]:
            label = repr(uri[:60]) if uri else "chunk"
            raise Damaged(
                f"its buffer {label} is cut off: {len(data)} of {buffer['byteLength']} bytes"
            )
        return data

    def _decode(self) -> tuple[list[Array], dict[str, Array]]:
        """Every accessor's values, and each node's own transform."""
        originals = self._tree["accessors"]
        accessors = list(originals)
        patches = {}
        for index, accessor in enumerate(originals):
            if sparse := accessor.get("sparse"):
                patches[index] = len(accessors)
                common = {"count": sparse["count"], "componentType": accessor["componentType"]}
                accessors.append({**common, "type": "SCALAR", **sparse["indices"]})
                accessors.append({**common, "type": accessor["type"], **sparse["values"]})
        # Custom attributes come back untouched, so one empty primitive carries them all.
        carrier = {f"_{index}": index for index in range(len(accessors))}
        empty = len(accessors)
        accessors.append({"count": 0, "type": "VEC3", "componentType": _UNSIGNED_INT})
        nodes = [
            {
                key: node[key]
                for key in ("matrix", "translation", "rotation", "scale")
                if key in node
            }
            for node in self._tree.get("nodes", ())
        ]
        primitive = {"attributes": {"POSITION": empty, **carrier}, "indices": empty}
        mended = {
            "buffers": [{"uri": str(index)} for index in range(len(self._buffers))],
            "bufferViews": self._tree.get("bufferViews", []),
            "accessors": accessors,
            "meshes": [{"primitives": [primitive]}],
            "nodes": nodes,
            "scenes": [{"nodes": list(range(len(nodes)))}],
        }
        buffers = {str(index): data for index, data in enumerate(self._buffers)}
        try:
            loaded = load_gltf(io.StringIO(json.dumps(mended)), buffers, skip_materials=True)
        except (AssertionError, ValueError) as error:
            raise Damaged("an accessor, buffer view or node has the wrong size") from error
        (geometry,) = loaded["geometry"].values()
        arrays = [geometry["vertex_attributes"][name] for name in carrier]
        for index, patch in patches.items():
            arrays[index] = arrays[index].copy()
            arrays[index][arrays[patch].ravel()] = arrays[patch + 1]
        return arrays, {edge["frame_to"]: edge["matrix"] for edge in loaded["graph"]}

    def _walk(self) -> Iterator[tuple[int, Array]]:
        """The scene's meshes with their world transforms, depth first."""
        nodes = self._tree.get("nodes")
        if not nodes:
            yield from ((mesh, np.eye(4)) for mesh in range(len(self._tree["meshes"])))
            return
        if self._tree.get("scenes"):
            roots = self._item("scenes", self._tree.get("scene", 0)).get("nodes", [])
        else:
            children = {child for node in nodes for child in node.get("children", ())}
            roots = [index for index in range(len(nodes)) if index not in children]
        stack = [(root, np.eye(4)) for root in reversed(roots)]
        seen = set()
        while stack:
            index, parent = stack.pop()
            node = self._item("nodes", index)
            if index in seen:
                raise Damaged(f"its nodes form no tree: node {index} is reached twice")
            seen.add(index)
            matrix = product(parent, self._transforms[str(index)])
            if "mesh" in node:
                yield node["mesh"], matrix
            stack += [(child, matrix) for child in reversed(node.get("children", ()))]

    def _values(self, accessor: int) -> Array:
        normalized = self._item("accessors", accessor).get("normalized")
        values = self._accessors[accessor]
        if normalized and values.dtype.kind in "iu":
            values = np.maximum(values / np.iinfo(values.dtype).max, -1)
        return values[:, 0] if values.shape[1:] == (1,) else values

    def _read_primitives(self, mesh: int) -> list[Mesh]:
        primitives = self._item("meshes", mesh)["primitives"]
        return [self._primitive(p) for p in primitives if "POSITION" in p["attributes"]]

    def _primitive(self, primitive: Json) -> Mesh:
        values = {name: self._values(index) for name, index in primitive["attributes"].items()}
        vertices = values["POSITION"]
        order = np.arange(len(vertices))
        if "indices" in primitive:
            order = self._values(primitive["indices"]).astype(np.int64)
        materials = []
        sampling: Json = {}
        if "material" in primitive:
            material, sampling = self._material(primitive["material"])
            materials = [material]
        colors = values.get("COLOR_0")
        if colors is not None:
            colors = colors / (np.iinfo(colors.dtype).max if colors.dtype.kind == "u" else 1)
        return Mesh(
            vertices,
            **_connect(primitive.get("mode", _TRIANGLES), order),
            colors=None if colors is None else colors.clip(0, 1),
            normals=values.get("NORMAL"),
            uv=_uv(values, sampling),
            attributes={k: v for k, v in values.items() if k.startswith("_") and v.ndim <= 2},
            materials=materials,
        )

    def _read_material(self, index: int) -> tuple[Material, Json]:
        """A material, and the reference to its texture, which says how that is mapped."""
        material = self._item("materials", index)
        fields, prefix = material.get("pbrMetallicRoughness", {}), "baseColor"
        if older := material.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness"):
            fields, prefix = older, "diffuse"
        sampling = fields.get(f"{prefix}Texture", {})
        color = np.clip(fields.get(f"{prefix}Factor", [1, 1, 1, 1]), 0, 1)
        texture = self._texture(sampling["index"]) if sampling else None
        return Material(color, texture, str(material.get("name", ""))), sampling

    def _texture(self, index: int) -> Array | None:
        texture = self._item("textures", index)
        choices = (texture, *texture.get("extensions", {}).values())
        chosen = next((choice["source"] for choice in choices if "source" in choice), None)
        if chosen is None:
            return None
        image = self._item("images", chosen)
        if uri := image.get("uri"):
            return self._source.texture(_embedded(uri) if uri.startswith("data:") else unquote(uri))
        view = self._item("bufferViews", image["bufferView"])
        start = view.get("byteOffset", 0)
        return self._source.texture(
            self._buffers[view["buffer"]][start : start + view["byteLength"]]
        )


def _embedded(uri: str) -> bytes:
    return base64.b64decode(uri.partition(",")[2] + "==")


def _connect(mode: int, order: Array) -> dict[str, Any]:
    """The `faces` or `edges` of a primitive."""
    if mode == _POINTS:
        return {}
    if mode in (_LINES, _TRIANGLES):
        name, size = ("edges", 2) if mode == _LINES else ("faces", 3)
        if len(order) % size:
            raise Damaged(f"a primitive has {len(order)} indices, which is no multiple of {size}")
        return {name: order.reshape(-1, size)}
    if mode in (_LINE_LOOP, _LINE_STRIP):
        loop = np.column_stack([order, np.roll(order, -1)])
        return {"edges": loop if mode == _LINE_LOOP else loop[:-1]}
    if mode == _TRIANGLE_STRIP:
        return {"faces": strip_faces(order)}
    if mode == _TRIANGLE_FAN:
        return {"faces": np.column_stack(np.broadcast_arrays(order[1:-1], order[2:], order[:1]))}
    raise Damaged(f"a primitive has the unknown mode {mode!r}")


def _uv(values: dict[str, Array], sampling: Json) -> Array | None:
    transform = sampling.get("extensions", {}).get("KHR_texture_transform", {})
    uv = values.get(f"TEXCOORD_{transform.get('texCoord', sampling.get('texCoord', 0))}")
    if uv is None:
        return None
    turn = math.degrees(transform.get("rotation", 0))
    rotation = np.array([[cos(turn), -sin(turn)], [sin(turn), cos(turn)]])
    uv = product(uv * np.array(transform.get("scale", 1.0)), rotation)
    uv += transform.get("offset", 0)
    return np.column_stack([uv[:, 0], 1 - uv[:, 1]])  # glTF counts `v` from the top.
