"""Expectations, with Amber's tolerances."""

from __future__ import annotations

import operator
from collections.abc import Iterable

import numpy as np

from .problems import Failure
from .script import CompareBuffers, ImageView, ProbePixels, ProbeValues, ScriptBuffer, Tolerance
from .texels import Array, decode, first_plane

_TEXEL_TOLERANCE = Tolerance(0.002)
_FLOAT_TOLERANCE = Tolerance(0.000001, percent=True)
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def probe_pixels(probe: ProbePixels) -> None:
    x, y, width, height = probe.rectangle
    format, texels = first_plane(ImageView(probe.buffer))
    rows, columns = texels.shape[:2]
    if x + width > columns or y + height > rows:
        corner = f"({x + width - 1}, {y + height - 1})"
        raise Failure(f"the probe reaches {corner}, outside {columns}x{rows} pixels")
    components = decode(texels[y : y + height, x : x + width], format)
    actual = {k: components[k] for k in range(len(probe.color)) if k in components}
    given = list(probe.tolerances) or [_TEXEL_TOLERANCE]
    tolerances = given if len(given) >= len(probe.color) else given[:1] * 4
    wrong = np.zeros((height, width), bool)
    for k, values in actual.items():
        with np.errstate(over="ignore"):
            wrong |= ~_near(np.float32(probe.color[k]), values, tolerances[k])
    if wrong.any():
        row, column = divmod(int(wrong.argmax()), width)
        scale = 255 if format.numeric in ("unorm", "srgb") and format.is_color else 1
        expected = _listed(probe.color[k] * scale for k in actual)
        found = _listed(values[row, column] * scale for values in actual.values())
        raise Failure(
            f"pixel ({x + column}, {y + row}) of {probe.buffer.name}: expected {expected}, "
            f"actual {found}; {wrong.sum():,} of {wrong.size:,} pixels differ"
        )


def probe_values(probe: ProbeValues) -> None:
    layout, count, data = probe.layout, len(probe.values), probe.buffer.contents()
    whole, last = divmod(count - 1, len(layout.fields))
    start, type = layout.fields[last]
    end = probe.offset + whole * layout.size + start + np.dtype(type).itemsize
    if end > len(data):
        raise Failure(f"the probe reaches byte {end}, outside the {len(data)} of the buffer")
    actual = layout.columns(data + bytes(layout.size), probe.offset, count)
    expected = layout.columns(layout.pack(probe.values), 0, count)
    for (start, _), found, wanted in zip(layout.fields, actual, expected, strict=False):
        if not (holds := _compare(found, wanted, probe)).all():
            k = int(holds.argmin())
            raise Failure(
                f"byte {probe.offset + k * layout.size + start} of {probe.buffer.name}: "
                f"expected {probe.comparison} {wanted[k]!s}, actual {found[k]!s}"
            )


def compare_buffers(command: CompareBuffers) -> None:
    left, right = command.left, command.right
    one, other = left.contents(), right.contents()
    if left.layout != right.layout:
        raise Failure(f"{left.name} and {right.name} differ in format")
    if len(one) != len(other) or (left.extent and right.extent and left.extent != right.extent):
        raise Failure(f"{left.name} and {right.name} differ in size")
    if one == other:
        return
    if command.measure == "EQ_BUFFER":
        raise Failure(_first_difference(left, right))
    pairs = list(zip(_columns(left), _columns(right), strict=True))
    if command.measure == "RMSE_BUFFER":
        name = "root mean square error"
        with np.errstate(all="ignore"):
            distance = np.sqrt(np.mean([np.square(a.astype(np.float64) - b) for a, b in pairs]))
    else:
        name, distance = "histograms' distance", _earth_movers_distance(pairs)
    if not distance <= command.tolerance:
        raise Failure(f"the {name} is {distance:g}, more than {command.tolerance:g}")


def _near(value: Array | np.float32, reference: Array, tolerance: Tolerance) -> Array:
    """Where the values are within the tolerance of the reference.

    A percentage is of the reference. NaN is near only NaN.
    """
    with np.errstate(all="ignore"):
        a, b = np.asarray(value, np.float64), reference.astype(np.float64)
        bound = tolerance.value / 100 * abs(b) if tolerance.percent else tolerance.value
        within = np.isfinite(a - b) & (abs(a - b) <= bound)
        near: Array = within | (a == b) | (np.isnan(a) & np.isnan(b))
    return near


def _compare(actual: Array, expected: Array, probe: ProbeValues) -> Array:
    holds: Array
    if probe.comparison in _ORDERINGS:
        holds = _ORDERINGS[probe.comparison](actual, expected)
    elif probe.comparison == "~=":
        holds = _near(actual, expected, next(iter(probe.tolerances), _FLOAT_TOLERANCE))
    elif actual.dtype.kind == "f":
        holds = _near(actual, expected, _FLOAT_TOLERANCE)
    else:
        holds = actual == expected
    return ~holds if probe.comparison == "!=" else holds


def _columns(buffer: ScriptBuffer) -> list[Array]:
    data, layout = buffer.contents(), buffer.layout
    return layout.columns(data, 0, len(data) // layout.size * len(layout.fields))


def _first_difference(left: ScriptBuffer, right: ScriptBuffer) -> str:
    one, other = (np.frombuffer(buffer.contents(), np.uint8) for buffer in (left, right))
    wrong = one != other
    byte = int(wrong.argmax())
    element = byte // left.layout.size
    place, actual, expected = f"byte {byte}", str(one[byte]), str(other[byte])
    if left.extent and element < left.extent[0] * left.extent[1]:
        place = f"pixel ({element % left.extent[0]}, {element // left.extent[0]})"
        actual, expected = (_listed(c[element] for c in _columns(b)) for b in (left, right))
    return (
        f"{place} of {left.name}: expected {expected} as in {right.name}, actual {actual}; "
        f"{wrong.sum():,} bytes differ"
    )


def _earth_movers_distance(pairs: list[tuple[Array, Array]]) -> float:
    """The largest distance, from 0 to 1, between the histograms of any of four channels."""
    if len(pairs) != 4 or any(a.dtype != np.uint8 for a, _ in pairs):
        raise Failure("histograms are only of four 8-bit channels")
    surpluses = [np.bincount(a, minlength=256) - np.bincount(b, minlength=256) for a, b in pairs]
    return float(abs(np.cumsum(surpluses, axis=1)).mean(axis=1).max()) / len(pairs[0][0])


def _listed(numbers: Iterable[float]) -> str:
    return f"({', '.join(f'{number:g}' for number in numbers)})"
