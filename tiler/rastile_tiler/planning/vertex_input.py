"""Vertex input state, and the vertex buffers that it reads (spec: fxvertex-input)."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from rastile_jit.keys import AttributeKey
from rastile_proto.api import rules
from rastile_proto.api.formats import Format, format_numbered
from rastile_proto.api.operands import Command
from rastile_proto.layouts.registers import BoundAttribute
from rastile_proto.layouts.structs import packer
from rastile_tiler.resources.objects import BufferRange

ENDLESS = 0xFFFFFFFF
"""The count of elements in a binding whose stride is 0."""
_BOUND_ATTRIBUTE = packer(BoundAttribute)


class _BindingDescription(NamedTuple):
    """A vertex binding's description."""

    stride: int
    per_instance: bool
    divisor: int


class _AttributeDescription(NamedTuple):
    """A vertex attribute's description."""

    binding: int
    format: Format
    offset: int


class Source(NamedTuple):
    """Where in the buffer of a binding an attribute's elements lie."""

    binding: int
    offset: int
    size: int
    stride: int
    divisor: int


class VertexInput:
    """The descriptions of the vertex bindings and attributes."""

    def __init__(self, other: VertexInput | None = None) -> None:
        self._bindings: dict[int, _BindingDescription] = dict(other._bindings) if other else {}
        self._attributes: dict[int, _AttributeDescription] = (
            dict(other._attributes) if other else {}
        )

    def add_binding(self, binding: int, stride: int, input_rate: int, divisor: int) -> None:
        self._bindings[binding] = _BindingDescription(stride, bool(input_rate), divisor)

    def add_attribute(self, location: int, binding: int, format_number: int, offset: int) -> None:
        format = format_numbered(format_number)
        if not format.is_color:
            raise rules.VERTEX_FORMAT.error(format=format.name)
        if binding not in self._bindings:
            raise rules.NO_VERTEX_BINDING.error(location=location, binding=binding)
        self._attributes[location] = _AttributeDescription(binding, format, offset)

    def set_stride(self, binding: int, stride: int) -> None:
        if binding in self._bindings:
            self._bindings[binding] = self._bindings[binding]._replace(stride=stride)

    def identity(self) -> Hashable:
        """What is equal for two that describe the same."""
        return frozenset(self._bindings.items()), frozenset(self._attributes.items())

    def keys(self) -> tuple[AttributeKey, ...]:
        found = []
        for location, (binding, format, _) in sorted(self._attributes.items()):
            stride, per_instance, _ = self._bindings[binding]
            found.append(AttributeKey(location, format.name, stride == format.size, per_instance))
        return tuple(found)

    def source(self, location: int) -> Source:
        binding, format, offset = self._attributes[location]
        stride, _, divisor = self._bindings[binding]
        return Source(binding, offset, format.size, stride, divisor)

    def table(
        self, locations: Iterable[int], buffers: Mapping[int, BufferRange], draw: Command
    ) -> bytes:
        """A `BoundAttribute` for each location, up to the last of these."""
        table = b""
        for location in sorted(locations):
            binding, offset, size, stride, divisor = self.source(location)
            if not (buffer := buffers.get(binding)):
                raise rules.NO_VERTEX_BUFFER.error(draw, binding=binding, location=location)
            count = _elements_within(buffer.size - offset, size, stride)
            start = buffer.far_pointer + min(offset, buffer.size)
            attribute = _BOUND_ATTRIBUTE.pack(start, count, stride, divisor, 0)
            table = table.ljust(location * len(attribute), b"\0") + attribute
        return table


def _elements_within(available: int, size: int, stride: int) -> int:
    if available < size:
        return 0
    return (available - size) // stride + 1 if stride else ENDLESS
