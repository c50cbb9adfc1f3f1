"""Stand-ins for a stage's inputs, on which the analysis passes trace a shader.

Their code is never run. They give the shader its worst case: every input differs by lane, and every
descriptor has a costly key.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rastile_jit.interface import (
    DescriptorKey,
    Interpolation,
    Offset,
    SamplerKey,
    Slot,
    VertexOutputs,
    check_barrier,
)
from rastile_jit.records import Descriptor
from rastile_jit.simd import BOOL, F32, I32, U8, Pointer, Type, Value, records_at
from rastile_jit.simd.value import instruction
from rastile_proto.limits import MAX_DESCRIPTORS

_SAMPLER = SamplerKey(
    mag_filter="linear",
    min_filter="nearest",
    mipmap_mode="linear",
    address_mode_u="mirrored_repeat",
    address_mode_v="clamp_to_border",
    border_color="float_opaque_white",
    compare_op="less",
    unnormalized_coordinates=False,
)
_BUILT_IN_TYPES = {
    **dict.fromkeys(("PrimitiveId", "SampleId", "SampleMask"), I32),
    **dict.fromkeys(("FrontFacing", "FullyCoveredEXT"), BOOL),
}


def _unknown(type: Type) -> Value:
    """An arbitrary value of this type."""
    return instruction(f"load volatile {type.ir}, ptr null", type)


class _StubResources:
    """`Resources` in which every descriptor is a mipmapped image with a costly sampler."""

    keys = (
        DescriptorKey("r32g32b32a32_sfloat", mipmapped=True, sampler=_SAMPLER, plain=True),
    ) * MAX_DESCRIPTORS
    push_constants = Pointer("null", U8)

    def descriptor(self, number: Value | int) -> Descriptor:
        return records_at(Descriptor, self.push_constants)[number]

    def memory(self, descriptor: Descriptor) -> Pointer:
        return Pointer.at(descriptor.memory)

    def srgb_pairs(self) -> None:
        return None

    def may_iterate(self) -> Value:
        return _unknown(BOOL)


class _StubInputs:
    """What the stubs of all stages share."""

    resources = _StubResources()

    @property
    def active(self) -> Value:
        return _unknown(BOOL.vector())


class StubVertexInputs(_StubInputs):
    """`VertexInputs` that all differ by lane."""

    def attribute(self, location: int) -> list[Value]:
        return [_unknown(F32.vector()) for _ in range(4)]

    def built_in(self, name: str) -> Value:
        return _unknown(I32.vector())


class StubPrimitiveInputs(_StubInputs):
    """`ControlInputs` and `GeometryInputs` that all differ by lane, and keep nothing."""

    def __init__(self, patch_size: int) -> None:
        self._patch_size = patch_size

    def read(self, slots: Sequence[Slot], vertex: Value | None) -> list[Value]:
        return [_unknown(F32.vector()) for _ in slots]

    read_output = read

    def built_in(self, name: str) -> list[Value]:
        return [_unknown((F32 if name == "TessCoord" else I32).vector()) for _ in range(3)]

    def barrier(self, is_nested: bool) -> None:
        check_barrier(is_nested, self._patch_size)

    def write(self, words: Mapping[Slot, Value], vertex: Value | None, lanes: Value) -> None:
        pass

    def emit(self, outputs: VertexOutputs, lanes: Value) -> None:
        pass

    def end_primitive(self, lanes: Value) -> None:
        pass


class StubFragmentInputs(_StubInputs):
    """`FragmentInputs` that all differ by lane."""

    def varying(self, slot: Slot, interpolation: Interpolation, at: Offset | None = None) -> Value:
        return _unknown(F32.vector())

    def centroid(self) -> Offset:
        return _unknown(F32.vector()), _unknown(F32.vector())

    def sample(self, index: Value | None = None) -> Offset:
        return self.centroid()

    def clip_distance(self, index: int) -> Value:
        return _unknown(F32.vector())

    def built_in(self, name: str) -> list[Value]:
        return [_unknown(_BUILT_IN_TYPES.get(name, F32).vector()) for _ in range(4)]
