"""Buffers, textures, samplers, vertex arrays and framebuffers."""

import contextlib
import ctypes
from collections.abc import Sequence
from ctypes import byref, c_ssize_t, c_uint, c_void_p
from typing import Any

import moderngl
import numpy as np

from .recording import TEXELS, VertexInput

gl = ctypes.CDLL("libGL.so.1")

_COLOR_ATTACHMENT, _DEPTH_ATTACHMENT = 0x8CE0, 0x8D00
_READ_FRAMEBUFFER, _RENDERBUFFER, _TEXTURE_2D = 0x8CA8, 0x8D41, 0x0DE1
_COLOR_BUFFER_BIT, _NEAREST, _FLOAT = 0x4000, 0x2600, 0x1406
# Format: the internal format, pixel format and pixel type.
_FORMATS = {
    "r8g8b8a8_unorm": (0x8058, 0x1908, 0x1401),
    "r8g8b8a8_srgb": (0x8C43, 0x1908, 0x1401),
    "r16_unorm": (0x822A, 0x1903, 0x1403),
    "r32_sint": (0x8235, 0x8D94, 0x1404),
    "d32_sfloat": (0x8CAC, 0x1902, _FLOAT),
}
# A sampler's field: OpenGL's parameter, and its values.
_SAMPLER_PARAMETERS: dict[str, tuple[int, dict[Any, int]]] = {
    "mag_filter": (0x2800, {"linear": 0x2601}),
    "min_filter": (0x2801, {"linear": 0x2601}),
    "mipmap_mode": (0x2801, {"linear": 0x2703}),  # linear within a level too, so it comes later
    "address_mode_u": (0x2802, {"clamp_to_edge": 0x812F}),
    "address_mode_v": (0x2803, {"clamp_to_edge": 0x812F}),
    "compare_enable": (0x884C, {True: 0x884E}),
    "compare_op": (0x884D, {"less_or_equal": 0x0203}),
}


class _Resource:
    def __init__(self) -> None:
        self._cleanup = contextlib.ExitStack()

    def destroy(self) -> None:
        self._cleanup.close()

    def _create(self, kind: str, *target: int) -> c_uint:
        handle = c_uint()
        getattr(gl, f"glCreate{kind}s")(*target, 1, byref(handle))
        self._cleanup.callback(getattr(gl, f"glDelete{kind}s"), 1, byref(handle))
        return handle


class Buffer:
    def __init__(self, context: moderngl.Context, array: np.ndarray) -> None:
        self.object = context.buffer(np.ascontiguousarray(array).data)
        self.itemsize, self.components = array.itemsize, array.shape[-1]

    def write(self, array: np.ndarray) -> None:
        self.object.write(array.data)

    def destroy(self) -> None:
        self.object.release()


class Texture(_Resource):
    def __init__(self, size: tuple[int, ...], format: str, levels: Sequence[np.ndarray]) -> None:
        """Without `levels`, it has one that is yet to be drawn."""
        super().__init__()
        self.handle = self._create("Texture", _TEXTURE_2D)
        internal, *texel = _FORMATS[format]
        gl.glTextureStorage2D(self.handle, len(levels) or 1, internal, *size)
        for number, level in enumerate(levels):
            area = (0, 0, *level.shape[1::-1])
            gl.glTextureSubImage2D(self.handle, number, *area, *texel, c_void_p(level.ctypes.data))


class Sampler(_Resource):
    def __init__(self, fields: dict[str, Any]) -> None:
        super().__init__()
        self.handle = self._create("Sampler")
        for name in sorted(fields, key=list(_SAMPLER_PARAMETERS).index):
            parameter, values = _SAMPLER_PARAMETERS[name]
            gl.glSamplerParameteri(self.handle, parameter, values[fields[name]])


class VertexArray(_Resource):
    """Interleaved floats, and their indices."""

    def __init__(self, layout: VertexInput, vertices: Buffer, indices: Buffer) -> None:
        super().__init__()
        handle = self.handle = self._create("VertexArray")
        ((binding, stride),) = layout.bindings
        gl.glVertexArrayVertexBuffer(handle, binding, vertices.object.glo, c_ssize_t(0), stride)
        gl.glVertexArrayElementBuffer(handle, indices.object.glo)
        for location, _, format, offset in layout.attributes:
            gl.glVertexArrayAttribFormat(handle, location, format.count("32"), _FLOAT, 0, offset)
            gl.glVertexArrayAttribBinding(handle, location, binding)
            gl.glEnableVertexArrayAttrib(handle, location)


class Framebuffer(_Resource):
    """It is read into arrays that are allocated once. With depth alone, it can be sampled."""

    def __init__(self, size: tuple[int, int], formats: dict[str, str], samples: int) -> None:
        super().__init__()
        self.size, self.formats = size, formats
        self._textures: dict[str, Texture] = {}
        self.handle = self._with_attachments(samples if samples > 1 else 0)
        self._resolved = self._with_attachments(0) if samples > 1 else self.handle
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

    def image(self, name: str) -> Texture:
        return self._textures[name]

    def _with_attachments(self, samples: int) -> c_uint:
        handle = self._create("Framebuffer")
        for name, format in self.formats.items():
            point = _DEPTH_ATTACHMENT if name == "depth" else _COLOR_ATTACHMENT
            if self.formats.keys() == {"depth"}:
                texture = self._textures[name] = Texture(self.size, format, [])
                self._cleanup.callback(texture.destroy)
                gl.glNamedFramebufferTexture(handle, point, texture.handle, 0)
            else:
                storage, internal = self._create("Renderbuffer"), _FORMATS[format][0]
                gl.glNamedRenderbufferStorageMultisample(storage, samples, internal, *self.size)
                gl.glNamedFramebufferRenderbuffer(handle, point, _RENDERBUFFER, storage)
        return handle
