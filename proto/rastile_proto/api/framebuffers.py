"""Which framebuffers exist, and where their planes lie in memory."""

from __future__ import annotations

from rastile_proto import rastile_pb2 as pb
from rastile_proto.alignment import round_up
from rastile_proto.errors import ValidationError
from rastile_proto.limits import (
    MAX_COLOR_ATTACHMENTS,
    MAX_LAYERS,
    MAX_SIDE,
    PADDING,
    SAMPLE_POSITIONS,
)

from .formats import FORMATS, Format, format_numbered

_PAGE = 4096
_MAX_NAME = 256
_TILE = 64


def check_extent(what: str, width: int, height: int) -> None:
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
        raise ValidationError(
            f"{what} of {width}x{height} is impossible; use 1 to {MAX_SIDE} a side"
        )


def check_samples(samples: int) -> None:
    if samples not in SAMPLE_POSITIONS:
        raise ValidationError(f"samples is {samples}; use 1, 2, 4, 8 or 16")


def planes_of(request: pb.CreateFramebuffer) -> dict[str, Format]:
    """The colour attachments in order, then "depth" and "stencil"."""
    check_extent("a framebuffer", request.width, request.height)
    check_samples(request.samples)
    area = round_up(request.width, _TILE) * round_up(request.height, _TILE)
    if request.layers > (most := min(MAX_SIDE * MAX_SIDE // area, MAX_LAYERS)):
        raise ValidationError(f"layers is {request.layers}; at this size, use up to {most}")
    if len(request.color) > MAX_COLOR_ATTACHMENTS:
        count, most = len(request.color), MAX_COLOR_ATTACHMENTS
        raise ValidationError(f"{count} colour attachments are too many; use up to {most}")
    planes: dict[str, Format] = {}
    for attachment in request.color:
        name, format = attachment.name, format_numbered(attachment.format)
        if name in ("depth", "stencil", *planes) or len(name) > _MAX_NAME:
            raise ValidationError(f"{name[:_MAX_NAME]!r} cannot name a colour attachment here")
        if not (format.is_color and format.is_renderable):
            raise ValidationError(f"{format.name} is not a format for a colour attachment")
        planes[name] = format
    if request.depth_stencil_format:
        format = format_numbered(request.depth_stencil_format)
        if format.is_color:
            raise ValidationError(f"{format.name} is not a depth or stencil format")
        if format.depth:
            planes["depth"] = FORMATS[format.depth]
        if format.stencil:
            planes["stencil"] = FORMATS["s8_uint"]
    return planes


def check_image(layers: int) -> None:
    if layers > 1:
        raise ValidationError(f"an image has one layer, but the framebuffer has {layers}")


def is_averaged(format: Format, samples: int) -> bool:
    return samples > 1 and format.is_color and not format.is_integer


def lay_out(request: pb.CreateFramebuffer, planes: dict[str, Format]) -> pb.FramebufferLayout:
    """Where each plane lies in a framebuffer's memory.

    Rows and columns are padded, so that workers write whole blocks and whole vectors.
    """
    layout = pb.FramebufferLayout(
        pitch=round_up(request.width, 16), layer_rows=round_up(request.height, 4)
    )
    rows = layout.layer_rows * (request.layers or 1)
    for name, format in planes.items():
        image = round_up(layout.pitch * rows * format.size, _PAGE)
        samples_end = layout.size + request.samples * image
        averaged = is_averaged(format, request.samples)
        resolved = samples_end if averaged else layout.size
        layout.planes.add(
            name=name, format=format.number, offset=layout.size, image_size=image,
            resolved_offset=resolved,
        )  # fmt: skip
        layout.size = samples_end + image if averaged else samples_end
    layout.size += PADDING
    return layout
