"""How a shader finds a buffer, an image or a sampler."""

from ctypes import Structure, c_float, c_int32, c_uint32, c_uint64

from rastile_proto.limits import MAX_MIP_LEVELS

PADDING = 256
"""This many bytes after the end of any buffer or image can be read, though they mean nothing."""


class Descriptor(Structure):
    """One element of one binding. Only the fields of its kind are set."""

    _fields_ = (
        ("memory", c_uint64),  # a far pointer: see `rastile_proto.layouts.scene.far_pointer`
        ("size", c_uint32),  # of a buffer, in bytes; below 2**31
        ("width", c_int32),  # of level 0; level n has max(width >> n, 1)
        ("height", c_int32),
        ("pitch", c_int32),  # texels from row to row; level n has max(pitch >> n, 1)
        ("levels", c_int32),
        ("level_start", c_int32 * MAX_MIP_LEVELS),  # in texels from `memory`
        ("mip_lod_bias", c_float),
        ("min_lod", c_float),
        ("max_lod", c_float),
    )
