"""The fragment operations, in order (docs/rules.md, section 9). The scissor is already applied."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .blend import blend, logic_op
from .fragments import Coverage, Fragments, Target
from .framebuffer import Attachment, Framebuffer
from .program import Shading
from .state import State, StencilFace

_SMOOTH_ALPHA_SLACK = 1 / 64
_NO_BLEND = ("one", "zero", "add") * 2
_NO_SECOND_COLOR = np.array([0.0, 0.0, 0.0, 1.0])  # the built-in program has none
_ROUNDING_SLACK = 2.0**-22
_COMPARE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "never": lambda new, old: np.zeros(old.shape, bool),
    "less": np.less,
    "equal": np.equal,
    "less_or_equal": np.less_equal,
    "greater": np.greater,
    "not_equal": np.not_equal,
    "greater_or_equal": np.greater_equal,
    "always": lambda new, old: np.ones(old.shape, bool),
}

Pixels = tuple[np.ndarray, np.ndarray]


def write_fragments(
    fb: Framebuffer, fragments: Fragments, shading: Shading, target: Target
) -> None:
    state, coverage = target.state, fragments.coverage
    if not len(coverage.x):
        return
    at = (coverage.y, coverage.x)
    fb.drawn[at] |= (coverage.inside | coverage.unsure).any(axis=1)
    sample = np.arange(target.samples)
    coverage.keep((state.sample_mask[1] >> sample) & 1 == 1)

    outputs = [shading.output(name, fragments) for name in fb.color]
    if outputs and not next(iter(fb.color.values())).is_integer:
        value, slack = outputs[0]
        if fragments.alpha is not None:
            value[:, 3] *= fragments.alpha
            slack[:, 3] += _SMOOTH_ALPHA_SLACK
        if state.alpha_to_coverage_enable:
            margin = value[:, 3:] * target.samples - (sample + 0.5)
            close = abs(margin) < (slack[:, 3:] + 1 / 512) * target.samples
            coverage.doubt(close)
            coverage.inside &= (margin >= 0) | close  # a doubtful fragment's alpha is doubtful too
        if state.alpha_to_one_enable:
            value[:, 3], slack[:, 3] = 1, 0

    if fb.depth and state.depth_bounds_test_enable:
        _depth_bounds_test(fb.depth, coverage, state.depth_bounds)
    alive = coverage.inside
    stencil, face = (
        fb.stencil if state.stencil_test_enable else None,
        state.stencil[fragments.front],
    )
    stencil_passed = alive & _stencil_test(stencil, at, face) if stencil else alive
    passed = stencil_passed
    if fb.depth and state.depth_test_enable:
        passed = _depth_test(fb, fb.depth, stencil_passed, fragments, shading, target)
    if stencil:
        _update_stencil(stencil, at, face, alive, stencil_passed, passed)
    fb.free[at] |= coverage.unsure
    for location, (attachment, output) in enumerate(zip(fb.color.values(), outputs, strict=True)):
        if state.color_write_enable.get(location, True):
            _write_color(attachment, at, passed, *output, location, state)


def _depth_bounds_test(depth: Attachment, coverage: Coverage, bounds: tuple[float, float]) -> None:
    at = (coverage.y, coverage.x)
    stored, slack = depth.value[at][..., 0], depth.slack[at][..., 0]
    low, high = depth.quantize(np.array(bounds, np.float32).astype(np.float64))
    coverage.doubt((slack > 0) & (np.minimum(abs(stored - low), abs(stored - high)) <= slack))
    coverage.inside &= (stored >= low) & (stored <= high)


def _stencil_test(stencil: Attachment, at: Pixels, face: StencilFace) -> np.ndarray:
    stored = stencil.value[at][..., 0].astype(np.int64)
    mask = face.compare_mask & 255
    return _COMPARE[face.op[3]](np.array(face.reference & mask), stored & mask)


def _update_stencil(
    stencil: Attachment,
    at: Pixels,
    face: StencilFace,
    alive: np.ndarray,
    stencil_passed: np.ndarray,
    passed: np.ndarray,
) -> None:
    old = stencil.value[at][..., 0].astype(np.int64)
    results: dict[str, Any] = {
        "keep": old,
        "zero": 0,
        "replace": face.reference,
        "increment_and_clamp": np.minimum(old + 1, 255),
        "decrement_and_clamp": np.maximum(old - 1, 0),
        "invert": ~old,
        "increment_and_wrap": old + 1,
        "decrement_and_wrap": old - 1,
    }
    on_fail, on_pass, on_depth_fail = (results[op] for op in face.op[:3])
    new = np.select([passed, stencil_passed, alive], [on_pass, on_depth_fail, on_fail], old)
    stencil.value[(*at, slice(None), 0)] = (old & ~face.write_mask | new & face.write_mask) & 255


def _depth_test(
    fb: Framebuffer,
    depth: Attachment,
    alive: np.ndarray,
    fragments: Fragments,
    shading: Shading,
    target: Target,
) -> np.ndarray:
    """Test and write depth, free the samples too close to call, and return those that pass."""
    state, coverage = target.state, fragments.coverage
    at = (coverage.y, coverage.x)
    limits = target.view.depth_range if state.depth_clamp_enable or target.conservative else (0, 1)
    new, low, high = (
        depth.quantize(np.clip(fragments.depth + side * fragments.depth_slack, *limits))
        for side in (0, -1, 1)
    )
    slack = np.maximum(high - new, new - low)
    old, old_slack = depth.value[at][..., 0], depth.slack[at][..., 0]
    writer = hash(shading.clip.tobytes())
    if state.depth_compare_op not in ("never", "always"):
        repeat = (fb.depth_writer[at] == writer) & (new == old)
        close = (abs(new - old) <= slack + old_slack) & (slack + old_slack > 0)
        coverage.unsure |= alive & close & ~repeat
    passed = alive & _COMPARE[state.depth_compare_op](new, old)
    if state.depth_write_enable:
        depth.value[(*at, slice(None), 0)] = np.where(passed, new, old)
        depth.slack[(*at, slice(None), 0)] = np.where(passed, slack, old_slack)
        fb.depth_writer[at] = np.where(passed, writer, fb.depth_writer[at])
    return passed


def _write_color(
    attachment: Attachment,
    at: Pixels,
    passed: np.ndarray,
    value: np.ndarray,
    slack: np.ndarray,
    location: int,
    state: State,
) -> None:
    old, old_slack = attachment.value[at], attachment.slack[at]
    new, slack = value[:, None], slack[:, None]
    if state.logic_op_enable:
        if attachment.levels or attachment.is_integer:
            new, slack = _combine_bits(attachment, state.logic_op, new, slack, old, old_slack)
    elif state.color_blend_enable.get(location, False):
        constant = np.array(state.blend_constants, np.float64)
        if attachment.levels:
            new, constant = np.clip(new, 0, 1), np.clip(constant, 0, 1)
        equation = state.color_blend_equation.get(location, _NO_BLEND)
        new = blend(new, _NO_SECOND_COLOR, old, constant, equation)
        rounding = 1.001 / attachment.levels if attachment.levels else 0.0
        slack = np.maximum(old_slack + slack + slack[..., 3:], rounding)
    mask = state.color_write_mask.get(location, "rgba")
    channels = [c in mask and i < attachment.channels for i, c in enumerate("rgba")]
    written = passed[..., None] & channels
    attachment.value[at] = np.where(written, attachment.quantize(new), old)
    attachment.slack[at] = np.where(written, slack, old_slack)


def _combine_bits(
    attachment: Attachment,
    op: str,
    new: np.ndarray,
    slack: np.ndarray,
    old: np.ndarray,
    old_slack: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A logic operation's result and its slack. If a code is in doubt, the result may be any."""
    if attachment.is_integer:
        return logic_op(op, new.astype(np.int64), old.astype(np.int64)), slack
    levels = attachment.levels
    src, dst = (np.rint(np.clip(value, 0, 1) * levels).astype(np.int64) for value in (new, old))
    low, high = (attachment.quantize(new + side * (slack + _ROUNDING_SLACK)) for side in (-1, 1))
    return (logic_op(op, src, dst) & levels) / levels, 1.0 * ((low != high) | (old_slack > 0))
