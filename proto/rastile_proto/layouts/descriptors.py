"""Descriptors: how a shader finds a buffer, an image or a sampler.

An image's levels follow each other, unless the descriptor is of its *atlas*: a copy that is quicker
to filter. There all levels share one pitch, and each has a rim of one texel that wraps round, so a
filter's four texels always lie side by side. If it `is_decoded`, a texel is four floats.
"""

from ctypes import c_float, c_int32, c_uint32, c_uint64

from rastile_proto.api.formats import Format
from rastile_proto.limits import MAX_MIP_LEVELS

from .structs import Array, Scalar, Side, Struct, with_fields

DECODED_TEXEL_BYTES = 16
MOST_ATLAS_AREA = 1 << 25
"""Texels in the rows of an atlas's level 0. From its middle, a float reaches each of them."""


def is_decoded(format: Format) -> bool:
    """Whether an atlas has this format's texels as linear floats, in the order of their bytes."""
    return format.numeric == "srgb" and len(format.channels) >= 3


@with_fields
class Descriptor(Struct[Side]):
    """One element of one binding. Only the fields of its kind are set."""

    memory = Scalar(c_uint64)  # a far pointer
    size = Scalar(c_uint32)  # of a buffer, in bytes; below 2**31
    width = Scalar(c_int32)  # of level 0; level n has max(width >> n, 1)
    height = Scalar(c_int32)
    pitch = Scalar(c_int32)  # texels from row to row; outside an atlas, level n has its width
    levels = Scalar(c_int32)
    level_start = Array(c_int32 * MAX_MIP_LEVELS)  # in texels from `memory`
    mip_lod_bias = Scalar(c_float)
    min_lod = Scalar(c_float)
    max_lod = Scalar(c_float)
