"""The built-in program, which fills attachments by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rastile_jit.interface import (
    FragmentInputs,
    FragmentOutputs,
    Interface,
    VertexInputs,
    VertexOutputs,
)
from rastile_jit.keys import BuiltinKey
from rastile_jit.records import (
    Draw,
    DrawState,
)
from rastile_jit.simd import (
    F32,
    I32,
    Value,
    const,
    fma,
    record_at,
)

_LOCATIONS = {"position": 0, "color": 1, "normal": 2, "uv": 3}
_POINT_SIZE = 4
_OBJECT_ID_SLOT = 4 * 5
_COMPUTED = ("primitive_id", "object_id", "barycentric", "eye_depth", "fully_covered")


def key_for(attachments: Sequence[str], components: Mapping[int, int], flat: bool) -> BuiltinKey:
    """The program for these attachments. `components` has each attribute's count, by location."""
    filled = tuple(name if name in (*_LOCATIONS, *_COMPUTED) else "" for name in attachments)
    used = {0, _POINT_SIZE, *(_LOCATIONS.get(name) for name in filled)}
    stored = tuple(components.get(location, 0) if location in used else 0 for location in range(5))
    return BuiltinKey(filled, stored, flat and bool(stored[_LOCATIONS["color"]]))


def interfaces(key: BuiltinKey) -> tuple[Interface, Interface]:
    """The interfaces of the vertex program and of the fragment program."""
    slots = [slot for name in _LOCATIONS if name in key.attachments for slot in _slots(key, name)]
    if "object_id" in key.attachments:
        slots.append(_OBJECT_ID_SLOT)
    vertex = Interface(
        inputs=tuple(location for location, count in enumerate(key.components) if count),
        outputs=tuple(slots),
        writes_point_size=bool(key.components[_POINT_SIZE]),
    )
    fragment = Interface(
        inputs=tuple(slots),
        outputs=tuple(location for location, name in enumerate(key.attachments) if name),
        reads_fully_covered="fully_covered" in key.attachments,
    )
    return vertex, fragment


def _slots(key: BuiltinKey, name: str) -> range:
    location = _LOCATIONS[name]
    return range(4 * location, 4 * location + key.components[location])


def _settings(inputs: VertexInputs | FragmentInputs) -> DrawState:
    """The draw's state. The built-in program gets the draw record as its push constants."""
    return record_at(Draw, inputs.resources.push_constants).state


def shade_vertices(key: BuiltinKey, inputs: VertexInputs) -> VertexOutputs:
    settings = _settings(inputs)
    matrix, tint = settings.transform.pointer.cast(F32), settings.color.pointer.cast(F32)
    attributes = {
        location: [value.to(F32) for value in inputs.attribute(location)]
        for location, count in enumerate(key.components)
        if count
    }
    x, y, z, w = attributes[0]
    position = [
        fma(matrix[row], x, fma(matrix[row + 1], y, fma(matrix[row + 2], z, matrix[row + 3] * w)))
        for row in range(0, 16, 4)
    ]
    outputs = VertexOutputs(position)
    for name, location in _LOCATIONS.items():
        for component, slot in enumerate(_slots(key, name)):
            value = attributes[location][component]
            outputs.varyings[slot] = value * tint[component] if name == "color" else value
    outputs.varyings[_OBJECT_ID_SLOT] = settings.object_id + inputs.built_in("InstanceIndex")
    if _POINT_SIZE in attributes:
        outputs.point_size = attributes[_POINT_SIZE][0]
    return outputs


def shade_fragments(key: BuiltinKey, inputs: FragmentInputs) -> FragmentOutputs:
    filled = ((location, name) for location, name in enumerate(key.attachments) if name)
    return FragmentOutputs({location: _output(key, inputs, name) for location, name in filled})


def _output(key: BuiltinKey, inputs: FragmentInputs, name: str) -> list[Value]:
    match name:
        case "primitive_id":
            return inputs.built_in("PrimitiveId")
        case "object_id":
            return [inputs.varying(_OBJECT_ID_SLOT, "flat").bitcast(I32)]
        case "barycentric":
            return inputs.built_in("BaryCoordKHR")
        case "eye_depth":
            return [1.0 / inputs.built_in("FragCoord")[3]]
        case "fully_covered":
            return [inputs.built_in("FullyCoveredEXT")[0].to(I32)]
    flat = key.flat and name == "color"
    stored = [inputs.varying(slot, "flat" if flat else "smooth") for slot in _slots(key, name)]
    if name != "color":
        return stored or [const(0, F32)]
    tint = _settings(inputs).color.pointer.cast(F32)
    missing = range(len(stored), 4)
    return [*stored, *(const(0, F32) if stored and k < 3 else tint[k] for k in missing)]
