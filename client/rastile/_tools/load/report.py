"""The HTML report: one page with no script and no outside file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from html import escape

from . import summary
from .results import Figures, TimelineStep

Series = Mapping[str, Sequence[float | None]]

_WIDTH, _HEIGHT = 520, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 500, 10, 194
_COLORS = ("#2a7fd4", "#e08a00", "#12a37f", "#c4569c", "#8a6fe0", "#8c8c8c")
_STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem; margin: 0 } h2 { font-size: 1rem; margin: 0 }
.passed { color: #12a37f } .failed { color: #e0442f }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #8884 }
th { white-space: nowrap } tr > :first-child { text-align: left; padding-left: 0 }
tr:last-child { font-weight: 600 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1rem 1rem; margin-bottom: 2rem }
dt { opacity: .65 } dd { margin: 0; overflow-wrap: anywhere }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr));
  gap: 1.5rem 2rem }
section p { margin: 0; font-size: .85rem } section span { margin-right: 1rem }
svg text { font-size: 12px; fill: currentColor; opacity: .7 } svg line { stroke: #8884 }
svg path { fill: none; stroke-width: 1.6; stroke-linecap: round; stroke-linejoin: round }
"""


def page(figures: Figures, timeline: Sequence[TimelineStep]) -> str:
    header, *rows = summary.table(figures)
    table = _row("th", header) + "".join(_row("td", row) for row in rows)
    notes = "".join(
        f"<dt>{escape(topic)}</dt><dd>{escape(line)}</dd>" for topic, line in summary.notes(figures)
    )
    times = [step.seconds for step in timeline]
    plots = "\n".join(
        _plot(title, times, series, logarithmic="latency" in title)
        for title, series in _series(figures, timeline).items()
    )
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Rastile load report</title><style>{_STYLE}</style>
<h1>Rastile load report</h1>
<h2 class="{"passed" if summary.passed(figures) else "failed"}">{summary.verdict(figures)}</h2>
<div class="table"><table>{table}</table></div>
<dl>{notes}</dl>
<main>{plots}</main></html>
"""


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _series(figures: Figures, timeline: Sequence[TimelineStep]) -> dict[str, Series]:
    def by_workload(pick: Callable[[Figures], float | None]) -> Series:
        return {n: [pick(step.workloads[n]) for step in timeline] for n in figures["workloads"]}

    def of_server(field: str) -> list[float | None]:
        return [getattr(step.server, field, None) for step in timeline]

    def summed(key: str) -> list[float]:
        return [sum(row[key] for row in step.workloads.values()) for step in timeline]

    return {
        "Frames a second": by_workload(lambda row: row["frames_per_second"]),
        "Faults": {"errors": summed("errors"), "wrong frames": summed("wrong_frames")},
        "Median latency, ms": by_workload(lambda row: row["latency_ms"]["p50"]),
        "99th percentile of latency, ms": by_workload(lambda row: row["latency_ms"]["p99"]),
        "Server memory, MiB": {
            "all processes (PSS)": of_server("memory_mib"),
            "dispatcher (RSS)": of_server("dispatcher_mib"),
        },
        "CPU, cores": {
            "server": of_server("cores"),
            "clients": [step.client_cores for step in timeline],
        },
    }


def _plot(title: str, times: Sequence[float], series: Series, logarithmic: bool) -> str:
    values = [value for line in series.values() for value in line if value is not None]
    if not values:
        return f"<section><h2>{escape(title)}</h2><p>Not measured.</p></section>"
    ticks = _decades(min(values), max(values)) if logarithmic else _ticks(max(*values, 1))
    warp: Callable[[float], float] = math.log10 if logarithmic else float
    low, high = warp(ticks[0]), warp(ticks[-1])

    def x(seconds: float) -> str:
        return f"{_LEFT + (_RIGHT - _LEFT) * seconds / times[-1]:.1f}"

    def y(value: float) -> str:
        share = (warp(max(value, ticks[0])) - low) / (high - low)
        return f"{_BOTTOM - (_BOTTOM - _TOP) * share:.1f}"

    marks = [
        f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{y(tick)}" y2="{y(tick)}"/>'
        f'<text x="{_LEFT - 6}" y="{y(tick)}" dy="4" text-anchor="end">{tick:,g}</text>'
        for tick in ticks
    ] + [
        f'<text x="{x(tick)}" y="{_HEIGHT - 8}" text-anchor="middle">{tick:,g} s</text>'
        for tick in _ticks(times[-1])
        if tick <= times[-1]
    ]
    legend = []
    for (name, line), color in zip(series.items(), itertools.cycle(_COLORS), strict=False):
        points = [None if v is None else f"{x(t)} {y(v)}" for t, v in zip(times, line, strict=True)]
        # A step with no frame is a gap. `h0` makes a dot of a point between two gaps.
        runs = (filter(None, run) for known, run in itertools.groupby(points, bool) if known)
        path = "".join(f"M{'L'.join(run)}h0" for run in runs)
        marks.append(f'<path stroke="{color}" d="{path}"/>')
        legend.append(f'<span><b style="color:{color}">&#9632;</b> {escape(name)}</span>')
    return (
        f"<section><h2>{escape(title)}</h2><p>{' '.join(legend)}</p>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join(marks)}</svg></section>"
    )


def _ticks(most: float) -> list[float]:
    """Round numbers from 0 to `most` or just past it."""
    unit = 10.0 ** math.floor(math.log10(most / 6))
    step = next(factor * unit for factor in (1, 2, 5, 10, 20) if 6 * factor * unit >= most)
    return [number * step for number in range(math.ceil(most / step) + 1)]


def _decades(least: float, most: float) -> list[float]:
    first, last = (math.floor(math.log10(max(value, 0.001))) for value in (least, most))
    return [10.0**power for power in range(first, last + 2)]
