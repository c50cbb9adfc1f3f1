"""The ways to an OpenGL context, of which `OffscreenRenderer` needs none."""

from .base import Platform

__all__ = ["Platform"]
