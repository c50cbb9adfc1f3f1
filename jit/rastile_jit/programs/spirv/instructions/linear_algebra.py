"""Operations on vectors and matrices. A matrix is a sequence of columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from rastile_jit.programs.spirv.parsing.binary import require
from rastile_jit.programs.spirv.parsing.values import SpirvValue
from rastile_jit.simd import F32, Value, fma, sqrt, where

from .arithmetic import Operation

Vector: TypeAlias = Sequence[Value]
Matrix: TypeAlias = Sequence[Vector]


def _dot(a: Vector, b: Vector) -> Value:
    (x, y), *rest = zip(a, b, strict=True)
    total = x * y
    for x, y in rest:
        total = fma(x, y, total)
    return total


def _flat(matrix: Iterable[Iterable[Value]]) -> list[Value]:
    return [entry for column in matrix for entry in column]


def _transform(matrix: Matrix, vector: Vector) -> list[Value]:
    """The product of a matrix and a column vector."""
    return [_dot(row, vector) for row in zip(*matrix, strict=True)]


def _scale(a: SpirvValue, factor: SpirvValue) -> list[Value]:
    return [entry * factor.scalar(F32) for entry in a.floats]


def _length(vector: Vector) -> Value:
    return abs(vector[0]) if len(vector) == 1 else sqrt(_dot(vector, vector))


def _distance(a: SpirvValue, b: SpirvValue) -> list[Value]:
    return [_length([x - y for x, y in zip(a.floats, b.floats, strict=True)])]


def _normalize(a: SpirvValue) -> list[Value]:
    scale = 1.0 / _length(a.floats)
    return [x * scale for x in a.floats]


def _cross(a: SpirvValue, b: SpirvValue) -> list[Value]:
    """The cross product. It is not fused, so that a vector crossed with itself is zero."""
    (ax, ay, az), (bx, by, bz) = a.floats, b.floats
    return [ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx]


def _face_forward(normal: SpirvValue, incident: SpirvValue, reference: SpirvValue) -> list[Value]:
    facing = _dot(reference.floats, incident.floats) < 0.0
    return [where(facing, x, -x) for x in normal.floats]


def _reflect(incident: SpirvValue, normal: SpirvValue) -> list[Value]:
    twice = _dot(normal.floats, incident.floats) * -2.0
    return [fma(twice, n, i) for i, n in zip(incident.floats, normal.floats, strict=True)]


def _refract(incident: SpirvValue, normal: SpirvValue, ratio: SpirvValue) -> list[Value]:
    eta, cosine = ratio.scalar(F32), _dot(normal.floats, incident.floats)
    k = 1.0 - eta * eta * (1.0 - cosine * cosine)
    along = fma(eta, cosine, sqrt(k))
    pairs = zip(incident.floats, normal.floats, strict=True)
    return [where(k < 0.0, 0.0, eta * i - along * n) for i, n in pairs]


def _square(matrix: SpirvValue) -> Matrix:
    """The columns of a matrix, which must be square."""
    columns = matrix.columns
    require(len(columns) == len(columns[0]), "the matrix is not square")
    return columns


def _cofactors(matrix: Matrix, column: int) -> list[Value]:
    """The cofactor of each entry of a column. LLVM merges the small determinants that recur."""
    others = [*matrix[:column], *matrix[column + 1 :]]
    minors = ([[*c[:row], *c[row + 1 :]] for c in others] for row in range(len(matrix)))
    values = map(_determinant, minors)
    return [-value if (row + column) % 2 else value for row, value in enumerate(values)]


def _determinant(matrix: Matrix) -> Value:
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        return a * d - b * c
    return matrix[0][0] if len(matrix) == 1 else _dot(matrix[0], _cofactors(matrix, 0))


def _inverse(operand: SpirvValue) -> list[Value]:
    matrix = _square(operand)
    cofactors = [_cofactors(matrix, column) for column in range(len(matrix))]
    scale = 1.0 / _dot(matrix[0], cofactors[0])
    return [entry * scale for entry in _flat(zip(*cofactors, strict=True))]


OPERATIONS: dict[str, Operation] = {
    "Dot": lambda a, b: [_dot(a.floats, b.floats)],
    "VectorTimesScalar": _scale,
    "MatrixTimesScalar": _scale,
    "MatrixTimesVector": lambda m, v: _transform(m.columns, v.floats),
    "VectorTimesMatrix": lambda v, m: [_dot(v.floats, column) for column in m.columns],
    "MatrixTimesMatrix": lambda a, b: _flat(_transform(a.columns, c) for c in b.columns),
    "OuterProduct": lambda a, b: [x * y for y in b.floats for x in a.floats],
    "Transpose": lambda m: _flat(zip(*m.columns, strict=True)),
    "GLSL.Determinant": lambda m: [_determinant(_square(m))],
    "GLSL.MatrixInverse": _inverse,
    "GLSL.Length": lambda a: [_length(a.floats)],
    "GLSL.Distance": _distance,
    "GLSL.Cross": _cross,
    "GLSL.Normalize": _normalize,
    "GLSL.FaceForward": _face_forward,
    "GLSL.Reflect": _reflect,
    "GLSL.Refract": _refract,
}
