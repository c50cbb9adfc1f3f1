"""Rastile: a fast, exact Vulkan-style rasterizer for machines without a GPU."""

from rastile_proto.errors import Error, LimitError, ShaderError, ValidationError

__all__ = ["Error", "LimitError", "ShaderError", "ValidationError"]
