"""Descriptor bindings, and the search for each lane's descriptor in an array of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import NamedTuple, TypeAlias

from rastile_jit.interface import Binding, DescriptorKey
from rastile_jit.programs.spirv.context import Context
from rastile_jit.programs.spirv.live_outs import LiveOuts
from rastile_jit.programs.spirv.parsing.binary import require
from rastile_jit.programs.spirv.parsing.module import Declaration
from rastile_jit.programs.spirv.parsing.values import Constant, Parts, SpirvValue
from rastile_jit.records import Descriptor
from rastile_jit.simd import (
    I32,
    U32,
    Value,
    Var,
    if_,
    minimum,
    table,
    trailing_zeros,
    while_,
)
from rastile_proto.limits import MAX_DESCRIPTOR_SETS, MAX_DESCRIPTORS

from .variables import Variable

Use: TypeAlias = Callable[[DescriptorKey, Descriptor], Sequence[Value]]
"""Emits an access through one descriptor, and returns the results."""


class DescriptorArray:
    """The descriptors of one variable. A single one counts as an array of one."""

    def __init__(self, context: Context, declaration: Declaration) -> None:
        type, decorations = declaration.type, declaration.decorations
        require(type.kind != "runtime array", "an array of descriptors needs a length")
        require("Binding" in decorations, "it has no Binding decoration")
        self._context, self.is_array = context, type.kind == "array"
        self.type = type.element if self.is_array else type
        kind = "buffer" if self.type.kind == "struct" else self.type.kind
        is_buffer = declaration.storage != "UniformConstant"
        kinds = ("buffer",) if is_buffer else ("image", "sampler", "combined")
        require(kind in kinds, f"a {declaration.storage} {self.type.kind} is not supported")
        image = self.type.element if kind == "combined" else self.type
        self._binding = Binding(
            decorations.get("DescriptorSet", 0),
            decorations["Binding"],
            kind,
            type.length if self.is_array else 1,
            image.element.kind if image.kind == "image" else "",
        )
        in_range = self._binding.set < MAX_DESCRIPTOR_SETS
        require(in_range, f"there are only {MAX_DESCRIPTOR_SETS} descriptor sets")
        self._register()

    def split(self, path: Parts) -> tuple[Value, Parts]:
        """An access chain's index into the array of descriptors, and the rest of it."""
        require(path or not self.is_array, "an array of descriptors cannot be used as a whole")
        return (path[0], path[1:]) if self.is_array else (Constant(0), path)

    def use(self, index: Value, function: Use) -> Sequence[Value]:
        """Apply a function to each lane's descriptor. Past the end, the index means the last."""
        place, last = _place(self._binding), self._binding.elements - 1
        first = sum(b.elements for at, b in self._context.facts.bindings.items() if at < place)
        resources = self._context.inputs.resources
        if isinstance(index, Constant):
            number = first + min(index.bits, last)
            return function(resources.keys[number], resources.descriptor(number))
        keys = resources.keys[first : first + last + 1]

        def uniformly(element: Value) -> Sequence[Value]:
            return _by_key(keys, element, resources.descriptor(element + first), function)

        bounded = minimum(index.to(U32), last).to(I32)
        if bounded.type.lanes == 1:
            return uniformly(bounded)
        return _waterfall(bounded, self._context.active, uniformly)

    def _register(self) -> None:
        """Add the binding to the facts.

        Variables may share a binding: an image and a sampler that do are a combined one.
        """
        bindings, new = self._context.facts.bindings, self._binding
        old = bindings.get(_place(new), new)
        compatible = (old.kind == "buffer") == (new.kind == "buffer")
        require(compatible, f"set {new.set}, binding {new.binding} is both a buffer and not one")
        bindings[_place(new)] = old._replace(
            kind=new.kind if new.kind == old.kind else "combined",
            elements=max(old.elements, new.elements),
            numeric=old.numeric or new.numeric,
        )
        total = sum(binding.elements for binding in bindings.values())
        require(total <= MAX_DESCRIPTORS, f"more than {MAX_DESCRIPTORS} descriptors are used")


class Handles(NamedTuple):
    """The descriptors behind an image, a sampler or both.

    It is the `origin` of such a value, whose two parts are an index into each.
    """

    image: DescriptorArray | None
    sampler: DescriptorArray | None


class OpaqueVariable(Variable):
    """A variable that holds images or samplers."""

    def __init__(self, descriptors: DescriptorArray) -> None:
        self._descriptors = descriptors

    def load(self, path: Parts) -> SpirvValue:
        source, type = self._descriptors, self._descriptors.type
        index, rest = source.split(path)
        require(not rest, f"a {type.kind} cannot be indexed")
        image = None if type.kind == "sampler" else source
        sampler = None if type.kind == "image" else source
        return SpirvValue(type, (index, index), Handles(image, sampler))


def _place(binding: Binding) -> tuple[int, int]:
    """The set and binding numbers, by which descriptors are ordered."""
    return binding.set, binding.binding


def _by_key(
    keys: Sequence[DescriptorKey], element: Value, descriptor: Descriptor, function: Use
) -> Sequence[Value]:
    """Apply a function to a descriptor, in a branch that is specialised for the element's key."""
    *others, last = distinct = list(dict.fromkeys(keys))
    if not others:
        return function(last, descriptor)
    which = table([distinct.index(key) for key in keys], I32)[element]
    results: list[Var] = []
    with ExitStack() as branches:
        for number, key in enumerate(distinct):
            branch = None if key == last else branches.enter_context(if_(which == number))
            values = function(key, descriptor)
            results = results or [Var(value) for value in values]
            for result, value in zip(results, values, strict=True):
                result.value = value
            if branch:
                branch.otherwise()
    return [result.value for result in results]


def _waterfall(
    index: Value, active: Value, function: Callable[[Value], Sequence[Value]]
) -> Sequence[Value]:
    """Apply a function of a scalar index to a vector of them, in a waterfall loop.

    Each iteration serves all lanes that share the index of the first lane that is left.
    """
    remaining = Var(active)
    with LiveOuts() as live_outs, while_(lambda: remaining.value.any()):
        chosen = index[trailing_zeros(remaining.value.bitmask()).to(I32)]
        lanes = index == chosen
        slots = [live_outs.store(value, lanes) for value in function(chosen)]
        remaining.value &= ~lanes
    return [live_outs.load(slot) for slot in slots]
