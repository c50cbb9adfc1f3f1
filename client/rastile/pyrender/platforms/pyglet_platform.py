"""Contexts from pyglet."""

from .base import Platform

__all__ = ["PygletPlatform"]


class PygletPlatform(Platform):
    """The context of a hidden window. Making one raises `NotImplementedError`."""
