"""What the two peers share: the state that the scenes set, and the built-in program as GLSL."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..workload import Unsupported

DEFAULTS: dict[str, Any] = {
    "topology": "triangle_list",
    "restart": False,
    "control_points": 1,
    "domain_origin": "upper_left",
    "cull_mode": "none",
    "line_width": 1.0,
    "line_mode": "rectangular",
    "stipple_enable": False,
    "stipple": (1, 0xFFFF),
    "depth_test": False,
    "blend_enable": False,
    "blend_equation": ("one", "zero", "add") * 2,
    "depth_bias_enable": False,
    "depth_bias": (0.0, 0.0, 0.0),
    "shaders": None,  # the built-in program
    "vertex_input": None,
    "bindings": (),
    "descriptors": {},  # binding: a buffer, or an image and a sampler
    "push_constants": b"",
    "viewport": None,  # the whole framebuffer
    "transform": np.eye(4, dtype=np.float32).tobytes(),  # column-major
    "tint": (1.0, 1.0, 1.0, 1.0),
}
# Format: the NumPy type of a channel, and the shape of a pixel.
TEXELS = {
    "r8g8b8a8_unorm": ("u1", (4,)),
    "r8g8b8a8_srgb": ("u1", (4,)),
    "r32_sint": ("i4", ()),
    "d32_sfloat": ("f4", ()),
}
PUSH_CONSTANT_BYTES = 128

Bindings = tuple[tuple[int, bool], ...]  # each one's number, and whether it is an image

# A peer's `submit` returns when the work is done.
DONE: Future[None] = Future()
DONE.set_result(None)


class Shader(NamedTuple):
    text: str  # Vulkan's GLSL
    stage: str

    def destroy(self) -> None:
        """A device keeps what it has compiled."""


class VertexInput(NamedTuple):
    bindings: tuple[tuple[int, int], ...]  # number and stride
    attributes: tuple[tuple[int, int, str, int], ...]  # location, binding, format and offset


class Program(NamedTuple):
    """Each variant computes only what its attachment needs."""

    attachment: str
    vertex_colors: bool
    points: bool

    def sources(self, *, vulkan: bool) -> tuple[str, str]:
        """The vertex and the fragment shader."""
        vertex = "layout(location = 0) in vec4 position;"
        if vulkan:
            vertex += "layout(push_constant) uniform Settings { mat4 transform; vec4 tint; };"
        else:
            vertex += "uniform mat4 transform; uniform vec4 tint;"
        main = "gl_Position = transform * position;" + "gl_PointSize = 1;" * self.points
        if self.attachment == "primitive_id":
            fragment, kind, value = "", "ivec4", "ivec4(gl_PrimitiveID, 0, 0, 1)"
        else:
            varying = f"layout(location = 0) {'smooth' if self.vertex_colors else 'flat'}"
            vertex += f"{varying} out vec4 shade;"
            vertex += "layout(location = 1) in vec4 color;" * self.vertex_colors
            main += "shade = color * tint;" if self.vertex_colors else "shade = tint;"
            fragment, kind, value = f"{varying} in vec4 shade;", "vec4", "shade"
        fragment += f"layout(location = 0) out {kind} result;"
        return (
            f"#version 450\n{vertex} void main() {{ {main} }}\n",
            f"#version 450\n{fragment} void main() {{ result = {value}; }}\n",
        )


class Recorder:
    """Setters only note values. At each draw, a peer applies those named in `_dirty`."""

    def reset(self) -> None:
        self._state = dict(DEFAULTS)
        self._dirty = set(DEFAULTS)

    def _set(self, key: str, value: Any) -> None:
        if self._state[key] != value:
            self._state[key] = value
            self._dirty.add(key)

    def set_primitive_topology(self, topology: str) -> None:
        self._set("topology", topology)

    def set_primitive_restart_enable(self, enable: bool) -> None:
        self._set("restart", enable)

    def set_patch_control_points(self, count: int) -> None:
        self._set("control_points", count)

    def set_tessellation_domain_origin(self, origin: str) -> None:
        self._set("domain_origin", origin)

    def set_cull_mode(self, mode: str) -> None:
        self._set("cull_mode", mode)

    def set_line_width(self, width: float) -> None:
        self._set("line_width", width)

    def set_line_rasterization_mode(self, mode: str) -> None:
        self._set("line_mode", mode)

    def set_line_stipple_enable(self, enable: bool) -> None:
        self._set("stipple_enable", enable)

    def set_line_stipple(self, factor: int, pattern: int) -> None:
        self._set("stipple", (factor, pattern))

    def set_depth_test_enable(self, enable: bool) -> None:
        self._set("depth_test", enable)

    def set_color_blend_enable(self, first_attachment: int, enables: Sequence[bool]) -> None:
        self._set("blend_enable", enables[0])

    def set_color_blend_equation(self, first_attachment: int, equations: Sequence[Any]) -> None:
        self._set("blend_equation", equations[0])

    def set_depth_bias_enable(self, enable: bool) -> None:
        self._set("depth_bias_enable", enable)

    def set_depth_bias(self, constant: float, clamp: float, slope: float) -> None:
        self._set("depth_bias", (constant, clamp, slope))

    def set_vertex_input(self, bindings: Sequence[Any], attributes: Sequence[Any]) -> None:
        strides = tuple((number, stride) for number, stride, _ in bindings)
        self._set("vertex_input", VertexInput(strides, tuple(attributes)))

    def bind_shaders(
        self, vertex: Shader, fragment: Shader | None = None, **others: Shader
    ) -> None:
        self._set("shaders", tuple(filter(None, (vertex, fragment, *others.values()))))

    def push_descriptor_set(self, number: int, descriptors: dict[int, Any]) -> None:
        bound = self._state["descriptors"] | descriptors
        self._set("descriptors", bound)
        self._set("bindings", tuple((k, isinstance(d, tuple)) for k, d in bound.items()))

    def push_constants(self, values: np.ndarray) -> None:
        self._set("push_constants", values.tobytes())

    def set_viewport(self, x: int, y: int, width: int, height: int) -> None:
        self._set("viewport", (x, y, width, height))

    def set_transform(self, matrix: ArrayLike) -> None:
        self._set("transform", np.asarray(matrix, np.float32).tobytes("F"))

    def set_color(self, color: tuple[float, ...]) -> None:
        self._set("tint", color)

    def set_conservative_rasterization_mode(self, mode: str) -> NoReturn:
        raise Unsupported("no conservative rasterization")
