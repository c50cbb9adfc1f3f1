"""Makes the name `pyrender` mean this package, here and in the processes that this one starts."""

import importlib
import pkgutil
import sys
import warnings
from importlib.machinery import PathFinder
from pathlib import Path

REDIRECT_FOLDER = str(Path(__file__).with_name("_redirect"))
_PACKAGE = __name__.rpartition(".")[0]


def install() -> None:
    """Make `import pyrender` give this package, in this process and in its pools' workers.

    Call it before importing the libraries that use pyrender. It warns if it is too late for that.
    """
    present = sys.modules.get("pyrender")
    if present is not None and present is not sys.modules[_PACKAGE]:
        warnings.warn(
            f"{present!r} has been imported already. Modules that hold it keep it, and its "
            "objects do not mix with Rastile's. Call install() before importing them.",
            RuntimeWarning,
            stacklevel=2,
        )
    redirect()


def redirect(earliest: int = 0) -> None:
    """Take pyrender's names, and put the folder on `sys.path`, which spawned workers inherit.

    It goes no further forward than it must, and not before the place `earliest`, as scripts find
    their own files by `sys.path[0]`.
    """
    _take_names()
    rivals = (k for k, folder in enumerate(sys.path) if k >= earliest and _has_pyrender(folder))
    place = next(rivals, len(sys.path))
    if REDIRECT_FOLDER not in sys.path[: place + 1]:
        sys.path.insert(place, REDIRECT_FOLDER)


def _take_names() -> None:
    """Enter each of our modules in `sys.modules` under pyrender's name for it as well.

    One that was left out would be found by the package's `__path__`, and loaded a second time.
    """
    package = sys.modules[_PACKAGE]
    modules = {
        "pyrender" + found.name.removeprefix(_PACKAGE): importlib.import_module(found.name)
        for found in pkgutil.walk_packages(package.__path__, f"{_PACKAGE}.")
        if not found.name.endswith(".__main__")
    }
    for name in sys.modules.copy().keys() - modules.keys():
        if name.startswith("pyrender."):
            del sys.modules[name]
    sys.modules.update(modules, pyrender=package)


def _has_pyrender(folder: str) -> bool:
    spec = PathFinder.find_spec("pyrender", [folder])
    return spec is not None and spec.has_location  # any module wins over a bare folder
