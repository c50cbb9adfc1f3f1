"""Contexts and devices from EGL."""

from typing import NoReturn

from .._opengl import DRAW_OFFSCREEN, NeedsOpenGL, needs_opengl, refuse
from .base import Platform

__all__ = ["EGLDevice", "EGLPlatform", "get_default_device", "get_device_by_index", "query_devices"]


class EGLPlatform(Platform):
    """An EGL context. Making one raises `NotImplementedError`."""


class EGLDevice(NeedsOpenGL):
    """A GPU. Making one raises `NotImplementedError`."""

    get_display = refuse


def query_devices() -> list[EGLDevice]:
    """No devices. It does not raise, so a program that looks for the best GPU can go on."""
    return []


def get_default_device() -> NoReturn:
    raise needs_opengl("get_default_device", DRAW_OFFSCREEN)


def get_device_by_index(device_id: int) -> NoReturn:
    raise needs_opengl("get_device_by_index", DRAW_OFFSCREEN)
