"""A fragment program's inputs from the backlog's rows, for lanes of any triangles."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

from rastile_jit.interface import Resources
from rastile_jit.keys import ShadeKey
from rastile_jit.raster import linkage
from rastile_jit.records import Scene
from rastile_jit.simd import F32, I32, U32, Pointer, Value
from rastile_worker.fragment.interpolation import FIRST_VARYING, Interpolator
from rastile_worker.memory import backlog as layout
from rastile_worker.memory.batch import DEPTH, INVERSE_W, Batch, PlaneEquation, U, V

_PLANE_ROWS = {
    INVERSE_W: layout.INVERSE_W_ROW,
    U: layout.U_ROW,
    V: layout.V_ROW,
    DEPTH: layout.DEPTH_ROW,
}
_SPARE = 3  # the last word of a plane's row
_FIELDS = {
    "depth_bias": (layout.DEPTH_ROW, _SPARE, F32),
    "flags": (layout.FACTS_ROW, 0, U32),
    "primitive_id": (layout.FACTS_ROW, 1, I32),
}
_PROVOKING = layout.FACTS_ROW * layout.ROW_STRIDE + 2


class RowInterpolator(Interpolator):
    """It has a triangle for each group of lanes. A subclass brings their rows' words to those."""

    def __init__(
        self, key: ShadeKey, scene: Scene, batch: Batch, resources: Resources,
        rows: Sequence[Value], pixel: Sequence[Value],
    ) -> None:  # fmt: skip
        super().__init__(key, batch, resources, *pixel)
        self._scene, self._triangles = scene, [batch.backlog.triangles + row * 4 for row in rows]
        self._loaded: dict[object, list[Value]] = {}
        self._centre_weights = self._weights("smooth", None)

    @abstractmethod
    def _load(self, rows: Sequence[Pointer]) -> list[Value]:
        """Four floats from each group's address, in whatever form `_column` wants."""

    @abstractmethod
    def _column(self, loaded: Sequence[Value], word: int) -> Value:
        """One of those four, in each group's lanes."""

    def _plane(self, number: int) -> PlaneEquation:
        rows = self._triangle_rows(_PLANE_ROWS[number])
        return PlaneEquation(*(self._column(rows, word) for word in range(3)))

    def _own(self, field: str) -> Value:
        row, word, element = _FIELDS[field]
        return self._column(self._triangle_rows(row), word).bitcast(element)

    def _vertex_word(self, corner: int | None, word: int) -> Value:
        return self._column(self._vertex_rows(corner, word // 4), word % 4)

    def _terms(self, varying: int) -> list[Value]:
        row, word = divmod(FIRST_VARYING + varying, 4)
        first, *others = (self._vertex_rows(corner, row) for corner in range(3))
        differences = ([b - a for a, b in zip(first, other, strict=True)] for other in others)
        return [self._column(rows, word) for rows in (first, *differences)]

    def _triangle_rows(self, row: int) -> list[Value]:
        if row not in self._loaded:
            self._loaded[row] = self._load(
                [t.cast(F32) + row * layout.ROW_STRIDE for t in self._triangles]
            )
        return self._loaded[row]

    def _vertex_rows(self, corner: int | None, row: int) -> list[Value]:
        if (corner, row) not in self._loaded:
            address = _PROVOKING if corner is None else corner * layout.ROW_STRIDE + _SPARE
            vertices = (linkage.row(self._scene, triangle[address]) for triangle in self._triangles)
            self._loaded[corner, row] = self._load(
                [vertex.cast(F32) + 4 * row for vertex in vertices]
            )
        return self._loaded[corner, row]
