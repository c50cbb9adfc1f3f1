"""COLLADA, plain and zipped, parsed by pycollada.

trimesh reads it through pycollada too, but loses the nodes' names, lines and transparency. Lengths
become metres and the axes stay as they are, whatever the file calls up: so robots' tools read it.
"""

import io
import posixpath
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import unquote

import collada
import numpy as np
from lxml import etree

from rastile._scene.mesh import Mesh

from ..archive import Archive
from ..source import Damaged, MeshFile
from ..trees import Node, parse_xml
from .nodes import Nodes

# A fault in these would not show in the picture.
_UNSEEN = (
    *("library_animations", "library_cameras", "library_lights"),
    *("instance_camera", "instance_light"),
)
_PRIMITIVES = ("triangles", "polylist", "polygons", "tristrips", "trifans", "lines")
_NUMBERS = ("float_array", "float", "color", "matrix", "translate", "rotate", "scale")
_UNREAD = {"linestrips": "line strips", "ph": "polygons with holes"}


def read(data: bytes, source: MeshFile) -> Mesh:
    with warnings.catch_warnings():
        # NumPy 2.5 warns of how pycollada reshapes arrays, which is no fault of the file's.
        warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"collada\.")
        return _read(data, source)


def _read(data: bytes, source: MeshFile) -> Mesh:
    locate: Callable[[str], str | bytes] = _path
    if data.startswith(b"PK"):
        archive = Archive(data)
        name = _root_of(archive)
        data, locate = archive.read(name), partial(_member, archive, posixpath.dirname(name))
    root = parse_xml(data)
    if not root.tag.endswith("COLLADA"):
        raise Damaged("it is XML, but not COLLADA")
    faults = _prune(root)
    document, errors = _parse(root)
    faults += [repr(str(error.msg)[:100]) for error in errors]
    if len(document.geometries) < len(root.findall("*/{*}geometry/{*}mesh")):
        raise Damaged(f"a mesh in it is damaged: {', '.join(list(dict.fromkeys(faults))[:3])}")

    source.expect_textures(locate(image.path) for image in document.images if image.path)
    scene = document.scene or next(iter(document.scenes), None)
    nodes = Nodes(scene.nodes if scene else [], lambda uri: source.texture(locate(uri)), faults)
    unit = root.find("{*}asset/{*}unit")
    metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    mesh = Node("", np.diag([metres, metres, metres, 1]), children=nodes.roots).flattened()
    if faults:
        listed = ", ".join(list(dict.fromkeys(faults))[:5])
        if not len(mesh.vertices):
            raise Damaged(f"none of its geometry can be read: {listed}")
        source.warnings.append(f"some of it is ignored: {listed}")
    return mesh


def _parse(root: Any) -> tuple[Any, list[Any]]:
    """The document, and the errors that pycollada passed over."""

    def parsed() -> Any:
        return collada.Collada(io.BytesIO(etree.tostring(root)), ignore=[collada.DaeError])

    document = parsed()
    # It drops a mesh whose material is missing or damaged, which is better shown without one.
    lost = [
        binding
        for binding in root.iter("{*}instance_material")
        if binding.get("target", "")[1:] not in document.materials
    ]
    for binding in lost:
        binding.getparent().remove(binding)
    return parsed() if lost else document, document.errors


def _prune(root: Any) -> list[str]:
    """Remove what pycollada would stumble over, and name what of that would have been seen."""
    unread = [
        what for tag, what in _UNREAD.items() if next(root.iter(f"{{*}}{tag}"), None) is not None
    ]
    etree.strip_elements(root, *(f"{{*}}{tag}" for tag in (*_UNSEEN, *_UNREAD)))
    for primitive in list(root.iter(*(f"{{*}}{tag}" for tag in _PRIMITIVES))):
        if not any(p.text and not p.text.isspace() for p in primitive.iterfind("{*}p")):
            primitive.getparent().remove(primitive)
    for reference in root.findall(".//{*}image/{*}init_from/{*}ref"):  # Version 1.5's spelling.
        reference.getparent().text = reference.text
    for element in root.iter(*(f"{{*}}{tag}" for tag in _NUMBERS)):
        if element.text and "," in element.text:  # An exporter that follows its user's locale.
            element.text = element.text.replace(",", ".")
    return unread


def _root_of(archive: Archive) -> str:
    if "manifest.xml" in archive:
        name = unquote((parse_xml(archive.read("manifest.xml")).text or "").partition("#")[0])
        if (name := posixpath.normpath(name.strip())) in archive:
            return name
    for name in archive.members:
        if name.endswith(".dae") and not name.startswith("__macosx"):
            return name
    raise Damaged("the archive holds no .dae file")


def _member(archive: Archive, folder: str, uri: str) -> str | bytes:
    """An image's bytes, or else the name to look for beside the archive."""
    path = posixpath.normpath(posixpath.join(folder, _path(uri)))
    namesakes = (n for n in archive.members if n.split("/")[-1] == path.split("/")[-1].lower())
    name = path if path in archive else next(namesakes, None)
    return _path(uri) if name is None else archive.read(name)


def _path(uri: str) -> str:
    return unquote(uri.strip()).removeprefix("file://").replace("\\", "/")
