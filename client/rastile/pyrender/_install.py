"""Makes the name `pyrender` mean this package."""

import sys


def install() -> None:
    """Make `import pyrender` give this package."""
    sys.modules["pyrender"] = sys.modules[__name__.rpartition(".")[0]]
