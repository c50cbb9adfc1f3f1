"""The shaders' descriptors at each draw of a run."""

from __future__ import annotations

from ctypes import sizeof
from typing import NamedTuple

import numpy as np

from rastile_jit.interface import Binding, DescriptorKey
from rastile_proto.api.commands import DRAW, PUSH_BUFFER_DESCRIPTOR, PUSH_IMAGE_DESCRIPTOR
from rastile_proto.layouts.descriptors import Descriptor
from rastile_tiler.planning.bound_state import BoundState, PreparedBindings
from rastile_tiler.planning.descriptors import Describer, DescriptorTable, Place, Pushed
from rastile_tiler.resources.objects import Shaders

from .ranges import Ranges
from .records import Records
from .run import DESCRIPTOR_COMMANDS, Array, Declined, Run, distinct, write_field

_FIELDS = [f"{stage}_descriptors" for stage in Shaders._fields]
_MOST_PLACES, _MOST_IMAGES = 512, 4096
_MOST_BYTES = 16 << 20  # of one shader's tables, which are charged only after the run


class _Pushes(NamedTuple):
    """The commands that push to one element of a set."""

    places: Array
    are_images: Array
    numbers: Array  # of each one's range, or of its image among the distinct ones


class Descriptors:
    """What a run pushes to descriptor sets, and the tables of the shaders that it concerns."""

    def __init__(self, run: Run, bound: BoundState, prepared: PreparedBindings) -> None:
        self._bound, self.ranges = bound, Ranges(run, run.arguments(PUSH_BUFFER_DESCRIPTOR))
        given = run.arguments(PUSH_IMAGE_DESCRIPTOR)
        named = np.array((given.image, given.name, given.sampler))
        examples, image_numbers = distinct(len(given.image), named)
        if len(examples) > _MOST_IMAGES:
            raise Declined
        self.images = [run.references.image(*row) for row in named.T[examples].tolist()]

        places = run.places(*DESCRIPTOR_COMMANDS)
        are_images = run.opcodes[places] == PUSH_IMAGE_DESCRIPTOR.opcode
        numbers = (~are_images).cumsum() - 1
        numbers[are_images] = image_numbers
        targets = run.words(places, 3)
        examples, which = distinct(len(places), targets.T)
        if len(examples) > _MOST_PLACES:
            raise Declined
        self.pushes: dict[Place, _Pushes] = {}
        for k, (set, binding, element) in enumerate(targets[examples].tolist()):
            mine = np.flatnonzero(which == k)
            self.pushes[set, binding, element] = _Pushes(
                places[mine], are_images[mine], numbers[mine]
            )

        self.stages: dict[str, StageTables] = {}  # by their field in `DrawBindings` and `FamilyKey`
        for field, shader, first in zip(_FIELDS, bound.shaders, prepared.descriptors, strict=True):
            if shader:
                describer = Describer(shader, DRAW, bound.draft, prepared.for_pass)
                if any(place in self.pushes for _, place in describer.elements()):
                    self.stages[field] = StageTables(run, self, describer, first)

    def apply(self, records: Records) -> None:
        for field, stage in self.stages.items():
            records.bind(field, stage.add_tables())
        for place, pushes in self.pushes.items():
            last = int(pushes.numbers[-1])
            pushed: Pushed = self.images[last] if pushes.are_images[-1] else self.ranges[last]
            self._bound.set_descriptor(place, pushed)


class StageTables:
    """A table for each change to one shader's descriptors. All begin as a copy of the first.

    `keys` are the distinct keys of the tables, and `choices` has each draw's place among them.
    """

    def __init__(
        self, run: Run, pushed: Descriptors, describer: Describer, first: DescriptorTable
    ) -> None:
        self._pushed, self._describer, self._first = pushed, describer, first
        changing = [
            (k, wanted, place, pushed.pushes[place])
            for k, (wanted, place) in enumerate(describer.elements())
            if place in pushed.pushes
        ]
        self._epochs = run.epochs(np.sort(np.concatenate([p.places for *_, p in changing])))
        count = len(self._epochs.starts)
        if count * len(first.data) > _MOST_BYTES:
            raise Declined
        self._tables = np.frombuffer(first.data, np.uint8)[None].repeat(count, axis=0)

        numbering = {key: k for k, key in enumerate(dict.fromkeys(first.keys))}
        key_numbers = np.array([numbering[key] for key in first.keys])[:, None].repeat(count, 1)
        for k, wanted, place, pushes in changing:
            latest = pushes.places.searchsorted(self._epochs.starts)
            start = latest.searchsorted(1)
            used = latest[start:] - 1
            if (pushes.are_images[used] == (wanted.kind == "buffer")).any():
                raise Declined
            target = self._tables[start:, k * sizeof(Descriptor) : (k + 1) * sizeof(Descriptor)]
            if wanted.kind == "buffer":
                target[:] = self._buffers(pushes.numbers[used])
            else:
                target[:], key_numbers[k, start:] = self._images(
                    pushes.numbers[used], wanted, place, numbering
                )
        examples, choices = distinct(count, (key_numbers[k] for k, *_ in changing))
        known = list(numbering)
        self.keys = [tuple(map(known.__getitem__, row)) for row in key_numbers.T[examples].tolist()]
        self.choices: Array = choices[self._epochs.of_draws]

    def add_tables(self) -> Array:
        """Add them to the draft, and give the offset of each draw's."""
        offsets = self._describer.draft.add_tables(self._tables, self._first.pointers)
        of_draws: Array = offsets[self._epochs.of_draws]
        return of_draws

    def _buffers(self, numbers: Array) -> Array:
        """The descriptors of some ranges, as rows of bytes."""
        ranges = self._pushed.ranges
        owners = np.bincount(ranges.owners[numbers]).nonzero()[0].tolist()
        self._describer.draft.buffers.in_workers.update(ranges.buffers[k] for k in owners)
        rows = np.zeros((len(numbers), sizeof(Descriptor)), np.uint8)
        write_field(rows, Descriptor.memory.offset, ranges.far_pointers[numbers])
        write_field(rows, Descriptor.size.offset, ranges.sizes[numbers].astype("<u4"))
        return rows

    def _images(
        self, numbers: Array, wanted: Binding, place: Place, numbering: dict[DescriptorKey, int]
    ) -> tuple[Array, Array]:
        """The descriptors of some images as rows of bytes, and the numbers of their keys."""
        examples, which = distinct(len(numbers), [numbers])
        images = (self._pushed.images[number] for number in numbers[examples].tolist())
        described = [self._describer.describe(image, wanted, place) for image in images]
        rows = np.frombuffer(b"".join(data for _, data in described), np.uint8)
        keys = np.array([numbering.setdefault(key, len(numbering)) for key, _ in described])
        return rows.reshape(len(described), -1).take(which, axis=0), keys[which]
