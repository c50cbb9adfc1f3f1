"""docs/rules.md as slow, plain NumPy, sharing no code with the product.

`render(scene)` gives the images that a `Scene` must have, how far each value may be off, and the
pixels that the rules leave free.
"""

from .framebuffer import Expected
from .interpreter import render
from .scene import Scene

__all__ = ["Expected", "Scene", "render"]
