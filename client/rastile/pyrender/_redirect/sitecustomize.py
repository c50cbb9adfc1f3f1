"""Runs at the start of each Python under `python -m rastile.pyrender`, by way of `PYTHONPATH`.

That may be another installation, older and without Rastile, which then keeps its own pyrender.
"""

import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

_FOLDER = os.path.dirname(__file__)


class PyrenderFinder:
    """Finds our `pyrender.py` before any other, even one that lies beside the script."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if name == "pyrender" and importlib.util.find_spec("rastile"):
            return PathFinder.find_spec(name, [_FOLDER])
        return None


sys.meta_path.insert(0, PyrenderFinder)

# Give way to the `sitecustomize` that this one hides. If there is none, `site` expects the error.
sys.path[:] = [folder for folder in sys.path if folder != _FOLDER]
del sys.modules[__name__]
importlib.import_module(__name__)
