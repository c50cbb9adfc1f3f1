"""glTF 2 and GLB, flattened to one mesh."""

from rastile._scene.files.source import MeshFile
from rastile._scene.mesh import Mesh

from .document import Document
from .extensions import check_extensions
from .scene import flatten


def read(data: bytes, source: MeshFile) -> Mesh:
    document = Document(data, source)
    check_extensions(document)
    return flatten(document)
