"""Images and samplers, which shaders read through descriptors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rastile_proto import enums
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.formats import Format, format_named
from rastile_proto.api.framebuffers import check_extent
from rastile_proto.api.operands import Operand, choice, flag
from rastile_proto.errors import ValidationError

from . import arrays
from .arrays import Array
from .mipmaps import mip_chain
from .resource import Handle, Resource, Session, whole_number

_SAMPLER_FIELDS = {
    operand.name: (operand, default)
    for operand, default in [
        (choice("mag_filter", enums.Filter), "nearest"),
        (choice("min_filter", enums.Filter), "nearest"),
        (choice("mipmap_mode", enums.SamplerMipmapMode), "nearest"),
        *((choice(f"address_mode_{axis}", enums.SamplerAddressMode), "repeat") for axis in "uvw"),
        (Operand("mip_lod_bias", "f"), 0.0),
        (flag("compare_enable"), False),
        (choice("compare_op", enums.CompareOp), "never"),
        (Operand("min_lod", "f"), 0.0),
        (Operand("max_lod", "f"), 1000.0),
        (choice("border_color", enums.BorderColor), "float_transparent_black"),
        (flag("unnormalized_coordinates"), False),
        (Operand("anisotropy_enable", "I", (0, 0)), False),
        (Operand("max_anisotropy", "f"), 1.0),
    ]
}
_WITHOUT_EFFECT = ("address_mode_w", "anisotropy_enable", "max_anisotropy")


class Image(Resource):
    """A 2D texture, from `Device.create_image` or `Framebuffer.image`."""

    def __init__(
        self, session: Session, handle: Handle | None = None, attachment: str = ""
    ) -> None:
        super().__init__(session, handle)
        self._attachment = attachment


def create_image(
    session: Session,
    array: ArrayLike | Sequence[ArrayLike],
    name: str | None,
    mip_levels: int | None,
) -> Image:
    format, levels = _levels(array, name)
    height, width = levels[0].shape[:2]
    check_extent("an image", width, height)
    most = max(width, height).bit_length()
    count = most if mip_levels is None else whole_number("mip_levels", mip_levels, 1, most)
    for number, level in enumerate(levels):
        wanted = (max(height >> number, 1), max(width >> number, 1), *format.shape)
        if level.shape != wanted:
            raise ValidationError(f"level {number} has the shape {level.shape}; use {wanted}")
    levels += mip_chain(levels[-1], format, count - len(levels))
    image = Image(session)
    fields = {"width": width, "height": height, "format": format.number, "mip_levels": len(levels)}
    request = pb.Request(create_image=pb.CreateImage(image=image._number, **fields))
    session.upload(request, request.create_image.data, *map(arrays.raw, levels))
    return image


def _levels(given: Any, name: str | None) -> tuple[Format, list[Array]]:
    """The format and the mip levels of what the user gave.

    A list of arrays is a list of levels, unless they are all alike and so the rows of one.
    """
    listed = isinstance(given, list | tuple) and all(isinstance(item, np.ndarray) for item in given)
    listed = listed and (len(given) == 1 or len({item.shape for item in given}) > 1)
    levels = [arrays.stored(arrays.as_array(level)) for level in (given if listed else [given])]
    levels = [a[..., 0] if a.ndim == 3 and a.shape[2] == 1 else a for a in levels]
    first = levels[0]
    if first.ndim not in (2, 3):
        raise ValidationError(f"the shape is {first.shape}; use (height, width[, channels])")
    channels = first.shape[2] if first.ndim == 3 else 1
    format = (
        format_named(name) if name else arrays.format_for(first.dtype, channels, normalized=True)
    )
    if format is None:
        raise ValidationError(f"no format has {channels} channels of {first.dtype}")
    wanted = np.dtype(format.dtype)
    for array in levels:
        if array.dtype != wanted and not array.dtype.kind == wanted.kind == "f":
            raise ValidationError(f"{format.name} takes an array of {wanted}, not of {array.dtype}")
    return format, [array.astype(wanted, copy=False) for array in levels]


class Sampler(Resource):
    """How a shader reads an image, from `Device.create_sampler`."""

    def __init__(self, session: Session, fields: dict[str, Any]) -> None:
        super().__init__(session)
        for name in fields.keys() - _SAMPLER_FIELDS.keys():
            raise ValidationError(f"a sampler has no {name}; it has {', '.join(_SAMPLER_FIELDS)}")
        request = pb.CreateSampler(sampler=self._number)
        for name, (operand, default) in _SAMPLER_FIELDS.items():
            value = fields.get(name, default)
            value = operand.number(value) if operand.enum else value
            if not operand.accepts(value):
                raise operand.refusal(value)
            if name not in _WITHOUT_EFFECT:
                setattr(request, name, type(getattr(request, name))(value))
        session.connection.call(pb.Request(create_sampler=request))
