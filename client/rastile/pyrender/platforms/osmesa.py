"""Contexts from OSMesa."""

from .base import Platform

__all__ = ["OSMesaPlatform"]


class OSMesaPlatform(Platform):
    """An OSMesa context. Making one raises `NotImplementedError`."""
