"""A bar chart of the comparison, in colours that read on light and dark pages alike."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_INK, _BAR, _MEAN = "#7a828c", "#3b82d6", "#d9772b"
_TIMES = "\N{MULTIPLICATION SIGN}"
_GAP = 0.8  # between groups, in rows


def _bars(document: dict[str, Any]) -> list[tuple[float, str, float, str]]:
    """The row, name, ratio and colour of each bar: a group's scenes, and then their mean."""
    # A file from before the groups has the built-in one alone.
    means = document.get("geometric_means") or {"built_in": document.get("geometric_mean")}
    bars, row = [], 0.0
    for group, mean in means.items():
        if mean is None:
            continue
        scenes = [
            (name, scene["ratio"], _BAR)
            for name, scene in document["scenes"].items()
            if scene["ratio"] is not None and scene.get("group", "built_in") == group
        ]
        scenes.sort(key=lambda bar: -bar[1])
        for bar in (*scenes, (f"{group.replace('_', '-')}: geometric mean", mean, _MEAN)):
            bars.append((row, *bar))
            row += 1
        row += _GAP
    return bars


def draw_chart(document: dict[str, Any], path: Path) -> None:
    """`document` is what `compare.py --json` writes."""
    bars = _bars(document)
    if not bars:
        raise ValueError("no scene was drawn by both Rastile and a peer")
    rows, names, ratios, colors = zip(*bars, strict=True)

    style: Any = {"font.size": 11, "text.parse_math": False, "svg.hashsalt": "rastile"}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=(7.5, 1.3 + 0.3 * len(rows)), layout="constrained")
        axes = figure.subplots()
        axes.barh(rows, ratios, height=0.68, color=colors)
        for row, ratio in zip(rows, ratios, strict=True):
            label = f" {ratio:.1f}{_TIMES}" if ratio else " failed"
            axes.text(max(ratio, 1), row, label, va="center", color=_INK, weight="bold")
        axes.axvline(1, color=_INK, linewidth=1, linestyle=(0, (3, 3)), zorder=0)
        axes.set_xticks([1], [f"Mesa = 1{_TIMES}"])
        axes.set_yticks(rows, names)
        axes.set_xlim(0, 1.1 * max(*ratios, 1))
        axes.set_ylim(rows[-1] + 0.7, -0.7)
        axes.tick_params(length=0, pad=6, labelcolor=_INK)
        axes.spines[:].set_visible(False)
        title = "Rastile's speed over the faster of lavapipe and llvmpipe"
        if len(peers := [name for name in document["drivers"] if name != "rastile"]) == 1:
            title = f"Rastile's speed over {peers[0]}"
        figure.suptitle(title, color=_INK, weight="bold", size=13)
        mesa = "".join(document["drivers"][peers[0]].partition("Mesa")[1:]).partition(" (")[0]
        figure.supxlabel(f"{document['cpu']}, {document['cpus']} CPUs, {mesa}", color=_INK, size=9)
        undated = {"Date": None} if path.suffix.lower() == ".svg" else None
        figure.savefig(path, transparent=True, metadata=undated)
