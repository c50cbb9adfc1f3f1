"""The variables through which a shader reaches the vertices of a primitive or a patch.

They are the inputs of tessellation and geometry shaders, and the outputs of control shaders. Their
memory is the stage's, and it is asked only for what is loaded.
"""

from __future__ import annotations

from collections.abc import Sequence

from rastile_jit.keys import PATCH_SLOT
from rastile_jit.programs.spirv.context import Context
from rastile_jit.programs.spirv.parsing.binary import require
from rastile_jit.programs.spirv.parsing.module import Declaration
from rastile_jit.programs.spirv.parsing.types import SpirvType
from rastile_jit.programs.spirv.parsing.values import Constant, Parts, SpirvValue
from rastile_jit.simd import F32, I32, Value
from rastile_proto.limits import MAX_PATCH_SIZE

from .io_scalars import LEVELS, PER_VERTEX, ZERO_INPUTS, IoScalar, built_in_of, io_scalars
from .variables import Variable, select


def _is_per_vertex(declaration: Declaration) -> bool:
    """Whether it is an array with an element for each vertex, and not of the whole primitive."""
    if name := built_in_of(declaration):
        return name in PER_VERTEX
    block = declaration.type
    while block.kind == "array":
        block = block.element
    return not any("Patch" in each for each in (declaration.decorations, *block.member_decorations))


class PrimitiveVariable(Variable):
    """An input of a primitive or a patch, or an output of a patch."""

    def __init__(self, context: Context, declaration: Declaration) -> None:
        self._context, self._storage, self._whole = context, declaration.storage, declaration.type
        self._is_per_vertex = _is_per_vertex(declaration)
        if self._is_per_vertex:
            is_array = self._whole.kind == "array" and self._whole.length <= MAX_PATCH_SIZE
            require(is_array, f"it must be an array of at most {MAX_PATCH_SIZE} vertices")
            declaration = declaration._replace(type=self._whole.element)
        self._type: SpirvType = declaration.type  # of one vertex, or of the patch
        self._scalars = io_scalars(declaration)

    def load(self, path: Parts) -> SpirvValue:
        if self._is_per_vertex and not path:
            vertices = (self.load((Constant(k),)) for k in range(self._whole.length))
            return SpirvValue.of(self._whole, (part for each in vertices for part in each.parts))
        vertex, path = self._split(path)
        selection = select(self._context, self._type, path)
        numbers = [start + k for start in selection.starts for k in range(selection.type.size)]
        values = dict(zip(numbers, self._read(numbers, vertex), strict=True))
        return selection.choose(values.__getitem__)

    def store(self, path: Parts, parts: Parts) -> None:
        require(self._storage == "Output", "the variable is read-only")
        context = self._context
        if self._is_per_vertex and not path:
            size = self._type.size
            for k in range(self._whole.length):
                self.store((Constant(k),), parts[k * size : (k + 1) * size])
            return
        vertex, path = self._split(path)
        selection = select(context, self._type, path)
        SpirvValue.of(selection.type, parts)  # checks their types
        chosen = [context.active]
        if selection.runtime_offset is not None:
            chosen = [context.active & condition for condition in selection.conditions()]
        for start, lanes in zip(selection.starts, chosen, strict=True):
            context.count_steps(len(parts))
            slots = self._slots(self._checked(range(start, start + len(parts))))
            words = (part.bitcast(F32) for part in parts)
            context.control.write(dict(zip(slots, words, strict=True)), vertex, lanes)

    def _split(self, path: Parts) -> tuple[Value | None, Parts]:
        """An access chain's vertex, and the rest of it."""
        return (path[0], path[1:]) if self._is_per_vertex else (None, path)

    def _checked(self, numbers: Sequence[int]) -> list[IoScalar]:
        scalars = [self._scalars[number] for number in numbers]
        for scalar in scalars:
            scalar.check(self._context.stage, self._storage)
        return scalars

    def _slots(self, scalars: Sequence[IoScalar]) -> list[int]:
        """Their slots, which are noted as in use."""
        context, slots = self._context, []
        for scalar in scalars:
            known = PER_VERTEX if self._is_per_vertex else LEVELS
            require(scalar.built_in in ("", *known), f"{scalar.built_in} cannot be in this block")
            is_own = self._is_per_vertex or scalar.built_in
            slots.append(scalar.slot if is_own else PATCH_SLOT + scalar.slot)
        has_patch = context.stage == (
            "tessellation_evaluation" if self._storage == "Input" else "tessellation_control"
        )
        require(self._is_per_vertex or has_patch, f"a {context.stage} shader has no patch inputs")
        (context.facts.inputs if self._storage == "Input" else context.facts.outputs).update(slots)
        return slots

    def _read(self, numbers: Sequence[int], vertex: Value | None) -> list[Value]:
        context, scalars = self._context, self._checked(numbers)
        context.count_steps(len(scalars))
        if vertex is None and all(each.built_in not in ("", *LEVELS) for each in scalars):
            return [self._built_in(scalar) for scalar in scalars]
        read = context.primitive.read if self._storage == "Input" else context.control.read_output
        words = zip(read(self._slots(scalars), vertex), scalars, strict=True)
        return [word if scalar.kind == "float" else word.bitcast(I32) for word, scalar in words]

    def _built_in(self, scalar: IoScalar) -> Value:
        require(scalar.built_in not in PER_VERTEX, f"{scalar.built_in} cannot be in this block")
        if scalar.built_in in ZERO_INPUTS:
            return Constant(0)
        return self._context.primitive.built_in(scalar.built_in)[scalar.number]
