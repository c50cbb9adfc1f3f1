"""llvmpipe. A command buffer is a list of bare OpenGL calls, which a submission replays."""

import ctypes
import functools
import struct
from collections.abc import Callable
from concurrent.futures import Future
from ctypes import byref, c_float, c_int, c_uint, c_void_p
from typing import Any

import moderngl
import numpy as np

from ..workload import Unsupported
from .opengl_context import describe, open_context
from .recording import DONE, TEXELS, Program, Recorder

Call = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments

gl = ctypes.CDLL("libGL.so.1")

_BLEND, _CULL_FACE, _DEPTH_TEST, _RESTART, _POINT_SIZE = 0x0BE2, 0x0B44, 0x0B71, 0x8D69, 0x8642
_COLOR, _DEPTH, _COLOR_ATTACHMENT, _DEPTH_ATTACHMENT = 0x1800, 0x1801, 0x8CE0, 0x8D00
_READ_FRAMEBUFFER, _DRAW_FRAMEBUFFER, _RENDERBUFFER = 0x8CA8, 0x8CA9, 0x8D41
_COLOR_BUFFER_BIT, _NEAREST = 0x4000, 0x2600
_LOWER_LEFT, _ZERO_TO_ONE, _CLOCKWISE, _FIRST_VERTEX = 0x8CA1, 0x935F, 0x0900, 0x8E4D
_INDEX_TYPES = {2: 0x1403, 4: 0x1405}
_SWITCHES = {"restart": _RESTART, "depth_test": _DEPTH_TEST, "blend_enable": _BLEND}
_CULL_FACES = {"front": 0x0404, "back": 0x0405}
_BLEND_FACTORS = {"zero": 0, "one": 1, "src_alpha": 0x0302, "one_minus_src_alpha": 0x0303}
_BLEND_OPS = {"add": 0x8006}
_TOPOLOGIES = {
    "point_list": moderngl.POINTS,
    "line_list": moderngl.LINES,
    "line_strip": moderngl.LINE_STRIP,
    "triangle_list": moderngl.TRIANGLES,
    "triangle_strip": moderngl.TRIANGLE_STRIP,
    "triangle_fan": moderngl.TRIANGLE_FAN,
}
# Format: the internal format, pixel format and pixel type.
_FORMATS = {
    "r8g8b8a8_unorm": (0x8058, 0x1908, 0x1401),
    "r32_sint": (0x8235, 0x8D94, 0x1404),
    "d32_sfloat": (0x8CAC, 0x1902, 0x1406),
}
_VEC4 = struct.Struct("4f")


class Device:
    def __init__(self) -> None:
        self.context = open_context()
        self.description = describe(self.context)
        self.program = functools.cache(self._link)
        # Clip y = -1 lands in row 0, as in Vulkan, so only the winding is left to be reversed.
        gl.glClipControl(_LOWER_LEFT, _ZERO_TO_ONE)
        gl.glFrontFace(_CLOCKWISE)
        gl.glProvokingVertex(_FIRST_VERTEX)
        gl.glEnable(_POINT_SIZE)

    def create_buffer(self, array: np.ndarray) -> "Buffer":
        return Buffer(self.context, array)

    def create_framebuffer(
        self, width: int, height: int, color: dict[str, str], *, depth: str | None, samples: int
    ) -> "Framebuffer":
        return Framebuffer((width, height), color | ({"depth": depth} if depth else {}), samples)

    def create_command_buffer(self) -> "CommandBuffer":
        return CommandBuffer(self)

    def submit(self, commands: "CommandBuffer") -> Future[None]:
        for function, arguments in commands.calls:
            function(*arguments)
        gl.glFinish()
        if error := gl.glGetError():
            raise RuntimeError(f"OpenGL error {error:#x}")
        return DONE

    def _link(self, program: Program) -> moderngl.Program:
        return self.context.program(*program.sources(vulkan=False))


class Buffer:
    def __init__(self, context: moderngl.Context, array: np.ndarray) -> None:
        self.object = context.buffer(np.ascontiguousarray(array).data)
        self.itemsize, self.components = array.itemsize, array.shape[-1]

    def destroy(self) -> None:
        self.object.release()


class Framebuffer:
    """It is read into arrays that are allocated once."""

    def __init__(self, size: tuple[int, int], formats: dict[str, str], samples: int) -> None:
        self.size, self.formats = size, formats
        self._deletions: list[Call] = []
        self.handle = self._create(samples if samples > 1 else 0)
        self._resolved = self._create(0) if samples > 1 else self.handle
        self._pixels = {
            name: np.empty(size[::-1] + TEXELS[format][1], TEXELS[format][0])
            for name, format in formats.items()
        }

    def view(self, name: str) -> np.ndarray:
        area, pixels = (0, 0, *self.size), self._pixels[name]
        if self._resolved is not self.handle:
            gl.glBlitNamedFramebuffer(
                self.handle, self._resolved, *area, *area, _COLOR_BUFFER_BIT, _NEAREST
            )
        gl.glBindFramebuffer(_READ_FRAMEBUFFER, self._resolved)
        gl.glReadPixels(*area, *_FORMATS[self.formats[name]][1:], c_void_p(pixels.ctypes.data))
        return pixels

    def destroy(self) -> None:
        for function, arguments in self._deletions:
            function(*arguments)

    def _create(self, samples: int) -> c_uint:
        handle = self._own(gl.glCreateFramebuffers, gl.glDeleteFramebuffers)
        for name, format in self.formats.items():
            storage = self._own(gl.glCreateRenderbuffers, gl.glDeleteRenderbuffers)
            internal = _FORMATS[format][0]
            gl.glNamedRenderbufferStorageMultisample(storage, samples, internal, *self.size)
            point = _DEPTH_ATTACHMENT if name == "depth" else _COLOR_ATTACHMENT
            gl.glNamedFramebufferRenderbuffer(handle, point, _RENDERBUFFER, storage)
        return handle

    def _own(self, create: Callable[..., Any], delete: Callable[..., Any]) -> c_uint:
        handle = c_uint()
        create(1, byref(handle))
        self._deletions.append((delete, (1, byref(handle))))
        return handle


