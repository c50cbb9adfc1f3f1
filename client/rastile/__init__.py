"""Rastile: a fast, exact Vulkan-style rasterizer for machines without a GPU."""

from rastile._camera import Camera
from rastile._mesh import Mesh
from rastile._meshfiles import load_mesh
from rastile_proto.errors import Error, LimitError, ShaderError, ValidationError

__all__ = ["Camera", "Error", "LimitError", "Mesh", "ShaderError", "ValidationError", "load_mesh"]
