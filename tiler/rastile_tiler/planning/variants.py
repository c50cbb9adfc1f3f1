"""From a draw's programs and state to its kernels. Each combination is worked out once."""

from __future__ import annotations

import os
from collections import Counter, OrderedDict
from collections.abc import Mapping
from types import SimpleNamespace
from typing import NamedTuple, cast, get_args

from rastile_jit import keys
from rastile_jit.interface import TWIN, DescriptorKey, Interface, Reach, ShaderKey
from rastile_jit.programs import builtin
from rastile_jit.simd import LANES
from rastile_proto.api import rules
from rastile_proto.api.formats import FORMATS
from rastile_proto.api.operands import Command
from rastile_proto.errors import Error
from rastile_proto.layouts import registers
from rastile_tiler.kernels.registry import Kernel, KernelRegistry
from rastile_tiler.resources.framebuffers import AttachmentFormats
from rastile_tiler.resources.objects import Shader

from .pipelines import needed_by

_MOST_WEIGHT = 4096  # in variants
_SHADER_BYTES = 1 << 14  # of code, which weigh as much as one variant
_PATH_VARIABLE = "RASTILE_COVERAGE_PATH"
_PLAIN_VARIABLE = "RASTILE_PLAIN_SHADING"
_UNWRITTEN = keys.OutputKey("r8_unorm", 0, ())
_DEPTH_ORDERS = {"less": 1, "less_or_equal": 1, "greater": -1, "greater_or_equal": -1}
_REPLACES = ("one", "zero", "add") * 2


class FamilyKey(NamedTuple):
    """All that picks a draw's kernels, besides its state."""

    attachments: AttachmentFormats
    vertex_shader: Shader | None
    fragment_shader: Shader | None
    attributes: tuple[keys.AttributeKey, ...]
    vertex_descriptors: tuple[DescriptorKey, ...]
    fragment_descriptors: tuple[DescriptorKey, ...]


class Variant:
    """The kernels of one combination of programs, attachments and state."""

    def __init__(self, needed: int, kernels: list[Kernel], numbers: registers.DrawKernels) -> None:
        self.needed = needed  # the states that have to be set
        self.kernels, self.record = kernels, bytes(numbers)


class _Programs(NamedTuple):
    """A draw's vertex and fragment programs, with their interfaces."""

    vertex: keys.ProgramKey
    vertex_interface: Interface
    fragment: keys.ProgramKey | None
    fragment_interface: Interface


def _programs(family_key: FamilyKey, flat: bool = False) -> _Programs:
    if family_key.vertex_shader:
        return _Programs(
            *family_key.vertex_shader, *(family_key.fragment_shader or (None, Interface()))
        )
    stored = {a.location: len(FORMATS[a.format].channels) for a in family_key.attributes}
    key = builtin.key_for(family_key.attachments.names, stored, flat)
    vertex, fragment = builtin.interfaces(key)
    return _Programs(key._replace(flat=False), vertex, key, fragment)


