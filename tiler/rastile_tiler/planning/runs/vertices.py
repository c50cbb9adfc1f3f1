"""The vertex input and the vertex buffers at each draw of a run."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterable, Mapping
from ctypes import sizeof

import numpy as np

from rastile_jit.keys import AttributeKey
from rastile_proto.api import commands
from rastile_proto.layouts.registers import BoundAttribute
from rastile_proto.limits import MAX_VERTEX_ATTRIBUTES
from rastile_tiler.planning.bound_state import BoundState, attribute_pointers
from rastile_tiler.planning.vertex_input import ENDLESS, Source, VertexInput

from .ranges import Ranges
from .records import Records
from .run import VERTEX_COMMANDS, Array, Declined, Run, write_field

_STEP = struct.Struct("<5I")  # an opcode, and what its operands say of the vertex input
_UNUSED = Source(binding=MAX_VERTEX_ATTRIBUTES, offset=0, size=1, stride=0, divisor=0)
_MOST_INPUTS = 1024


class Vertices:
    """A table of attributes for each change to the vertex input or its buffers.

    `keys` are the distinct keys of the attributes, and `choices` has each draw's place among them.
    """

    def __init__(self, run: Run, bound: BoundState) -> None:
        self._bound, self._binds = bound, run.arguments(commands.BIND_VERTEX_BUFFERS)
        self._ranges = Ranges(run, self._binds)
        self._bind_places = run.places(commands.BIND_VERTEX_BUFFERS)
        places = run.places(*VERTEX_COMMANDS)
        self._epochs = run.epochs(places)
        self._inputs, self._input_of_epoch = _follow(
            bound.vertex_input, self._steps(run, places), places.searchsorted(self._epochs.starts)
        )
        self._keys_of_inputs = [vertex_input.keys() for vertex_input in self._inputs]
        numbers = {keys: k for k, keys in enumerate(dict.fromkeys(self._keys_of_inputs))}
        self.keys = list(numbers)
        choices = np.array([numbers[keys] for keys in self._keys_of_inputs])
        self.choices: Array = choices[self._input_of_epoch][self._epochs.of_draws]
        self._tables: Array

    def make_tables(self, locations: Mapping[tuple[AttributeKey, ...], Iterable[int]]) -> None:
        """Do what `VertexInput.table` does. `locations` are those that are read, for any keys."""
        width = max(itertools.chain(*locations.values()), default=-1) + 1
        sources = np.full((len(self._inputs), width, len(_UNUSED)), _UNUSED)
        for row, given, keys in zip(sources, self._inputs, self._keys_of_inputs, strict=True):
            for location in locations[keys]:
                row[location] = given.source(location)
        bindings, offsets, sizes, strides, divisors = np.moveaxis(
            sources[self._input_of_epoch], 2, 0
        )
        buffers = self._buffers(np.unique(sources[..., 0]).tolist())
        far_pointers, available = buffers[:, bindings, np.arange(len(bindings))[:, None]]
        if (available < 0).any():
            raise Declined
        spare = available - offsets - sizes
        counts = np.where(strides, spare // np.maximum(strides, 1) + 1, ENDLESS)
        entries = np.zeros((bindings.size, sizeof(BoundAttribute)), np.uint8)
        for field, values in (
            (BoundAttribute.memory, far_pointers + np.minimum(offsets, available)),
            (BoundAttribute.count, np.where(spare < 0, 0, counts).astype("<u4")),
            (BoundAttribute.stride, strides.astype("<u4")),
            (BoundAttribute.divisor, divisors.astype("<u4")),
        ):
            write_field(entries, field.offset, values.ravel())
        self._tables = entries.reshape(len(bindings), -1)

    def apply(self, records: Records) -> None:
        bound, tables = self._bound, self._tables
        offsets = bound.draft.add_tables(tables, attribute_pointers(tables.shape[1]))
        records.bind("attributes", offsets[self._epochs.of_draws])
        bound.replace_vertex_input(self._inputs[self._input_of_epoch[-1]])
        for binding, k in {b: k for k, b in enumerate(self._binds.binding.tolist())}.items():
            bound.bind_vertex_buffer(binding, self._ranges[k])

    def _steps(self, run: Run, places: Array) -> bytes:
        """A `_STEP` for each command. They name no buffer, so those of like meshes are equal."""
        steps = np.zeros((len(places), _STEP.size // 4), "<u4")
        steps[:, 0] = opcodes = run.opcodes[places]
        describes = (opcodes == commands.VERTEX_BINDING.opcode) | (
            opcodes == commands.VERTEX_ATTRIBUTE.opcode
        )
        steps[describes, 1:] = run.words(places[describes], 4)
        binds, strides = opcodes == commands.BIND_VERTEX_BUFFERS.opcode, self._binds.stride
        steps[binds, 1] = self._binds.binding
        steps[binds, 2], steps[binds, 3] = np.maximum(strides, 0), strides != commands.KEEP_STRIDE
        return steps.tobytes()

    def _buffers(self, bindings: list[int]) -> Array:
        """Far pointers and sizes, by binding and epoch. The size is -1 where nothing is bound."""
        found = np.zeros((2, _UNUSED.binding + 1, len(self._epochs.starts)), np.int64)
        bound = np.array((self._ranges.far_pointers, self._ranges.sizes))
        for binding in set(bindings) - {_UNUSED.binding}:
            before = self._bound.vertex_buffers.get(binding)
            is_mine = self._binds.binding == binding
            history = np.column_stack(
                ((before.far_pointer, before.size) if before else (0, -1), bound[:, is_mine])
            )
            latest = self._bind_places[is_mine].searchsorted(self._epochs.starts)
            found[:, binding] = history.take(latest, axis=1)
        return found


def _follow(first: VertexInput, steps: bytes, cuts: Array) -> tuple[list[VertexInput], Array]:
    """The distinct vertex inputs after each count of steps in `cuts`, and which one it is there."""
    inputs, numbers, now, path = [first], {first.identity(): 0}, 0, [0]
    known: dict[tuple[int, bytes], int] = {}
    for start, stop in itertools.pairwise((cuts * _STEP.size).tolist()):
        move = now, steps[start:stop]
        if move not in known:
            after = _after(inputs[now], move[1])
            known[move] = numbers.setdefault(after.identity(), len(inputs))
            if len(numbers) > len(inputs):
                inputs.append(after)
            if len(inputs) > _MOST_INPUTS:
                raise Declined
        path.append(now := known[move])
    return inputs, np.array(path)


def _after(before: VertexInput, steps: bytes) -> VertexInput:
    described = VertexInput(before)
    for opcode, *operands in _STEP.iter_unpack(steps):
        match commands.COMMANDS[opcode], operands:
            case commands.SET_VERTEX_INPUT, _:
                described = VertexInput()
            case commands.VERTEX_BINDING, _:
                described.add_binding(*operands)
            case commands.VERTEX_ATTRIBUTE, _:
                described.add_attribute(*operands)
            case _, (binding, stride, has_stride, _) if has_stride:
                described.set_stride(binding, stride)
    return described
