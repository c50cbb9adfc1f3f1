"""From the state of the fragment operations to the keys of the kernels that carry them out."""

from __future__ import annotations

import itertools
from types import SimpleNamespace

from rastile_jit import keys
from rastile_jit.interface import DescriptorKey, Interface, Reach, ShaderKey
from rastile_proto.api import rules
from rastile_proto.api.formats import FORMATS
from rastile_proto.api.operands import Command
from rastile_proto.api.state import is_dual_source
from rastile_proto.layouts import registers
from rastile_tiler.resources.framebuffers import AttachmentFormats

_UNWRITTEN = keys.OutputKey("r8_unorm", 0, ())
_DEPTH_ORDERS = {"less": 1, "less_or_equal": 1, "greater": -1, "greater_or_equal": -1}
_REPLACES = ("one", "zero", "add") * 2
_WITH_LOGIC_OPS = ("unorm", "snorm", "uint", "sint")


def drawn_as(state: SimpleNamespace) -> str:
    """What the primitives are rasterized as: "point", "line" or "triangle"."""
    outlined = state.primitives == "triangle" and state.polygon_mode != "fill"
    return str(state.polygon_mode if outlined else state.primitives)


def check(state: SimpleNamespace, attachments: AttachmentFormats, draw: Command) -> None:
    """Refuse state that a draw which rasterizes cannot have."""
    for name, format, blends in zip(
        attachments.names, attachments.formats, state.color_blend_enable, strict=True
    ):
        if blends and FORMATS[format].is_integer:
            raise rules.INTEGER_BLEND.error(draw, name=name, format=format)
    mode = state.line_rasterization_mode
    by_whole_pixels = drawn_as(state) == "line" and mode in ("bresenham", "rectangular_smooth")
    if by_whole_pixels and state.alpha_to_coverage_enable:
        raise rules.LINE_ALPHA_TO_COVERAGE.error(draw, mode=mode)


def check_outputs(state: SimpleNamespace, program: Interface, draw: Command) -> None:
    """Refuse a fragment program that has more outputs than its blending leaves room for."""
    equations = itertools.compress(state.color_blend_equation, state.color_blend_enable)
    if any(map(is_dual_source, equations)) and (last := max(program.outputs, default=0)):
        raise rules.DUAL_SOURCE_OUTPUTS.error(draw, location=last)


def fragment_key(
    state: SimpleNamespace,
    attachments: AttachmentFormats,
    cover: keys.CoverKey,
    program: keys.ProgramKey | None,
    interface: Interface,
    descriptors: tuple[DescriptorKey, ...],
    slots: tuple[int, ...],
) -> keys.FragmentKey:
    """What cannot matter is left out of it."""
    return keys.FragmentKey(
        cover.shape, cover.samples, bool(cover.conservative),
        biased=cover.shape == "triangle" and bool(state.depth_bias_enable),
        program=program, interface=interface, descriptors=descriptors, slots=slots,
        outputs=tuple(_output(format, k, state) for k, format in enumerate(attachments.formats)),
        tests=_tests(attachments, state),
        alpha_to_coverage=program is not None and bool(state.alpha_to_coverage_enable),
    )  # fmt: skip


def note_facts(key: keys.FragmentKey, facts: registers.DrawKernels) -> None:
    """Tell a draw's other kernels what they have to know of this one."""
    facts.depth_order, facts.occludes = _depth_order(key), _occludes(key)
    facts.takes_specks, facts.replaces_colors = key.takes_specks, _replaces_colors(key)


def deferred(wanted: dict[str, keys.KernelKey]) -> dict[str, keys.KernelKey]:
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
    has_few_samples = key.samples <= keys.MOST_LOOSE_SAMPLES
    packs_pixels = reach == Reach.PIXEL and _replaces_colors(key) and has_few_samples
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
    leaves_holes = key.drops_samples or key.clip_planes or key.tests.depth_bounds
    return key.tests.depth_write and not leaves_holes


def _output(format: str, location: int, state: SimpleNamespace) -> keys.OutputKey:
    equation, row = state.color_blend_equation[location], FORMATS[format]
    blends = state.color_blend_enable[location] and not state.logic_op_enable
    return keys.OutputKey(
        format,
        write_mask=state.color_write_mask[location] if state.color_write_enable[location] else 0,
        blend=equation if blends and equation != _REPLACES else (),
        logic_op=bool(state.logic_op_enable) and row.numeric in _WITH_LOGIC_OPS,
        alpha_to_one=bool(state.alpha_to_one_enable) and location == 0 and not row.is_integer,
    )


def _tests(attachments: AttachmentFormats, state: SimpleNamespace) -> keys.DepthStencilKey:
    stencil = state.stencil_op if state.stencil_test_enable and attachments.has_stencil else ()
    format, bounded = attachments.depth_format, bool(state.depth_bounds_test_enable)
    if not (format and (state.depth_test_enable or bounded)):
        return keys.DepthStencilKey(stencil_ops=stencil)
    op = state.depth_compare_op if state.depth_test_enable else "always"
    writes = bool(state.depth_test_enable and state.depth_write_enable)
    return keys.DepthStencilKey(format, op, writes, stencil, bounded)
