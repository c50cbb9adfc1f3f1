"""The system's Mesa behind as much of Rastile's command API as the scenes use."""

import importlib
import os
from typing import Any

from ..workload import Unavailable

_OPENGL_PACKAGES = "libegl1 libegl-mesa0 libgl1 libgl1-mesa-dri"
# Device: its module, and its packages on Debian and Ubuntu.
_DEVICES = {
    "lavapipe": (".vulkan_device", "libvulkan1 mesa-vulkan-drivers"),
    "llvmpipe": (".opengl_device", _OPENGL_PACKAGES),
    "moderngl": (".moderngl_views", _OPENGL_PACKAGES),
}


def connect(name: str) -> Any:
    """Open a device. A process can hold one, since the loaders take their orders only once."""
    module, packages = _DEVICES[name]
    os.environ.update(
        EGL_PLATFORM="surfaceless",
        GALLIUM_DRIVER="llvmpipe",
        LIBGL_ALWAYS_SOFTWARE="1",
        NODEVICE_SELECT="1",
    )
    try:
        return importlib.import_module(module, __name__).Device()
    except (ImportError, OSError, Unavailable) as error:
        cause = str(error).partition("\n")[0]
        remedy = f"pip install 'rastile[bench]'; apt install {packages}"
        raise Unavailable(f"{cause} ({remedy})") from None
