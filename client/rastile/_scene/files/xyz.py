"""XYZ: a point on each line, and after it perhaps a colour, a normal, or both."""

import re

import numpy as np

from rastile._scene.mesh import Mesh
from rastile._scene.portable import length

from .assembly import Array, assemble, unit_colors
from .limits import check_counts
from .rows import Rows, blocks_of
from .source import MeshFile, decode

# The number of points, or the names of the columns.
_HEADER = re.compile(r"\s*(?:(?:\d+[ \t]*|(?:#|//|\"?[xX]\b).*)\n\s*)*")


def read(data: bytes, source: MeshFile) -> Mesh:
    rows = Rows("point")
    for block in blocks_of(_HEADER.sub("", decode(data), count=1)):
        block = re.sub("#.*", "", block.replace(",", " ").replace(";", " "))
        if block := re.sub(r"\n\s+", "\n", block).lstrip():
            rows.add(block.encode())
    table, widths = rows.table(3, 10)
    check_counts(len(table))
    if not len(table):
        return Mesh(())
    for row in np.flatnonzero(widths != widths[0])[:1]:
        raise rows.refuse(row, "is not as long as the first one; is it cut off?")

    extra, values = table[:, 3 : widths[0]], {}
    if extra.shape[1] in (4, 7) and not (extra[:, 3] == 255).all():
        extra = extra[:, 1:]  # Scanners write an intensity before the colour.
    for start in range(0, extra.shape[1] - 2, 3):
        triple = extra[:, start : start + 3]
        if _are_normals(triple):
            values.setdefault("normals", triple)
        elif triple.min() >= 0:
            values.setdefault("colors", unit_colors(triple))
    return assemble(table[:, :3], np.zeros((0, 3), np.int32), values, {})


def _are_normals(triples: Array) -> bool:
    lengths = length(triples)
    is_unit = ((np.abs(lengths - 1) < 0.01) | (lengths == 0)).all()
    return bool(is_unit and triples.min() < 0)  # Pure red has length 1 too.
