"""Whether a picture looks like pyrender's. Edges may lie a pixel apart, as antialiasing differs."""

import functools

import numpy as np

STRAY_SHARE = 0.01  # of the drawn pixels
LEVELS, DEPTH_SHARE = 4, 1e-3  # by which a pixel may lie outside its neighbours' range
CALM_LEVELS, MEAN_LEVELS = 24, 1.5  # the range where there is no edge, and the mean error there


def fault_in(name: str, found: np.ndarray, right: np.ndarray) -> str | None:
    """What is wrong with the picture `"color"` or `"depth"`, if anything."""
    if (found.shape, found.dtype) != (right.shape, right.dtype):
        return f"{name} is {found.dtype}{found.shape}, not {right.dtype}{right.shape}"
    found, right = (np.atleast_3d(picture).astype(np.float32) for picture in (found, right))
    drawn = (right != right[0, 0]).any(axis=2)
    if not drawn.any():
        return f"pyrender's {name} is blank"
    slack = LEVELS if name == "color" else DEPTH_SHARE * right.max()
    share = (_strays(found, right, slack) | _strays(right, found, slack)).sum() / drawn.sum()
    if share > STRAY_SHARE:
        return f"{share:.1%} of the {name} strays"
    low, high = _range_around(right)
    calm = drawn & (high - low < CALM_LEVELS).all(axis=2)
    if name == "color" and calm.any() and (mean := abs(found - right)[calm].mean()) > MEAN_LEVELS:
        return f"color is {mean:.1f} levels off away from edges"
    return None


def _strays(picture: np.ndarray, other: np.ndarray, slack: float) -> np.ndarray:
    low, high = _range_around(other)
    return ~((low - slack <= picture) & (picture <= high + slack)).all(axis=2)


def _range_around(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value among each pixel's 3x3."""
    padded, (height, width, _) = np.pad(picture, [(1, 1), (1, 1), (0, 0)], "edge"), picture.shape
    shifted = [padded[y : y + height, x : x + width] for y, x in np.ndindex(3, 3)]
    return functools.reduce(np.minimum, shifted), functools.reduce(np.maximum, shifted)