class VariantFamily:
    """The variants that share a `FamilyKey`, by the bytes of the state that affects code."""

    def __init__(self, family_key: FamilyKey, draw: Command) -> None:
        self.key = family_key
        self.variants: dict[bytes, Variant] = {}
        self.locations = _programs(family_key).vertex_interface.inputs
        described = {attribute.location for attribute in family_key.attributes}
        if not family_key.vertex_shader and family_key.fragment_shader:
            raise rules.NO_VERTEX_SHADER.error(draw)
        if not family_key.vertex_shader and 0 not in described:
            raise rules.NO_POSITION.error(draw)
        if missing := set(self.locations) - described:
            raise rules.NO_ATTRIBUTE.error(draw, location=min(missing))

    @property
    def weight(self) -> int:
        shaders = self.key.vertex_shader, self.key.fragment_shader
        return 1 + len(self.variants) + sum(len(s.key.code) // _SHADER_BYTES for s in shaders if s)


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
        _check(state, attachments, draw)
        wanted = (
            {}
            if state.rasterizer_discard_enable
            else _kernel_keys(family.key, state, self._forced_path)
        )
        numbers = _kernel_facts(wanted)
        wanted = _plainly(wanted) if self._shades_plainly else _deferred(wanted)
        if isinstance(shade := wanted.get("shade"), keys.ShadeKey):
            numbers.packs_pixels = shade.packs_pixels
        kernels = {role: self._kernels.get(key) for role, key in wanted.items()}
        for role, kernel in kernels.items():
            setattr(numbers, role, kernel.number)
        numbers.extended_batch = 1 if _shape(state) == "triangle" else LANES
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


def _assembled(state: SimpleNamespace) -> str:
    return str(state.primitive_topology.partition("_")[0])


def _shape(state: SimpleNamespace) -> str:
    outlined = _assembled(state) == "triangle" and state.polygon_mode != "fill"
    return str(state.polygon_mode) if outlined else _assembled(state)


def _check(state: SimpleNamespace, attachments: AttachmentFormats, draw: Command) -> None:
    if state.primitive_topology == "patch_list":
        raise rules.PATCH_LIST.error(draw)
    if state.rasterizer_discard_enable:
        return
    for name, format, blends in zip(
        attachments.names, attachments.formats, state.color_blend_enable, strict=True
    ):
        if blends and FORMATS[format].is_integer:
            raise rules.INTEGER_BLEND.error(draw, name=name, format=format)
    mode = state.line_rasterization_mode
    by_whole_pixels = _shape(state) == "line" and mode in ("bresenham", "rectangular_smooth")
    if by_whole_pixels and state.alpha_to_coverage_enable:
        raise rules.LINE_ALPHA_TO_COVERAGE.error(draw, mode=mode)


def _kernel_keys(
    family_key: FamilyKey, state: SimpleNamespace, forced_path: keys.CoveragePath | None
) -> dict[str, keys.KernelKey]:
    """A draw's keys, by their field in `DrawKernels`. What cannot matter is left out of them."""
    attachments = family_key.attachments
    programs = _programs(family_key, flat=state.shade_model == "flat")
    vertex, fragment = programs.vertex_interface, programs.fragment_interface
    corners, drawn_as = keys.corners_of(_assembled(state)), _shape(state)
    conservative = state.conservative_rasterization_mode.removeprefix("disabled")
    shape, stipple = drawn_as, ""
    if drawn_as == "line":
        plain = conservative or state.line_rasterization_mode == "default"
        shape = "rectangular" if plain else state.line_rasterization_mode
        if state.line_stipple_enable:
            stipple = "fragments" if shape == "bresenham" else "length"

    slots = (*fragment.inputs, *(keys.CLIP_DISTANCE_SLOT + k for k in range(vertex.clip_distances)))
    if vertex.writes_point_size and drawn_as == "point":
        slots += (keys.POINT_SIZE_SLOT,)
    attributes = tuple(a for a in family_key.attributes if a.location in vertex.inputs)
    reports_full = bool(conservative) and fragment.reads_fully_covered
    has_alpha = programs.fragment is not None
    cover = keys.CoverKey(
        shape,
        attachments.samples,
        conservative,
        bool(stipple),
        reports_full,
        forced_path=forced_path,
    )
    found: dict[str, keys.KernelKey] = {
        "vertex": keys.VertexKey(
            programs.vertex, _with_twins(family_key.vertex_descriptors), attributes, slots
        ),
        "cull": keys.CullKey(corners, drawn_as, stipple),
        "fragment": keys.FragmentKey(
            shape, attachments.samples, bool(conservative),
            biased=drawn_as == "triangle" and bool(state.depth_bias_enable),
            program=programs.fragment, interface=fragment,
            descriptors=_with_twins(family_key.fragment_descriptors), slots=slots,
            outputs=_outputs(attachments, state), tests=_tests(attachments, state),
            alpha_to_coverage=has_alpha and bool(state.alpha_to_coverage_enable),
        ),
    }  # fmt: skip
    if corners == keys.corners_of(drawn_as):
        found["cover"] = cover
    if corners > 1:  # a point is never clipped
        polygons, pieces = cover._replace(shape="polygon"), cover._replace(pieces=True)
        found["cover_extended"] = polygons if drawn_as == "triangle" else pieces
    return found


def _with_twins(descriptors: tuple[DescriptorKey, ...]) -> tuple[DescriptorKey, ...]:
    """The keys without their sizes. The largest group of one layout and sampler is marked."""
    groups = Counter((key.layout, key.sampler) for key in descriptors if key.layout)
    twins = [group for group, count in groups.most_common(1) if count > 1]
    return tuple(
        key._replace(layout=TWIN if (key.layout, key.sampler) in twins else ())
        for key in descriptors
    )


def _kernel_facts(wanted: Mapping[str, keys.KernelKey]) -> registers.DrawKernels:
    """What a draw's kernels have to know of each other."""
    facts = registers.DrawKernels()
    if isinstance(vertex := wanted.get("vertex"), keys.VertexKey):
        facts.vertex_rows = vertex.rows
        if keys.POINT_SIZE_SLOT in vertex.slots:
            facts.point_size_word = 4 + vertex.slots.index(keys.POINT_SIZE_SLOT)
    if isinstance(fragment := wanted.get("fragment"), keys.FragmentKey):
        facts.depth_order, facts.occludes = _depth_order(fragment), _occludes(fragment)
        facts.takes_specks = fragment.takes_specks
        facts.replaces_colors = _replaces_colors(fragment)
    return facts


def _deferred(wanted: dict[str, keys.KernelKey]) -> dict[str, keys.KernelKey]:
    """The same kernels, with the shader taken out of the fragment kernel if it can wait.

    The built-in program, like a shader of a few operations, costs less than waiting would.
    """
    key = wanted.get("fragment")
    if not (isinstance(key, keys.FragmentKey) and key.interface.is_costly):
        return wanted
    shader = key.interface
    must_run_now = key.drops_samples or shader.writes_depth or shader.per_sample
    reach = shader.reach(key.descriptors)
    if must_run_now or reach == Reach.BLOCK or key.shape != "triangle" or not shader.outputs:
        return wanted
    # With several samples, writing pixels one by one costs all that packing them saves.
    packs_pixels = reach == Reach.PIXEL and _replaces_colors(key) and key.samples == 1
    assert isinstance(key.program, ShaderKey)
    shade = keys.ShadeKey(
        key.samples, key.conservative, key.biased, key.program, key.descriptors, key.slots,
        key.outputs, packs_pixels,
    )  # fmt: skip
    tests = key._replace(
        program=None, interface=Interface(), descriptors=(), defers=True,
        slots=key.slots if key.clip_planes else (),
        outputs=(_UNWRITTEN,) * len(key.outputs),
    )  # fmt: skip
    return wanted | {"fragment": tests, "flush": keys.FlushKey(key.samples), "shade": shade}


def _plainly(wanted: dict[str, keys.KernelKey]) -> dict[str, keys.KernelKey]:
    """The same kernels, sampling with no shortcut."""
    return {
        role: key._replace(descriptors=tuple(d._replace(plain=True) for d in key.descriptors))
        if isinstance(key, keys.VertexKey | keys.FragmentKey)
        else key
        for role, key in wanted.items()
    }


def _replaces_colors(key: keys.FragmentKey) -> bool:
    return all(
        location in key.interface.outputs and output.replaces
        for location, output in enumerate(key.outputs)
    )


def _depth_order(key: keys.FragmentKey) -> int:
    """The order of the depth test. It is 0 if a sample that fails the test may leave a trace."""
    if key.tests.stencil_ops or key.interface.writes_depth:
        return 0
    return _DEPTH_ORDERS.get(key.tests.depth_compare_op, 0)


def _occludes(key: keys.FragmentKey) -> bool:
    return key.tests.depth_write and not (key.drops_samples or key.clip_planes)


def _outputs(attachments: AttachmentFormats, state: SimpleNamespace) -> tuple[keys.OutputKey, ...]:
    columns = state.color_write_mask, state.color_blend_enable, state.color_blend_equation
    return tuple(
        keys.OutputKey(format, mask, equation if blends and equation != _REPLACES else ())
        for format, mask, blends, equation in zip(attachments.formats, *columns, strict=True)
    )


def _tests(attachments: AttachmentFormats, state: SimpleNamespace) -> keys.DepthStencilKey:
    stencil = state.stencil_op if state.stencil_test_enable and attachments.has_stencil else ()
    if not (state.depth_test_enable and attachments.depth_format):
        return keys.DepthStencilKey(stencil_ops=stencil)
    writes = bool(state.depth_write_enable)
    return keys.DepthStencilKey(attachments.depth_format, state.depth_compare_op, writes, stencil)
