"""Command buffer state: one field per `set_` command, at its default."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

_PER_ATTACHMENT = (
    "color_blend_enable",
    "color_blend_equation",
    "color_write_mask",
    "color_write_enable",
)
_FACES = {"front": [True], "back": [False], "front_and_back": [True, False]}


@dataclass
class StencilFace:
    op: tuple[str, ...] = ("keep", "keep", "keep", "always")  # fail, pass, depth fail, compare
    compare_mask: int = 255
    write_mask: int = 255
    reference: int = 0


@dataclass
class State:
    viewport: tuple[float, ...]
    scissor: tuple[int, int, int, int]
    primitive_topology: str = "triangle_list"
    primitive_restart_enable: bool = False
    primitive_restart_index: int | None = None
    provoking_vertex_mode: str = "first_vertex"
    rasterizer_discard_enable: bool = False
    cull_mode: str = "none"
    front_face: str = "counter_clockwise"
    polygon_mode: str = "fill"
    line_width: float = 1.0
    line_rasterization_mode: str = "default"
    line_stipple_enable: bool = False
    line_stipple: tuple[int, int] = (1, 0xFFFF)
    conservative_rasterization_mode: str = "disabled"
    extra_primitive_overestimation_size: float = 0.0
    sample_mask: tuple[int, int] = (16, 0xFFFF)
    alpha_to_coverage_enable: bool = False
    alpha_to_one_enable: bool = False
    depth_bounds_test_enable: bool = False
    depth_bounds: tuple[float, float] = (0.0, 1.0)
    depth_test_enable: bool = False
    depth_write_enable: bool = True
    depth_compare_op: str = "less"
    depth_bias_enable: bool = False
    depth_bias: tuple[float, float, float] = (0.0, 0.0, 0.0)
    depth_clamp_enable: bool = False
    depth_clip_enable: bool | None = None
    depth_clip_negative_one_to_one: bool = False
    stencil_test_enable: bool = False
    stencil: dict[bool, StencilFace] = field(  # keyed by "is front-facing"
        default_factory=lambda: {True: StencilFace(), False: StencilFace()}
    )
    color_blend_enable: dict[int, bool] = field(default_factory=dict)
    color_blend_equation: dict[int, tuple[str, ...]] = field(default_factory=dict)
    color_write_mask: dict[int, str] = field(default_factory=dict)
    color_write_enable: dict[int, bool] = field(default_factory=dict)
    logic_op_enable: bool = False
    logic_op: str = "copy"
    blend_constants: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    transform: np.ndarray = field(default_factory=lambda: np.eye(4))
    color: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    object_id: int = 0
    shade_model: str = "smooth"
    point_size: float = 1.0

    @property
    def clips_depth(self) -> bool:
        if self.depth_clip_enable is None:
            return not self.depth_clamp_enable
        return self.depth_clip_enable

    def set(self, key: str, args: tuple[Any, ...]) -> None:
        """Apply the command `set_<key>(*args)`."""
        if key in _PER_ATTACHMENT:
            getattr(self, key).update(enumerate(args[1], start=args[0]))
        elif key.startswith("stencil_") and key != "stencil_test_enable":
            for front in _FACES[args[0]]:
                setattr(self.stencil[front], key.removeprefix("stencil_"), _pack(args[1:]))
        elif hasattr(self, key):
            setattr(self, key, _pack(args))
        else:
            raise ValueError(f"the reference does not know set_{key}")


def _pack(args: tuple[Any, ...]) -> Any:
    return args[0] if len(args) == 1 else tuple(args)
