"""llvmpipe. A command buffer is a list of bare OpenGL calls, which a submission replays."""

import functools
import re
import struct
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from ctypes import byref, c_float, c_int, c_ssize_t, c_void_p
from typing import Any

import moderngl
import numpy as np

from ..workload import Unsupported
from .opengl_context import describe, open_context
from .opengl_resources import Buffer, Framebuffer, Sampler, Texture, VertexArray, gl
from .recording import DONE, PUSH_CONSTANT_BYTES, Program, Recorder, Shader

Call = tuple[Callable[..., Any], tuple[Any, ...]]  # a function and its arguments

_BLEND, _CULL_FACE, _DEPTH_TEST, _RESTART, _POINT_SIZE = 0x0BE2, 0x0B44, 0x0B71, 0x8D69, 0x8642
_DEPTH_BIAS, _FRAMEBUFFER_SRGB = 0x8037, 0x8DB9
_COLOR, _DEPTH, _DRAW_FRAMEBUFFER, _UNIFORM_BUFFER = 0x1800, 0x1801, 0x8CA9, 0x8A11
_LOWER_LEFT, _ZERO_TO_ONE, _CLOCKWISE, _FIRST_VERTEX = 0x8CA1, 0x935F, 0x0900, 0x8E4D
_PATCH_VERTICES = 0x8E72
_INDEX_TYPES = {2: 0x1403, 4: 0x1405}
_SWITCHES = {
    "restart": _RESTART,
    "depth_test": _DEPTH_TEST,
    "blend_enable": _BLEND,
    "depth_bias_enable": _DEPTH_BIAS,
}
_OF_PROGRAMS = {"tint", "transform", "shaders", "descriptors", "push_constants"}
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
    "patch_list": moderngl.PATCHES,
}
_VEC4 = struct.Struct("4f")
_PUSH_BINDING, _PUSHED_SIZE = 15, c_ssize_t(PUSH_CONSTANT_BYTES)
# From Vulkan's GLSL to OpenGL's, in which push constants are a uniform block.
_REWRITES = {
    r"\bpush_constant\b": f"binding = {_PUSH_BINDING}",
    r"\bset = 0,": "",
    r"#version.*\n": r"\g<0>layout(std140) uniform;\n",
}


class Device:
    def __init__(self) -> None:
        self.context = open_context()
        self.description = describe(self.context)
        self.program = functools.cache(self._link)
        self.linked_shaders = functools.cache(self._link_shaders)
        # Clip y = -1 lands in row 0, as in Vulkan, so only the winding is left to be reversed.
        gl.glClipControl(_LOWER_LEFT, _ZERO_TO_ONE)
        gl.glFrontFace(_CLOCKWISE)
        gl.glProvokingVertex(_FIRST_VERTEX)
        gl.glEnable(_POINT_SIZE)
        gl.glEnable(_FRAMEBUFFER_SRGB)

    def create_buffer(self, array: np.ndarray) -> Buffer:
        return Buffer(self.context, array)

    def create_image(self, levels: Sequence[np.ndarray], format: str) -> Texture:
        return Texture(levels[0].shape[1::-1], format, levels)

    def create_sampler(self, **fields: Any) -> Sampler:
        return Sampler(fields)

    def create_shader(self, text: str, stage: str) -> Shader:
        for pattern, replacement in _REWRITES.items():
            text = re.sub(pattern, replacement, text)
        return Shader(text, stage)

    def create_framebuffer(
        self, width: int, height: int, color: dict[str, str], *, depth: str | None, samples: int
    ) -> Framebuffer:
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

    def _link_shaders(self, shaders: tuple[Shader, ...]) -> moderngl.Program:
        texts = {f"{stage.replace('tessellation', 'tess')}_shader": text for text, stage in shaders}
        return self.context.program(**texts)


