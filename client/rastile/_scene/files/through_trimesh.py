"""The formats that trimesh reads whole: 3DXML, DXF, STEP and XAML."""

import io
import re

import trimesh

from rastile._scene.mesh import Mesh

from .archive import Archive
from .source import Damaged, MeshFile
from .trees import parse_xml
from .trimesh_objects import from_trimesh

_DXF_UNREAD = re.compile(
    rb"(?m)^ *0\r?\n(3DFACE|3DSOLID|BODY|ELLIPSE|HATCH|MESH|REGION|SOLID|SURFACE)\r?$"
)


def read(data: bytes, source: MeshFile) -> Mesh:
    kind = source.path.suffix[1:].lower()
    if kind == "3dxml":
        archive = Archive(data)
        for name in archive.members:  # trimesh would unpack one that is larger than it says.
            archive.read(name)
    elif kind == "xaml":
        parse_xml(data)
    elif kind == "dxf" and (unread := sorted({*_DXF_UNREAD.findall(data)})):
        source.warnings.append(f"its {b', '.join(unread).decode()} entities are ignored")
    elif kind in ("step", "stp") and kind not in trimesh.available_formats():
        raise Damaged("STEP needs one more package: pip install cascadio")
    # Given no path, trimesh has no folder to open other files in.
    return from_trimesh(trimesh.load_scene(io.BytesIO(data), kind, process=False))
