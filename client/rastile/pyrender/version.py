"""The version of pyrender whose API this is. Rastile's own is `rastile.__version__`."""

__all__ = ["__version__"]

__version__ = "0.1.45"
