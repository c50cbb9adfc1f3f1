"""Resolves a long run of direct draws, and the commands between them, at once with NumPy.

This is the fast path of `resolver`. It blames no command: if any may be at fault it declines or
raises, and the resolver goes through the run one command at a time.

The first draw is prepared as ever. Each kind of state that the run changes has a class in `runs/`,
which works out its values and checks them. Only when all have done so are they applied: to the
records, the draft's tables and the bound state.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from rastile_proto.api import commands
from rastile_proto.layouts.registers import Draw

from .bound_state import BoundState
from .pipelines import VERTEX_INPUT_BIT
from .plans import Pass
from .runs.constants import Constants
from .runs.descriptors import Descriptors
from .runs.indices import Indices, check_indices
from .runs.records import Calls, Records
from .runs.run import (
    DESCRIPTOR_COMMANDS,
    INDEX_COMMANDS,
    VERTEX_COMMANDS,
    Array,
    Declined,
    Run,
    distinct,
)
from .runs.setters import Setters
from .runs.vertices import Vertices
from .runs.viewports import with_further_viewports
from .variants import Variant, VariantCache, VariantFamily

_MOST_VARIANTS = 1024  # in one run, during which no other client is served


class _Change(Protocol):
    """One kind of state that a run changes."""

    def apply(self, records: Records) -> None: ...


class _KeyPart(Protocol):
    """The values that a field of `FamilyKey` takes in a run, and which of them each draw has."""

    @property
    def keys(self) -> Sequence[Any]: ...

    @property
    def choices(self) -> Array: ...


def resolve_run(run: Run, bound: BoundState, current: Pass, skips_draws: bool) -> list[Variant]:
    """Add a run's draws to the draft, move `bound` to its end, and return their variants."""
    prepared, calls, setters = (
        bound.prepare(commands.DRAW, current),
        Calls.of(run),
        Setters(run, bound),
    )
    changes: list[_Change] = [setters]
    key_parts: dict[str, _KeyPart] = {}
    if run.has(*INDEX_COMMANDS):
        changes.append(Indices(run, bound, calls))
    else:
        check_indices(calls, bound)
    if run.has(commands.PUSH_CONSTANTS):
        changes.append(Constants(run, bound))
    if run.has(*DESCRIPTOR_COMMANDS):
        changes.append(descriptors := Descriptors(run, bound, prepared))
        key_parts.update(descriptors.stages)
    if vertices := Vertices(run, bound) if run.has(*VERTEX_COMMANDS) else None:
        changes.append(vertices)
        key_parts["attributes"] = vertices

    columns = [*setters.key_columns.values(), *(part.choices for part in key_parts.values())]
    examples, which = distinct(len(run.draws), columns)
    if len(examples) > _MOST_VARIANTS:
        raise Declined
    families = [_family(prepared.family, key_parts, draw, bound.variants) for draw in examples]
    variants = [
        family.variants.get(key) or bound.variants.add(family, key, commands.DRAW)
        for family, key in zip(families, setters.keys(examples), strict=True)
    ]
    if vertices:
        vertices.make_tables({family.key.attributes: family.locations for family in families})
    assigned = bound.assigned | setters.assigned
    assigned |= VERTEX_INPUT_BIT if run.has(commands.SET_VERTEX_INPUT) else 0
    if pipeline := bound.pipeline:
        may_lack_state = any(pipeline.missing(bound.assigned, v.needed) for v in variants)
        if may_lack_state or assigned & pipeline.static:
            raise Declined

    head = b"".join((bound.draw_state, prepared.record))
    records = Records([head + variant.record for variant in variants], which)
    records.write(Draw.offset_of("call"), calls.words)
    for change in changes:
        change.apply(records)
    bound.assigned = assigned
    if skips_draws:
        return []
    kept = calls.draw_something()
    rows = slice(None) if kept.all() else kept
    drawn, places = records.array[rows], run.start + run.draws[rows]
    if any(picks := [variant.picks_viewports for variant in variants]):
        drawn, places = with_further_viewports(drawn, places, np.take(picks, which[rows]), bound)
    bound.draft.add_records(drawn, places)
    gains = np.array([variant.gain for variant in variants], np.int64)
    current.positions += int(calls.positions(gains[which]).sum())
    return [variants[k] for k in np.bincount(which[rows]).nonzero()[0].tolist()]


def _family(
    first: VariantFamily, parts: Mapping[str, _KeyPart], draw: int, variants: VariantCache
) -> VariantFamily:
    """The family of one of a run's draws, given that of its first."""
    if not parts:
        return first
    changed = {field: part.keys[part.choices[draw]] for field, part in parts.items()}
    return variants.family(first.key._replace(**changed), commands.DRAW)