class CommandBuffer(Recorder):
    def __init__(self, device: Device) -> None:
        self._device = device
        self._interleaved: dict[Any, VertexArray] = {}
        # All the push constants of a recording, of which each draw binds its part.
        self._constants = device.context.buffer(reserve=PUSH_CONSTANT_BYTES, dynamic=True)
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.calls: list[Call] = []
        self._indices: Any = None
        self._vertex_arrays: list[moderngl.VertexArray] = []
        self._points: bool | None = None
        self._pushed: list[bytes] = []

    def destroy(self) -> None:
        self.reset()
        for vertex_array in self._interleaved.values():
            vertex_array.destroy()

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
        if self._pushed:
            self._constants.orphan(len(self._pushed) * PUSH_CONSTANT_BYTES)
            self._constants.write(b"".join(self._pushed))

    def bind_attributes(self, **buffers: Buffer) -> None:
        self._attributes = buffers

    def bind_vertex_buffers(self, first_binding: int, buffers: Sequence[Buffer]) -> None:
        (self._vertices,) = buffers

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
        if topology == "patch_list" and state["domain_origin"] != "lower_left":
            raise Unsupported("OpenGL's tessellation domain has its origin at the lower left")
        if state["shaders"]:
            self._prepare_shaders()
        elif (points := topology == "point_list") != self._points:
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

    def _prepare_shaders(self) -> None:
        dirty, state, calls = self._dirty, self._state, self.calls
        if "shaders" in dirty:
            inputs = state["vertex_input"], self._vertices, self._indices
            if inputs not in self._interleaved:
                self._interleaved[inputs] = VertexArray(*inputs)
            calls.append((gl.glUseProgram, (self._device.linked_shaders(state["shaders"]).glo,)))
            calls.append((gl.glBindVertexArray, (self._interleaved[inputs].handle,)))
        if "descriptors" in dirty:
            for binding, descriptor in state["descriptors"].items():
                calls += _descriptor_calls(binding, descriptor)
        if "push_constants" in dirty:
            part = c_ssize_t(len(self._pushed) * PUSH_CONSTANT_BYTES), _PUSHED_SIZE
            self._pushed.append(state["push_constants"].ljust(PUSH_CONSTANT_BYTES, b"\0"))
            arguments = (_UNIFORM_BUFFER, _PUSH_BINDING, self._constants.glo, *part)
            calls.append((gl.glBindBufferRange, arguments))
        dirty -= _OF_PROGRAMS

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
        self._dirty -= _OF_PROGRAMS
        self._dirty.update(("tint", "transform"))


def _descriptor_calls(binding: int, descriptor: Any) -> list[Call]:
    if isinstance(descriptor, Buffer):
        return [(gl.glBindBufferBase, (_UNIFORM_BUFFER, binding, descriptor.object.glo))]
    texture, sampler = descriptor
    return [
        (gl.glBindTextureUnit, (binding, texture.handle)),
        (gl.glBindSampler, (binding, sampler.handle)),
    ]


@functools.cache
def _state_calls(key: str, value: Any) -> list[Call]:
    match key:
        case _ if key in _SWITCHES:
            return [(gl.glEnable if value else gl.glDisable, (_SWITCHES[key],))]
        case "cull_mode" if value == "none":
            return [(gl.glDisable, (_CULL_FACE,))]
        case "cull_mode":
            return [(gl.glEnable, (_CULL_FACE,)), (gl.glCullFace, (_CULL_FACES[value],))]
        case "control_points":
            return [(gl.glPatchParameteri, (_PATCH_VERTICES, value))]
        case "viewport":
            return [(gl.glViewport, value)]
        case "line_width":
            return [(gl.glLineWidth, (c_float(value),))]
        case "depth_bias":
            return [(gl.glPolygonOffset, (c_float(value[2]), c_float(value[0])))]
        case "blend_equation":
            return [
                (gl.glBlendFuncSeparate, tuple(_BLEND_FACTORS[value[i]] for i in (0, 1, 3, 4))),
                (gl.glBlendEquationSeparate, tuple(_BLEND_OPS[value[i]] for i in (2, 5))),
            ]
    return []  # the topology, the kind of line and the layouts, which the draw itself sees to
