"""Blending and logic operations (docs/rules.md, section 9).

Colours have their four components on the last axis.
"""

from __future__ import annotations

import numpy as np

# The pairs of a new and a stored bit that give 1.
_TRUE_FOR = {
    "clear": "",
    "and": "11",
    "and_reverse": "10",
    "copy": "10 11",
    "and_inverted": "01",
    "no_op": "01 11",
    "xor": "01 10",
    "or": "01 10 11",
    "nor": "00",
    "equivalent": "00 11",
    "invert": "00 10",
    "or_reverse": "00 10 11",
    "copy_inverted": "00 01",
    "or_inverted": "00 01 11",
    "nand": "00 01 10",
    "set": "00 01 10 11",
}


def logic_op(op: str, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    """The operation on two arrays of integers."""
    result = np.zeros_like(src & dst)
    for new, stored in _TRUE_FOR[op].split():
        result |= (src if new == "1" else ~src) & (dst if stored == "1" else ~dst)
    return result


def blend(
    src: np.ndarray,
    src1: np.ndarray,
    dst: np.ndarray,
    constant: np.ndarray,
    equation: tuple[str, ...],
) -> np.ndarray:
    colors = {
        "src": np.broadcast_to(src, dst.shape),
        "src1": src1,
        "dst": dst,
        "constant": constant,
    }
    color, alpha = _combine(colors, *equation[:3]), _combine(colors, *equation[3:])
    return np.concatenate([color[..., :3], alpha[..., 3:]], axis=-1)


def _combine(colors: dict[str, np.ndarray], src_by: str, dst_by: str, op: str) -> np.ndarray:
    src, dst = colors["src"], colors["dst"]
    s, d = src * _factor(src_by, colors), dst * _factor(dst_by, colors)
    return {
        "add": s + d,
        "subtract": s - d,
        "reverse_subtract": d - s,
        "min": np.minimum(src, dst),
        "max": np.maximum(src, dst),
    }[op]


def _factor(name: str, colors: dict[str, np.ndarray]) -> np.ndarray:
    if name.startswith("one_minus_"):
        return 1 - _factor(name.removeprefix("one_minus_"), colors)
    if name == "src_alpha_saturate":
        f = np.minimum(colors["src"][..., 3:], 1 - colors["dst"][..., 3:])
        return np.concatenate([f, f, f, np.ones_like(f)], axis=-1)
    if name in ("zero", "one"):
        return np.array(float(name == "one"))
    source, part = name.split("_")
    return colors[source] if part == "color" else colors[source][..., 3:]
