"""Vulkan's tessellator: a kernel that turns a patch's levels into a pattern.

A *pattern* is points in the patch's domain, and the primitives between them. The primitives depend
only on how many segments each level rounds to, so only the points move while a fraction changes.
"""

from .kernel import TessellatorArguments, build
from .memory import MAX_POINTS, MAX_PRIMITIVES, TessellatorMemory

__all__ = ["MAX_POINTS", "MAX_PRIMITIVES", "TessellatorArguments", "TessellatorMemory", "build"]
