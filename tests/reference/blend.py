"""Blending (docs/rules.md, section 9). Colours have their four components on the last axis."""

from __future__ import annotations

import numpy as np


def blend(
    src: np.ndarray, dst: np.ndarray, constant: np.ndarray, equation: tuple[str, ...]
) -> np.ndarray:
    src = np.broadcast_to(src, dst.shape)
    color = _combine(src, dst, constant, *equation[:3])
    alpha = _combine(src, dst, constant, *equation[3:])
    return np.concatenate([color[..., :3], alpha[..., 3:]], axis=-1)


def _combine(
    src: np.ndarray, dst: np.ndarray, constant: np.ndarray, src_by: str, dst_by: str, op: str
) -> np.ndarray:
    s = src * _factor(src_by, src, dst, constant)
    d = dst * _factor(dst_by, src, dst, constant)
    return {
        "add": s + d,
        "subtract": s - d,
        "reverse_subtract": d - s,
        "min": np.minimum(src, dst),
        "max": np.maximum(src, dst),
    }[op]


def _factor(name: str, src: np.ndarray, dst: np.ndarray, constant: np.ndarray) -> np.ndarray:
    if name.startswith("one_minus_"):
        return 1 - _factor(name.removeprefix("one_minus_"), src, dst, constant)
    if name == "src_alpha_saturate":
        f = np.minimum(src[..., 3:], 1 - dst[..., 3:])
        return np.concatenate([f, f, f, np.ones_like(f)], axis=-1)
    if name in ("zero", "one"):
        return np.array(float(name == "one"))
    source, part = name.split("_")
    value = {"src": src, "dst": dst, "constant": constant}[source]
    return value if part == "color" else value[..., 3:]
