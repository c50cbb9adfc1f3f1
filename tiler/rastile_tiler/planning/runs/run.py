"""A run of commands as columns of numbers."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rastile_proto.api import commands
from rastile_proto.api.operands import Command
from rastile_tiler.planning.command_lists import CommandList
from rastile_tiler.planning.pipelines import PLAIN_STATE
from rastile_tiler.planning.references import References

Array: TypeAlias = NDArray[Any]

SHORTEST_RUN = 96  # commands; below this, NumPy's fixed costs outweigh the loop's
DRAWS = (commands.DRAW, commands.DRAW_INDEXED, commands.DRAW_MULTI, commands.DRAW_MULTI_INDEXED)
INDEX_COMMANDS = (commands.BIND_INDEX_BUFFER, commands.SET_PRIMITIVE_RESTART_INDEX)
DESCRIPTOR_COMMANDS = (commands.PUSH_BUFFER_DESCRIPTOR, commands.PUSH_IMAGE_DESCRIPTOR)
VERTEX_COMMANDS = (
    commands.SET_VERTEX_INPUT,
    commands.VERTEX_BINDING,
    commands.VERTEX_ATTRIBUTE,
    commands.BIND_VERTEX_BUFFERS,
)
_BINDINGS = (commands.PUSH_CONSTANTS, *INDEX_COMMANDS, *DESCRIPTOR_COMMANDS, *VERTEX_COMMANDS)
_NOWHERE = np.empty(0, np.intp)


def _among(opcodes: Iterable[int]) -> Array:
    return np.isin(np.arange(max(commands.COMMANDS) + 1), list(opcodes))


_IS_DRAW = _among(draw.opcode for draw in DRAWS)
_ENDS_RUN = ~(_IS_DRAW | _among(PLAIN_STATE) | _among(command.opcode for command in _BINDINGS))


class Declined(Exception):
    """The run has to go one command at a time: it may be at fault, or would take too long."""


def stretches(listed: CommandList, whole: slice, longest: int) -> Iterator[tuple[slice, bool]]:
    """Some commands in order, at most `longest` at a time, and whether each stretch is a run."""
    for first in range(whole.start, whole.stop, longest):
        done, end = first, min(first + longest, whole.stop)
        if end - first >= SHORTEST_RUN:
            others = np.flatnonzero(_ENDS_RUN.take(listed.opcodes[first:end])) + first
            bounds = np.concatenate(([first - 1], others, [end]))
            for k in np.flatnonzero(np.diff(bounds) > SHORTEST_RUN).tolist():
                start, stop = int(bounds[k]) + 1, int(bounds[k + 1])
                is_draw = _IS_DRAW.take(listed.opcodes[start:stop]).tobytes()
                start, stop = start + is_draw.find(True), start + is_draw.rfind(True) + 1
                if stop - start >= SHORTEST_RUN:
                    yield from ((slice(done, start), False), (slice(start, stop), True))
                    done = stop
        yield slice(done, end), False


class Epochs(NamedTuple):
    """A run's draws, in groups between which some state changes."""

    starts: Array  # the place of each group's first draw
    of_draws: Array  # each draw's group


class Run:
    """Direct draws, with plain setters and the binding of buffers and images between them.

    It begins and ends with a draw. A *place* is a command's number within it.
    """

    def __init__(self, listed: CommandList, stretch: slice, references: References) -> None:
        self.references, self.start = references, stretch.start
        self.opcodes, self._starts = listed.opcodes[stretch], listed.starts[stretch]
        self._operands = listed.operands
        self.present: list[int] = np.bincount(self.opcodes).nonzero()[0].tolist()  # opcodes
        self.draws = self.places(*DRAWS)

    def has(self, *kinds: Command) -> bool:
        return any(kind.opcode in self.present for kind in kinds)

    def places(self, *kinds: Command) -> Array:
        """Where the commands of these kinds are."""
        masks = [self.opcodes == kind.opcode for kind in kinds if kind.opcode in self.present]
        return functools.reduce(operator.or_, masks).nonzero()[0] if masks else _NOWHERE

    def words(self, places: Array, count: int) -> Array:
        """The first words of the operands of each of these commands."""
        starts = self._starts.take(places)
        if count == 1:
            first: Array = np.frombuffer(self._operands, "<u4").take(starts >> 2)
            return first[:, None]
        return rows_at(self._operands, starts, 4 * count).view("<u4")

    def arguments(self, command: Command) -> Any:
        """The operands of all commands of one kind, as named columns. They obey its rules."""
        words = self.words(self.places(command), len(command.operands))
        columns = words.T.astype(np.int64, order="C")
        for k, operand in enumerate(command.operands):
            if operand.type == "i":
                columns[k] = words[:, k].view("<i4")
        arguments = command.arguments(columns)
        if not all(rule.holds(arguments).all() for rule in command.rules if rule.holds):
            raise Declined
        return arguments

    def latest(self, places: Array) -> Array:
        """For each draw, how many of these commands come before it."""
        draws = self.draws
        if len(places) == len(draws) - 1 and ((draws[:-1] < places) & (places < draws[1:])).all():
            return np.arange(len(draws))  # one before each, as is usual, needs no search
        return places.searchsorted(draws)

    def epochs(self, places: Array) -> Epochs:
        """The groups into which these commands part the draws."""
        latest = self.latest(places)
        begins = np.ones(len(latest), bool)
        np.not_equal(latest[1:], latest[:-1], out=begins[1:])
        return Epochs(self.draws[begins], begins.cumsum() - 1)


def at_each_byte(data: bytes | memoryview, size: int) -> Array:
    """A view of the data with an item of `size` bytes at every byte."""
    return np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))


def rows_at(data: bytes | memoryview, starts: Array, size: int) -> Array:
    """`size` bytes of the data from each start."""
    if not (size and len(starts)):
        return np.empty((len(starts), size), np.uint8)
    rows: Array = at_each_byte(data, size)[starts].view(np.uint8).reshape(-1, size)
    return rows


def write_field(structs: Array, offset: int, rows: Array) -> None:
    """Put each of the rows into its item of a contiguous array, at this byte."""
    if structs.size:
        size = rows.nbytes // len(rows)
        whole = "u4" if size == 4 else f"V{size}"  # a row moves far sooner as one item
        field = np.ndarray(len(structs), whole, structs, offset, structs.strides[:1])
        field[:] = rows.reshape(-1).view(whole)


def counted_off(sizes: Array) -> Array:
    """For groups of these sizes, one after the other: each member's number in its group."""
    ends = sizes.cumsum()
    numbers: Array = np.arange(ends[-1] if len(ends) else 0) - (ends - sizes).repeat(sizes)
    return numbers


def distinct(count: int, columns: Iterable[Array]) -> tuple[Array, Array]:
    """One example of each distinct row of some columns, and each row's place among the examples.

    There are `count` rows, of numbers from 0 to 2**32.
    """
    digest, bound = np.zeros(count, np.int64), 1
    for column in columns if count else ():
        low = int(column.min())
        if (span := int(column.max()) - low + 1) > 1:
            if bound * span >= 2**63:
                digest, bound = np.unique(digest, return_inverse=True)[1], count
            digest, bound = digest * span + (column - low), bound * span
    if bound > 4 * count:
        return np.unique(digest, return_index=True, return_inverse=True)[1:]
    examples = np.full(bound, -1)  # a table of all values spares the sorting
    examples[digest] = np.arange(count)
    occurs = examples >= 0
    return examples[occurs], (occurs.cumsum() - 1).take(digest)
