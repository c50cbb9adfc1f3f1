"""From a draw's programs and state to its kernels. Each combination is worked out once."""

from __future__ import annotations

import os
from collections import OrderedDict
from collections.abc import Mapping
from types import SimpleNamespace
from typing import NamedTuple, cast, get_args

from rastile_jit import keys
from rastile_jit.interface import Interface
from rastile_jit.programs import builtin
from rastile_jit.simd import LANES
from rastile_proto.api import rules
from rastile_proto.api.formats import FORMATS
from rastile_proto.api.operands import Command
from rastile_proto.errors import Error
from rastile_proto.layouts import registers
from rastile_proto.layouts.scene import ROW
from rastile_tiler.geometry.chunking import CLIPPED_PRIMITIVE_BYTES
from rastile_tiler.geometry.workspace import MAX_POSITIONS
from rastile_tiler.kernels.registry import Kernel, KernelRegistry

from . import fragment_keys
from .pipelines import needed_by
from .stage_keys import Amplification, FamilyKey, with_twins

_MOST_WEIGHT = 4096  # in variants
_SHADER_BYTES = 1 << 14  # of code, which weigh as much as one variant
_PATH_VARIABLE = "RASTILE_COVERAGE_PATH"
_PLAIN_VARIABLE = "RASTILE_PLAIN_SHADING"
_OUTLINE_ROWS = 2 * CLIPPED_PRIMITIVE_BYTES // ROW  # a polygon mode adds so many for each vertex
_SAMPLING = keys.VertexKey, keys.ControlKey, keys.EvaluationKey, keys.GeometryKey, keys.FragmentKey


class Variant:
    """The kernels of one combination of programs, attachments and state."""

    def __init__(self, needed: int, kernels: list[Kernel], numbers: registers.DrawKernels) -> None:
        self.needed = needed  # the states that have to be set
        self.kernels, self.record = kernels, bytes(numbers)
        self.gain: int = numbers.gain or 1  # by which its positions count
        self.picks_viewports = any(
            isinstance(kernel.key, keys.GeometryKey) and kernel.key.picks_viewports
            for kernel in kernels
        )


class _Programs(NamedTuple):
    """A draw's vertex and fragment programs, with their interfaces."""

    vertex: keys.ProgramKey
    vertex_interface: Interface
    fragment: keys.ProgramKey | None
    fragment_interface: Interface


def _programs(family_key: FamilyKey, flat: bool = False) -> _Programs:
    shaders = family_key.shaders
    if shaders.vertex:
        return _Programs(*shaders.vertex, *(shaders.fragment or (None, Interface())))
    stored = {a.location: len(FORMATS[a.format].channels) for a in family_key.attributes}
    key = builtin.key_for(family_key.attachments.names, stored, flat)
    vertex, fragment = builtin.interfaces(key)
    return _Programs(key._replace(flat=False), vertex, key, fragment)


