"""Descriptors: how a shader finds a buffer, an image or a sampler."""

from ctypes import c_float, c_int32, c_uint32, c_uint64

from rastile_proto.limits import MAX_MIP_LEVELS

from .structs import Array, Scalar, Side, Struct, with_fields


@with_fields
class Descriptor(Struct[Side]):
    """One element of one binding. Only the fields of its kind are set."""

    memory = Scalar(c_uint64)  # a far pointer
    size = Scalar(c_uint32)  # of a buffer, in bytes; below 2**31
    width = Scalar(c_int32)  # of level 0; level n has max(width >> n, 1)
    height = Scalar(c_int32)
    pitch = Scalar(c_int32)  # texels from row to row; level n has max(pitch >> n, 1)
    levels = Scalar(c_int32)
    level_start = Array(c_int32 * MAX_MIP_LEVELS)  # in texels from `memory`
    mip_lod_bias = Scalar(c_float)
    min_lod = Scalar(c_float)
    max_lod = Scalar(c_float)
