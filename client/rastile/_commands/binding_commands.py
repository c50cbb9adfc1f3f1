"""The commands that bind vertex data, shaders and their resources."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from rastile._resources import arrays
from rastile._resources.buffer import Buffer
from rastile._resources.image import Image, Sampler
from rastile._resources.resource import Session, whole_number
from rastile._resources.shader import Shader
from rastile_proto.api import commands
from rastile_proto.api.commands import INLINE_BUFFER
from rastile_proto.api.formats import Format, format_named
from rastile_proto.errors import ValidationError
from rastile_proto.limits import MAX_PUSH_CONSTANTS_SIZE

from .recording import INLINE_ALIGNMENT, ApiCall, Data
from .state_commands import StateCommands

Descriptor: TypeAlias = Data | Image | Sampler | tuple[Image, Sampler] | tuple[Data, int, int]

NO_INDEX_BUFFER = -1
"""An index count that every draw exceeds, even an empty one."""

_ATTRIBUTES = ("position", "color", "normal", "uv", "point_size")
_DESCRIPTORS = Buffer, Image, Sampler, tuple, np.ndarray, bytes
_PUSH_CONSTANTS, _pack_push = (
    commands.PUSH_CONSTANTS.packed_opcode,
    commands.PUSH_CONSTANTS.layout.pack,
)
# The offsets that the rules allow, by the size of the data.
_PUSH_OFFSETS = [
    range(0, 0 if size % 4 else MAX_PUSH_CONSTANTS_SIZE - size + 1, 4)
    for size in range(MAX_PUSH_CONSTANTS_SIZE + 1)
]


class BindingCommands(StateCommands):
    """The part of `CommandBuffer` that binds vertex data, shaders and their resources.

    Wherever a buffer is taken, an array will do: it is copied at the call.
    """

    def __init__(self, session: Session, secondary: bool) -> None:
        super().__init__(session, secondary)
        self._index_count = NO_INDEX_BUFFER  # in the index buffer, from its offset on

    def bind_attributes(
        self,
        position: Data | None = None,
        color: Data | None = None,
        normal: Data | None = None,
        uv: Data | None = None,
        point_size: Data | None = None,
    ) -> None:
        """Bind `(n, components)` arrays at locations 0 to 4, in place of all earlier attributes.

        Formats follow from dtype and shape. Missing components are (0, 0, 0, 1), and 8 and 16-bit
        colours are normalized.
        """
        given = position, color, normal, uv, point_size
        with self._call(commands.SET_VERTEX_INPUT) as call:
            if call.repeats(*given):
                return
            call.add(commands.SET_VERTEX_INPUT)
            for location, (name, data) in enumerate(zip(_ATTRIBUTES, given, strict=True)):
                if data is not None:
                    where, contents = call.range(data)
                    format = _attribute_format(name, contents)
                    call.add(commands.VERTEX_BINDING, location, format.size, 0, 1)
                    call.add(commands.VERTEX_ATTRIBUTE, location, location, format.number, 0)
                    call.add(
                        commands.BIND_VERTEX_BUFFERS, location, *where, 0, commands.KEEP_STRIDE
                    )

    def set_vertex_input(
        self, bindings: Iterable[Sequence[Any]], attributes: Iterable[Sequence[Any]]
    ) -> None:
        """Describe all vertex data.

        Args:
            bindings: Each is `(binding, stride, input_rate[, divisor])`, with the rate `"vertex"`
                or `"instance"`.
            attributes: Each is `(location, binding, format, offset)`.
        """
        with self._call(commands.SET_VERTEX_INPUT) as call:
            call.add(commands.SET_VERTEX_INPUT)
            for binding, stride, input_rate, *divisor in bindings:
                rate = commands.VERTEX_BINDING.operands[2].number(input_rate)
                call.add(commands.VERTEX_BINDING, binding, stride, rate, *(divisor or [1]))
            for location, binding, format, offset in attributes:
                number = format_named(format).number
                call.add(commands.VERTEX_ATTRIBUTE, location, binding, number, offset)

    def bind_vertex_buffers(
        self,
        first_binding: int,
        buffers: Sequence[Data],
        offsets: Sequence[int] | None = None,
        sizes: Sequence[int] | None = None,
        strides: Sequence[int] | None = None,
    ) -> None:
        """Bind a list of buffers. `strides` replace those of the last `set_vertex_input`."""
        with self._call(commands.BIND_VERTEX_BUFFERS) as call:
            if not isinstance(buffers, list | tuple):
                raise ValidationError("buffers is not a list, with one buffer for each binding")
            if offsets is sizes is strides is None and call.repeats(first_binding, *buffers):
                return
            count = len(buffers)
            columns: list[Sequence[Any]] = [
                [0] * count if offsets is None else offsets,
                [None] * count if sizes is None else sizes,
                [commands.KEEP_STRIDE] * count if strides is None else strides,
            ]
            for binding, row in enumerate(zip(buffers, *columns, strict=True), first_binding):
                data, offset, size, stride = row
                call.add(
                    commands.BIND_VERTEX_BUFFERS, binding, *_part(call, data, offset, size), stride
                )

    def bind_index_buffer(self, buffer: Data, offset: int = 0) -> None:
        """Bind `uint8`, `uint16` or `uint32` indices of any shape, and reset the restart index.

        Signed integers become `uint32`, with -1 as all ones. `offset` is in bytes.
        """
        with self._call(commands.BIND_INDEX_BUFFER) as call:
            if isinstance(buffer, Buffer):
                buffer = buffer._for_indices()
            elif arrays.is_narrow_signed((buffer := arrays.as_array(buffer)).dtype):
                buffer = buffer.astype(np.int32)
            if isinstance(buffer, Buffer) and call.repeats(buffer, offset):
                dtype, _, size, _ = buffer._contents
            else:
                where, (dtype, _, size, holds_indices) = call.range(buffer)
                if not holds_indices and size:
                    cause = "some are below -1" if dtype.kind == "i" else f"the dtype is {dtype}"
                    raise ValidationError(f"indices are unsigned integers, but {cause}")
                call.add(commands.BIND_INDEX_BUFFER, *where, offset, dtype.itemsize)
            self._index_count = (size - int(offset)) // dtype.itemsize

    def bind_shaders(
        self,
        vertex: Shader | None = None,
        fragment: Shader | None = None,
        *,
        geometry: Shader | None = None,
        tessellation_control: Shader | None = None,
        tessellation_evaluation: Shader | None = None,
    ) -> None:
        """Bind the shaders of all stages, under which all state is dynamic.

        With none, the built-in program runs. Tessellation needs both of its shaders.
        """
        shaders = vertex, fragment, geometry, tessellation_control, tessellation_evaluation
        with self._call(commands.BIND_SHADERS) as call:
            numbers = [0 if shader is None else call.number(shader, Shader) for shader in shaders]
            call.add(commands.BIND_SHADERS, *numbers[:2])
            if any(numbers[2:]):
                call.add(commands.BIND_AMPLIFYING_SHADERS, *numbers[2:])

    def push_constants(self, data: Data, offset: int = 0) -> None:
        """Set part of the 256 bytes that all shaders see. 64-bit numbers become 32-bit."""
        recording, raw = self._open, arrays.few_bytes(data, MAX_PUSH_CONSTANTS_SIZE)
        if recording and raw and type(offset) is int and offset in _PUSH_OFFSETS[size := len(raw)]:
            inline = recording.data
            if (start := len(inline)) + size < self._most_inline:
                if start % INLINE_ALIGNMENT:
                    inline += bytes(-start % INLINE_ALIGNMENT)
                    start = len(inline)
                inline += raw
                recording.operands.append(_pack_push(INLINE_BUFFER, start, size, 0, offset))
                recording.opcodes.append(_PUSH_CONSTANTS)
                return
        with self._call(commands.PUSH_CONSTANTS) as call:
            call.add(commands.PUSH_CONSTANTS, *call.range(data)[0], 0, offset)

    def push_descriptor_set(
        self, set: int, resources: Mapping[int, Descriptor | list[Descriptor]]
    ) -> None:
        """Give shaders their resources, by binding. Other bindings of the set stay as they are.

        A resource is a buffer, `(buffer, offset, size)`, an image, a sampler or `(image, sampler)`.
        A list of them is an array of descriptors.
        """
        with self._call(commands.PUSH_BUFFER_DESCRIPTOR) as call:
            if type(resources) is dict and call.repeats(set, *_flattened(resources)):
                return
            for binding, given in resources.items():
                for element, resource in enumerate(_elements(given)):
                    _push(call, (set, binding, element), resource)


def _attribute_format(name: str, contents: arrays.Contents) -> Format:
    dtype, shape = contents.dtype, contents.shape
    scalars = len(shape) == 1 and (name == "point_size" or shape == (0,))
    if not scalars and (len(shape) != 2 or not 1 <= shape[1] <= 4):
        raise ValidationError(f"{name} has the shape {shape}; use (vertices, 1 to 4 components)")
    format = arrays.format_for(dtype, 1 if scalars else shape[1], normalized=name == "color")
    if format is None:
        raise ValidationError(f"{name} has the dtype {dtype}; use floats or integers")
    return format


def _part(call: ApiCall, data: Data, offset: Any, size: Any) -> tuple[int, int, int, int]:
    """The range operands `buffer, start, size, offset` for `size` bytes of `data` from `offset`."""
    (buffer, start, whole), _ = call.range(data)
    if size is None and type(offset) is int and not offset:
        return buffer, start, whole, 0
    offset = whole_number("offset", offset)
    end = whole if size is None else offset + whole_number("size", size, 0, max(whole - offset, 0))
    return buffer, start, min(end, whole), offset


def _flattened(resources: Mapping[int, object]) -> list[object]:
    """Each binding, followed by its resource or by the count and the parts of its tuple."""
    flat: list[object] = []
    for binding, given in resources.items():
        flat += (binding, len(given), *given) if type(given) is tuple else (binding, None, given)
    return flat


def _elements(given: object) -> list[object]:
    """The descriptors of one binding.

    A list of resources is an array of descriptors; a list of numbers is one buffer's data.
    """
    if isinstance(given, list) and all(isinstance(item, _DESCRIPTORS) for item in given):
        return given
    return [given]


def _push(call: ApiCall, place: tuple[int, int, int], resource: Any) -> None:
    match resource:
        case Image() as image:
            _push_image(call, place, image, None)
        case Sampler() as sampler:
            _push_image(call, place, None, sampler)
        case (Image() as image, sampler):
            _push_image(call, place, image, sampler)
        case tuple((Buffer() | np.ndarray() | bytes() as data, offset, size)):
            call.add(commands.PUSH_BUFFER_DESCRIPTOR, *place, *_part(call, data, offset, size))
        case _:
            call.add(commands.PUSH_BUFFER_DESCRIPTOR, *place, *_part(call, resource, 0, None))


def _push_image(
    call: ApiCall, place: tuple[int, int, int], image: Image | None, sampler: Sampler | None
) -> None:
    texels = (call.number(image, Image), call.name(image._attachment)) if image else (0, 0)
    sampling = 0 if sampler is None else call.number(sampler, Sampler)
    call.add(commands.PUSH_IMAGE_DESCRIPTOR, *place, *texels, sampling)