class VariantFamily:
    """The variants that share a `FamilyKey`, by the bytes of the state that affects code."""

    def __init__(self, family_key: FamilyKey, draw: Command) -> None:
        self.key, shaders = family_key, family_key.shaders
        self.variants: dict[bytes, Variant] = {}
        self.locations = _programs(family_key).vertex_interface.inputs
        described = {attribute.location for attribute in family_key.attributes}
        if not shaders.vertex and (other := next(filter(None, shaders), None)):
            raise rules.NO_VERTEX_SHADER.error(draw, stage=other.key.stage)
        if not shaders.vertex and 0 not in described:
            raise rules.NO_POSITION.error(draw)
        if missing := set(self.locations) - described:
            raise rules.NO_ATTRIBUTE.error(draw, location=min(missing))

    @property
    def weight(self) -> int:
        code = sum(len(shader.key.code) // _SHADER_BYTES for shader in self.key.shaders if shader)
        return 1 + len(self.variants) + code


class VariantCache:
    """The most recently used variants of all clients. They keep their kernels alive."""

    def __init__(self, kernels: KernelRegistry, forced_path: keys.CoveragePath | None) -> None:
        self._kernels, self._forced_path = kernels, forced_path
        self._shades_plainly = bool(os.environ.get(_PLAIN_VARIABLE))
        self._families: OrderedDict[FamilyKey, VariantFamily] = OrderedDict()
        self._weight = 0

    def family(self, family_key: FamilyKey, draw: Command) -> VariantFamily:
        family = self._families.get(family_key)
        if family:
            self._families.move_to_end(family_key)
            return family
        family = self._families[family_key] = VariantFamily(family_key, draw)
        self._note_growth(family.weight)
        return family

    def add(self, family: VariantFamily, state_bytes: bytes, draw: Command) -> Variant:
        attachments = family.key.attachments
        state = registers.decode(state_bytes, len(attachments.names))
        stages = Amplification(family.key, state, draw)
        state.primitives = stages.primitives
        if not state.rasterizer_discard_enable:
            fragment_keys.check(state, attachments, draw)
            fragment_keys.check_outputs(state, _programs(family.key).fragment_interface, draw)
        wanted, numbers = _kernel_keys(family.key, state, stages, self._forced_path)
        wanted = _plainly(wanted) if self._shades_plainly else fragment_keys.deferred(wanted)
        if isinstance(shade := wanted.get("shade"), keys.ShadeKey):
            numbers.packs_pixels = shade.packs_pixels
        kernels = {role: self._kernels.get(key) for role, key in wanted.items()}
        for role, kernel in kernels.items():
            setattr(numbers, role, kernel.number)
        variant = Variant(needed_by(state, len(attachments.names)), list(kernels.values()), numbers)
        family.variants[state_bytes] = variant
        self._note_growth(1)
        return variant

    def _note_growth(self, weight: int) -> None:
        self._weight += weight
        if self._weight > _MOST_WEIGHT:
            self._weight = sum(family.weight for family in self._families.values())
            while self._weight > _MOST_WEIGHT * 3 // 4:
                self._weight -= self._families.popitem(last=False)[1].weight


def forced_coverage_path(environment: Mapping[str, str]) -> keys.CoveragePath | None:
    """The one path that all coverage must take, if a test has named one."""
    name, known = environment.get(_PATH_VARIABLE), get_args(keys.CoveragePath)
    if name and name not in known:
        raise Error(f"{_PATH_VARIABLE} is {name!r}; use one of {', '.join(known)}")
    return cast(keys.CoveragePath, name) if name else None


def _kernel_keys(
    family_key: FamilyKey,
    state: SimpleNamespace,
    stages: Amplification,
    forced_path: keys.CoveragePath | None,
) -> tuple[dict[str, keys.KernelKey], registers.DrawKernels]:
    """A draw's keys by their field in `DrawKernels`, and what its kernels know of each other."""
    programs = _programs(family_key, flat=state.shade_model == "flat")
    last_shader = family_key.shaders.geometry or family_key.shaders.evaluation
    last = last_shader.interface if last_shader else programs.vertex_interface
    drawn_as, fragment = fragment_keys.drawn_as(state), programs.fragment_interface
    facts = registers.DrawKernels(extended_batch=1 if drawn_as == "triangle" else LANES)
    slots = (*fragment.inputs, *(keys.CLIP_DISTANCE_SLOT + k for k in range(last.clip_distances)))
    if last.writes_point_size and drawn_as == "point":
        facts.point_size_word = 4 + len(slots)
        slots += (keys.POINT_SIZE_SLOT,)
    facts.vertex_rows = keys.vertex_rows(slots)
    pieces_rows = 0 if drawn_as == state.primitives else _OUTLINE_ROWS
    facts.gain = min(stages.gain(facts.vertex_rows + pieces_rows), MAX_POSITIONS)

    read = programs.vertex_interface.inputs
    attributes = tuple(a for a in family_key.attributes if a.location in read)
    descriptors = with_twins(family_key.vertex_descriptors)
    found = stages.kernel_keys(keys.VertexKey(programs.vertex, descriptors, attributes, slots))
    if isinstance(vertex := found["vertex"], keys.VertexKey) and vertex.feeds:
        facts.record_rows = keys.record_rows(vertex.slots)
    if state.rasterizer_discard_enable:  # only statistics can tell, and what amplifies has its own
        return found if facts.gain else {}, facts

    cull, cover = _shape_keys(state, family_key, fragment, forced_path)
    found["cull"] = cull
    found["fragment"] = key = fragment_keys.fragment_key(
        state, family_key.attachments, cover, programs.fragment, fragment,
        with_twins(family_key.fragment_descriptors), slots,
    )  # fmt: skip
    fragment_keys.note_facts(key, facts)
    if cull.corners == keys.corners_of(drawn_as):
        found["cover"] = cover
    if cull.corners > 1:  # a point is never clipped
        polygons, pieces = cover._replace(shape="polygon"), cover._replace(pieces=True)
        found["cover_extended"] = polygons if drawn_as == "triangle" else pieces
    return found, facts


def _shape_keys(
    state: SimpleNamespace,
    family_key: FamilyKey,
    fragment: Interface,
    forced_path: keys.CoveragePath | None,
) -> tuple[keys.CullKey, keys.CoverKey]:
    """How a draw's primitives are culled and covered. What cannot matter is left out."""
    conservative = state.conservative_rasterization_mode.removeprefix("disabled")
    shape = drawn_as = fragment_keys.drawn_as(state)
    stipple = ""
    if drawn_as == "line":
        plain = conservative or state.line_rasterization_mode == "default"
        shape = "rectangular" if plain else state.line_rasterization_mode
        if state.line_stipple_enable:
            stipple = "fragments" if shape == "bresenham" else "length"
    samples = family_key.attachments.samples
    reports_full = bool(conservative) and fragment.reads_fully_covered
    cover = keys.CoverKey(
        shape, samples, conservative, bool(stipple), reports_full, forced_path=forced_path
    )
    return keys.CullKey(keys.corners_of(state.primitives), drawn_as, stipple), cover


def _plainly(wanted: dict[str, keys.KernelKey]) -> dict[str, keys.KernelKey]:
    """The same kernels, sampling with no shortcut."""
    return {
        role: key._replace(descriptors=tuple(d._replace(plain=True) for d in key.descriptors))
        if isinstance(key, _SAMPLING)
        else key
        for role, key in wanted.items()
    }
