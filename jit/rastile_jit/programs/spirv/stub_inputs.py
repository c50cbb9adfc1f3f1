"""A stage that exists only to be traced: it gives a shader its costliest and most varying case."""

from __future__ import annotations

from rastile_jit.interface import DescriptorKey, Interpolation, Offset, SamplerKey, Slot
from rastile_jit.simd import BOOL, F32, I32, U8, Pointer, Record, Type, Value
from rastile_jit.simd.value import instruction
from rastile_proto.layouts.descriptors import Descriptor
from rastile_proto.limits import MAX_DESCRIPTORS

_SAMPLER = SamplerKey(
    "linear", "nearest", "linear", "mirrored_repeat", "clamp_to_border", "float_opaque_white",
    "less", False,
)  # fmt: skip
_BUILT_IN_TYPES = {
    **dict.fromkeys(("PrimitiveId", "SampleId", "SampleMask"), I32),
    **dict.fromkeys(("FrontFacing", "FullyCoveredEXT"), BOOL),
}


def _unknown(type: Type) -> Value:
    return instruction(f"load volatile {type.ir}, ptr null", type)


class _StubResources:
    keys = (DescriptorKey("r32g32b32a32_sfloat", True, _SAMPLER),) * MAX_DESCRIPTORS
    push_constants = Pointer("null", U8)

    def descriptor(self, number: Value | int) -> Record:
        return Record(Descriptor, self.push_constants)[number]

    def memory(self, descriptor: Record) -> Pointer:
        return Pointer.at(descriptor.memory)

    def may_iterate(self) -> Value:
        return _unknown(BOOL)


class _StubInputs:
    resources = _StubResources()

    @property
    def active(self) -> Value:
        return _unknown(BOOL.vector())


class StubVertexInputs(_StubInputs):
    def attribute(self, location: int) -> list[Value]:
        return [_unknown(F32.vector()) for _ in range(4)]

    def built_in(self, name: str) -> Value:
        return _unknown(I32.vector())


class StubFragmentInputs(_StubInputs):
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
