"""The commands that set state. Each is a row of `rastile_proto.api.state`, which has its rules."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto.api.commands import SET_PRIMITIVE_RESTART_INDEX
from rastile_proto.api.operands import UNPACKABLE, choice
from rastile_proto.api.state import STATES, State
from rastile_proto.enums import StencilFace
from rastile_proto.errors import ValidationError

from .recording import ApiCall, Recorder, chooses

_FRONT, _BACK = 0, 1
_FACES = ((_FRONT,), (_BACK,), (_FRONT, _BACK))  # by the number of a `StencilFace`
_COLOR = STATES["color"]
# The first, and those after it.
_VIEWPORTS = STATES["viewport"], STATES["viewport_with_count"]
_SCISSORS = STATES["scissor"], STATES["scissor_with_count"]
_RECTANGLE = 4  # operands, after which the rest have defaults


class StateCommands(Recorder):
    """The part of `CommandBuffer` that sets state.

    State lasts to the end of its command buffer, across renderings.
    """

    @chooses(STATES["primitive_topology"])
    def set_primitive_topology(self, topology: str) -> None:
        """How vertices form primitives: a `PrimitiveTopology`. Default: `"triangle_list"`."""

    @chooses(STATES["primitive_restart_enable"])
    def set_primitive_restart_enable(self, enable: bool) -> None:
        """Whether the restart index ends a strip, fan or list in indexed draws. Default: off."""

    def set_primitive_restart_index(self, index: int) -> None:
        """The index, as stored, that restarts. Each `bind_index_buffer` sets it to all ones."""
        self._record(SET_PRIMITIVE_RESTART_INDEX, (index,))

    @chooses(STATES["provoking_vertex_mode"])
    def set_provoking_vertex_mode(self, mode: str) -> None:
        """Which vertex gives flat values: `"first_vertex"` (default) or `"last_vertex"`."""

    def set_patch_control_points(self, count: int) -> None:
        """The vertices of each patch in a `"patch_list"`, from 1 to 32. Default: 3."""
        self._record(STATES["patch_control_points"], (count,))

    @chooses(STATES["tessellation_domain_origin"])
    def set_tessellation_domain_origin(self, origin: str) -> None:
        """`"upper_left"` (default), or `"lower_left"`, which reverses tessellation's winding."""

    def set_viewport(
        self,
        x: float,
        y: float,
        width: float,
        height: float,
        min_depth: float = 0,
        max_depth: float = 1,
        *,
        index: int = 0,
    ) -> None:
        """Where clip space lands. A negative height flips `y`. Default: the whole framebuffer.

        There are 16, among which a geometry shader may choose. All else goes to `index` 0.
        """
        if index == 0:
            self._record(_VIEWPORTS[0], (x, y, width, height, min_depth, max_depth))
        else:
            self._record(_VIEWPORTS[1], (index, x, y, width, height, min_depth, max_depth))

    def set_scissor(self, x: int, y: int, width: int, height: int, *, index: int = 0) -> None:
        """The only pixels that draws to the viewport `index` may change. Default: all."""
        if index == 0:
            self._record(_SCISSORS[0], (x, y, width, height))
        else:
            self._record(_SCISSORS[1], (index, x, y, width, height))

    def set_viewport_with_count(self, viewports: Iterable[Sequence[float]]) -> None:
        """Set the first so many viewports, each to the arguments of a `set_viewport`."""
        self._set_with_count(*_VIEWPORTS, viewports, "viewportCount-03394")

    def set_scissor_with_count(self, scissors: Iterable[Sequence[int]]) -> None:
        """Set the first so many scissors, each to `(x, y, width, height)`."""
        self._set_with_count(*_SCISSORS, scissors, "scissorCount-03397")

    @chooses(STATES["rasterizer_discard_enable"])
    def set_rasterizer_discard_enable(self, enable: bool) -> None:
        """Whether to drop all primitives. Default: off."""

    @chooses(STATES["cull_mode"])
    def set_cull_mode(self, mode: str) -> None:
        """Drop `"none"` (default), `"front"`, `"back"` or `"front_and_back"` triangles."""

    @chooses(STATES["front_face"])
    def set_front_face(self, face: str) -> None:
        """Front faces are `"counter_clockwise"` (default) or `"clockwise"` on the screen."""

    @chooses(STATES["polygon_mode"])
    def set_polygon_mode(self, mode: str) -> None:
        """Draw triangles as `"fill"` (default), `"line"` or `"point"`."""

    def set_line_width(self, width: float) -> None:
        """The width of lines in pixels, clamped to 1 to 256. Default: 1."""
        self._record(STATES["line_width"], (width,))

    @chooses(STATES["line_rasterization_mode"])
    def set_line_rasterization_mode(self, mode: str) -> None:
        """`"rectangular"` (which is `"default"`), `"bresenham"` or `"rectangular_smooth"`."""

    @chooses(STATES["line_stipple_enable"])
    def set_line_stipple_enable(self, enable: bool) -> None:
        """Whether lines are dashed by `set_line_stipple`. Default: off."""

    def set_line_stipple(self, factor: int, pattern: int) -> None:
        """Each of the pattern's 16 bits, from the lowest, lasts `factor` (1 to 256) pixels."""
        self._record(STATES["line_stipple"], (factor, pattern))

    @chooses(STATES["conservative_rasterization_mode"])
    def set_conservative_rasterization_mode(self, mode: str) -> None:
        """`"disabled"` (default), `"overestimate"` or `"underestimate"`."""

    def set_extra_primitive_overestimation_size(self, size: float) -> None:
        """How many pixels further an overestimate grows: 0 (default) to 64, in steps of 1/256."""
        self._record(STATES["extra_primitive_overestimation_size"], (size,))

    def set_sample_mask(self, samples: int, mask: int) -> None:
        """Sample `k` is drawn only if bit `k` of `mask` is set. Default: all."""
        self._record(STATES["sample_mask"], (samples, mask))

    @chooses(STATES["alpha_to_coverage_enable"])
    def set_alpha_to_coverage_enable(self, enable: bool) -> None:
        """Whether attachment 0's alpha sets how many samples are covered. Default: off."""

    @chooses(STATES["alpha_to_one_enable"])
    def set_alpha_to_one_enable(self, enable: bool) -> None:
        """Whether attachment 0's alpha becomes 1, after it has set the coverage. Default: off."""

    @chooses(STATES["depth_test_enable"])
    def set_depth_test_enable(self, enable: bool) -> None:
        """Whether to test depth. Default: off, and then depth is not written either."""

    @chooses(STATES["depth_write_enable"])
    def set_depth_write_enable(self, enable: bool) -> None:
        """Whether samples that pass the depth test write their depth. Default: on."""

    @chooses(STATES["depth_compare_op"])
    def set_depth_compare_op(self, op: str) -> None:
        """A `CompareOp` of the new depth with the stored one. Default: `"less"`."""

    @chooses(STATES["depth_bias_enable"])
    def set_depth_bias_enable(self, enable: bool) -> None:
        """Whether `set_depth_bias` applies to triangles. Default: off."""

    def set_depth_bias(self, constant_factor: float, clamp: float, slope_factor: float) -> None:
        """The offset of triangles' depth. A `clamp` of 0 sets no bound. Default: zeros."""
        self._record(STATES["depth_bias"], (constant_factor, clamp, slope_factor))

    def set_back_face_depth_bias(self, constant_factor: float, slope_factor: float) -> None:
        """What back faces add to the factors of `set_depth_bias`. Default: zeros."""
        self._record(STATES["back_face_depth_bias"], (constant_factor, slope_factor))

    @chooses(STATES["depth_clamp_enable"])
    def set_depth_clamp_enable(self, enable: bool) -> None:
        """Whether to clamp depth to the viewport's range. Default: off."""

    @chooses(STATES["depth_clip_enable"])
    def set_depth_clip_enable(self, enable: bool) -> None:
        """Whether to clip at the near and far planes. Default: only while depth is not clamped."""

    @chooses(STATES["depth_clip_negative_one_to_one"])
    def set_depth_clip_negative_one_to_one(self, enable: bool) -> None:
        """Whether clip `z` runs from `-w`, as in OpenGL, and not from 0. Default: off."""

    @chooses(STATES["depth_bounds_test_enable"])
    def set_depth_bounds_test_enable(self, enable: bool) -> None:
        """Whether to draw only where the stored depth is within the depth bounds. Default: off."""

    def set_depth_bounds(self, min: float, max: float) -> None:
        """The least and the greatest stored depth that pass the bounds test. Default: 0 and 1."""
        self._record(STATES["depth_bounds"], (min, max))

    @chooses(STATES["stencil_test_enable"])
    def set_stencil_test_enable(self, enable: bool) -> None:
        """Whether to test the stencil. Default: off, and then it is not written either."""

    def set_stencil_op(
        self, face_mask: str, fail_op: str, pass_op: str, depth_fail_op: str, compare_op: str
    ) -> None:
        """Three `StencilOp`s and a `CompareOp`. Default: `"keep"` thrice and `"always"`."""
        self._set_faces(
            STATES["stencil_op"], face_mask, fail_op, pass_op, depth_fail_op, compare_op
        )

    def set_stencil_compare_mask(self, face_mask: str, mask: int) -> None:
        """The bits that the stencil test compares. Default: 255."""
        self._set_faces(STATES["stencil_compare_mask"], face_mask, mask)

    def set_stencil_write_mask(self, face_mask: str, mask: int) -> None:
        """The bits that stencil operations change. Default: 255."""
        self._set_faces(STATES["stencil_write_mask"], face_mask, mask)

    def set_stencil_reference(self, face_mask: str, reference: int) -> None:
        """What the stencil test compares with, and `"replace"` stores. Default: 0."""
        self._set_faces(STATES["stencil_reference"], face_mask, reference)

    def set_color_blend_enable(self, first_attachment: int, enables: Iterable[bool]) -> None:
        """Whether each attachment blends. Default: off."""
        self._set_attachments(STATES["color_blend_enable"], first_attachment, _flags(enables))

    def set_color_blend_equation(
        self, first_attachment: int, equations: Iterable[Sequence[str]]
    ) -> None:
        """Each is `(src_color, dst_color, color_op, src_alpha, dst_alpha, alpha_op)`."""
        self._set_attachments(STATES["color_blend_equation"], first_attachment, _listed(equations))

    def set_color_write_mask(self, first_attachment: int, masks: Iterable[str]) -> None:
        """The channels of each attachment that draws change, from `"rgba"` (default) to `""`."""
        rows = ([_channel_bits(mask)] for mask in _listed(masks))
        self._set_attachments(STATES["color_write_mask"], first_attachment, rows)

    def set_color_write_enable(self, first_attachment: int, enables: Iterable[bool]) -> None:
        """Whether draws change each attachment at all, whatever its write mask. Default: on."""
        self._set_attachments(STATES["color_write_enable"], first_attachment, _flags(enables))

    @chooses(STATES["logic_op_enable"])
    def set_logic_op_enable(self, enable: bool) -> None:
        """Whether `set_logic_op` takes the place of blending, in all attachments. Default: off."""

    @chooses(STATES["logic_op"])
    def set_logic_op(self, op: str) -> None:
        """A `LogicOp` on the bits of integer and normalized attachments. Default: `"copy"`."""

    def set_blend_constants(self, color: Iterable[float]) -> None:
        """`(r, g, b, a)` for the constant blend factors. Default: zeros."""
        self._record(STATES["blend_constants"], color)

    def set_transform(self, matrix: ArrayLike) -> None:
        """The built-in program's 4 by 4 matrix: `clip = matrix @ position`. Default: identity."""
        state = STATES["transform"]
        try:
            rows = np.asarray(matrix, np.float64)
        except (TypeError, ValueError) as error:
            raise self._locate(ValidationError(f"the matrix is no array: {error}"), state) from None
        if rows.shape != (4, 4):
            raise self._locate(ValidationError(f"the shape is {rows.shape}; use (4, 4)"), state)
        self._record(state, rows.ravel().tolist())

    def set_color(self, color: Iterable[float]) -> None:
        """`(r, g, b, a)`, by which the built-in program multiplies colour. Default: white."""
        recording = self._open or self._refuse(_COLOR)
        try:
            recording.operands.append(_COLOR.pack(*color))
        except UNPACKABLE:
            raise self._refusal(_COLOR, color) from None
        recording.opcodes.append(_COLOR.packed_opcode)

    def set_object_id(self, n: int) -> None:
        """What the built-in program writes to `object_id`, plus the instance index. Default: 0."""
        self._record(STATES["object_id"], (n,))

    @chooses(STATES["shade_model"])
    def set_shade_model(self, model: str) -> None:
        """The built-in program's colour is `"smooth"` (default), or `"flat"`."""

    def set_point_size(self, size: float) -> None:
        """The size in pixels, 1 (default) to 256, of points that have none of their own."""
        self._record(STATES["point_size"], (size,))

    def _set_with_count(
        self, first: State, further: State, given: Iterable[Sequence[float]], rule: str
    ) -> None:
        with self._call(further) as call:
            rows = list(given)
            if not 1 <= len(rows) <= further.elements:
                message = f"there are {len(rows)} {first.key}s; give 1 to {further.elements}"
                raise ValidationError(message, f"VUID-{further.vulkan}-{rule}")
            for index, row in enumerate(rows):
                if not (np.iterable(row) and _RECTANGLE <= len(row) <= len(first.values)):
                    names = ", ".join(operand.name for operand in first.values)
                    raise ValidationError(f"{first.key} {index} is {row!r}; use ({names})")
                values = *row, *first.default[len(row) :]
                if index:
                    call.add(further, index, *values)
                else:
                    call.add(first, *values)

    def _set_faces(self, state: State, face_mask: str, *values: object) -> None:
        with self._call(state) as call:
            faces = choice("face_mask", StencilFace, f"{state.vulkan}-faceMask-parameter")
            for face in _FACES[faces.number(face_mask)]:
                _add(call, state, face, values)

    def _set_attachments(self, state: State, first: int, rows: Iterable[Sequence[object]]) -> None:
        with self._call(state) as call:
            for attachment, values in enumerate(rows, first):
                _add(call, state, attachment, values)


def _add(call: ApiCall, state: State, slot: int, values: Sequence[object]) -> None:
    if isinstance(values, str) or len(values) != len(state.values):
        raise ValidationError(f"{values!r} is not ({', '.join(o.name for o in state.values)})")
    pairs = zip(state.values, values, strict=True)
    call.add(state, slot, *(operand.number(x) if operand.enum else x for operand, x in pairs))


def _listed(values: Iterable[Any]) -> Iterator[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValidationError(f"{values!r} is not a list with an item for each attachment")
    yield from values


def _flags(enables: Iterable[bool]) -> Iterator[list[int]]:
    for on in _listed(enables):
        yield [int(on) if isinstance(on, np.bool_) else on]


def _channel_bits(mask: str) -> int:
    if not isinstance(mask, str) or set(mask) - set("rgba"):
        raise ValidationError(f'the write mask is {mask!r}; use letters of "rgba"')
    return sum(1 << "rgba".index(letter) for letter in set(mask))