class CommandBuffer(Recorder):
    def __init__(self, device: Device) -> None:
        self._device = device
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.calls: list[Call] = []
        self._indices: Any = None
        self._vertex_arrays: list[moderngl.VertexArray] = []
        self._points: bool | None = None

    def destroy(self) -> None:
        self.reset()

    def begin_rendering(self, fb: Framebuffer, clear: dict[str, Any]) -> None:
        self._fb = fb
        self.set_viewport(0, 0, *fb.size)
        self.calls.append((gl.glBindFramebuffer, (_DRAW_FRAMEBUFFER, fb.handle)))
        for name, value in clear.items():
            if name == "depth":
                self.calls.append((gl.glClearBufferfv, (_DEPTH, 0, byref(c_float(value)))))
            elif name == "color":
                self.calls.append((gl.glClearBufferfv, (_COLOR, 0, _VEC4.pack(*value))))
            else:
                self.calls.append((gl.glClearBufferiv, (_COLOR, 0, (c_int * 4)(value))))

    def end_rendering(self) -> None:
        """OpenGL has no passes."""

    def end(self) -> None:
        """A list needs no closing."""

    def bind_attributes(self, **buffers: Buffer) -> None:
        self._attributes = buffers

    def bind_index_buffer(self, buffer: Buffer) -> None:
        self._indices = buffer

    def draw(self, vertex_count: int) -> None:
        mode = self._prepare_draw()
        self.calls.append((gl.glDrawArrays, (mode, 0, vertex_count)))

    def draw_indexed(
        self, count: int, instance_count: int = 1, first_index: int = 0, vertex_offset: int = 0
    ) -> None:
        mode, size = self._prepare_draw(), self._indices.itemsize
        start = c_void_p(first_index * size)
        arguments = (mode, count, _INDEX_TYPES[size], start, instance_count, vertex_offset)
        self.calls.append((gl.glDrawElementsInstancedBaseVertex, arguments))

    def _prepare_draw(self) -> int:
        """Record the state that changed, and return the primitive mode."""
        state, topology = self._state, self._state["topology"]
        if topology.startswith("line") and (
            state["line_mode"] != "bresenham" or state["stipple_enable"]
        ):
            raise Unsupported("a core profile has only Bresenham lines, without stipple")
        if (points := topology == "point_list") != self._points:
            self._points = points
            self._bind_program(points)
        for key in self._dirty:
            if key == "tint":
                self.calls.append((gl.glUniform4fv, (self._tint, 1, _VEC4.pack(*state[key]))))
            elif key == "transform":
                self.calls.append((gl.glUniformMatrix4fv, (self._transform, 1, False, state[key])))
            else:
                self.calls += _state_calls(key, state[key])
        self._dirty.clear()
        return _TOPOLOGIES[topology]

    def _bind_program(self, points: bool) -> None:
        variant = Program(next(iter(self._fb.formats)), "color" in self._attributes, points)
        program = self._device.program(variant)
        content = [(b.object, f"{b.components}f", name) for name, b in self._attributes.items()]
        indices = self._indices and self._indices.object
        self._vertex_arrays.append(self._device.context.vertex_array(program, content, indices))
        self.calls.append((gl.glUseProgram, (program.glo,)))
        self.calls.append((gl.glBindVertexArray, (self._vertex_arrays[-1].glo,)))
        self._tint = gl.glGetUniformLocation(program.glo, b"tint")
        self._transform = gl.glGetUniformLocation(program.glo, b"transform")
        self._dirty.update(("tint", "transform"))


@functools.cache
def _state_calls(key: str, value: Any) -> list[Call]:
    match key:
        case _ if key in _SWITCHES:
            return [(gl.glEnable if value else gl.glDisable, (_SWITCHES[key],))]
        case "cull_mode" if value == "none":
            return [(gl.glDisable, (_CULL_FACE,))]
        case "cull_mode":
            return [(gl.glEnable, (_CULL_FACE,)), (gl.glCullFace, (_CULL_FACES[value],))]
        case "viewport":
            return [(gl.glViewport, value)]
        case "line_width":
            return [(gl.glLineWidth, (c_float(value),))]
        case "blend_equation":
            return [
                (gl.glBlendFuncSeparate, tuple(_BLEND_FACTORS[value[i]] for i in (0, 1, 3, 4))),
                (gl.glBlendEquationSeparate, tuple(_BLEND_OPS[value[i]] for i in (2, 5))),
            ]
    return []  # the topology and the kind of line, which the draw itself sees to
