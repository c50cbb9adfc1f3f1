"""The HTML report: one page with no script and no outside file."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from html import escape

from rastile_proto.system.text import printable

from . import summary
from .chaos import Event
from .results import Figures, TimelineStep

Series = Mapping[str, Sequence[float | None]]

_WIDTH, _HEIGHT = 520, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 500, 10, 194
_LANES = {"worker": _HEIGHT + 6, "client": _HEIGHT + 22}  # the middle of each row of chaos
_HEIGHT_WITH_LANES = _HEIGHT + 32
_MOST_GUIDES = 40  # more lines across a plot would hide its curves
_CHAOS_LEGEND = (
    '<p class="legend">Under each plot, chaos: <b class="killed">|</b> a process was killed, '
    '<b class="paused">&#9644;</b> a process was paused for that long.</p>'
)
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
.legend { font-size: .85rem } .killed { color: #e0442f } .paused { color: #8c8c8c }
svg rect { fill: currentColor } svg .guide { stroke: #e0442f80; stroke-dasharray: 2 3 }
"""


def page(figures: Figures, timeline: Sequence[TimelineStep], events: Sequence[Event]) -> str:
    header, *rows = summary.table(figures)
    table = _row("th", header) + "".join(_row("td", row) for row in rows)
    notes = "".join(
        f"<dt>{escape(topic)}</dt><dd>{escape(printable(line))}</dd>"
        for topic, line in summary.notes(figures)
    )
    times = [step.seconds for step in timeline]
    plots = "\n".join(
        _plot(title, times, series, events, logarithmic="latency" in title)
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
{_CHAOS_LEGEND if events else ""}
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


def _plot(
    title: str, times: Sequence[float], series: Series, events: Sequence[Event], logarithmic: bool
) -> str:
    values = [value for line in series.values() for value in line if value is not None]
    if not values:
        return f"<section><h2>{escape(title)}</h2><p>Not measured.</p></section>"
    ticks = _decades(min(values), max(values)) if logarithmic else _ticks(max(*values, 1))
    warp: Callable[[float], float] = math.log10 if logarithmic else float
    low, high = warp(ticks[0]), warp(ticks[-1])
    end = max(times[-1], events[-1].seconds) if events else times[-1]

    def x(seconds: float) -> str:
        return f"{_across(seconds, end):.1f}"

    def y(value: float) -> str:
        share = (warp(max(value, ticks[0])) - low) / (high - low)
        return f"{_BOTTOM - (_BOTTOM - _TOP) * share:.1f}"

    marks = [
        f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{y(tick)}" y2="{y(tick)}"/>'
        f'<text x="{_LEFT - 6}" y="{y(tick)}" dy="4" text-anchor="end">{tick:,g}</text>'
        for tick in ticks
    ] + [
        f'<text x="{x(tick)}" y="{_HEIGHT - 8}" text-anchor="middle">{tick:,g} s</text>'
        for tick in _ticks(end)
        if tick <= end
    ]
    marks += _chaos_marks(events, end)
    legend = []
    for (name, line), color in zip(series.items(), itertools.cycle(_COLORS), strict=False):
        points = [None if v is None else f"{x(t)} {y(v)}" for t, v in zip(times, line, strict=True)]
        # A step with no frame is a gap. `h0` makes a dot of a point between two gaps.
        runs = (filter(None, run) for known, run in itertools.groupby(points, bool) if known)
        path = "".join(f"M{'L'.join(run)}h0" for run in runs)
        marks.append(f'<path stroke="{color}" d="{path}"/>')
        legend.append(f'<span><b style="color:{color}">&#9632;</b> {escape(name)}</span>')
    height = _HEIGHT_WITH_LANES if events else _HEIGHT
    return (
        f"<section><h2>{escape(title)}</h2><p>{' '.join(legend)}</p>"
        f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}">'
        f"{''.join(marks)}</svg></section>"
    )


def _across(seconds: float, end: float) -> float:
    """Where a time lies on a plot that stops at `end`."""
    return _LEFT + (_RIGHT - _LEFT) * min(seconds / end, 1)


def _chaos_marks(events: Sequence[Event], end: float) -> list[str]:
    """A row for workers and one for clients, and a line up through the plot at each kill."""
    if not events:
        return []
    marks = [
        f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{y}" y2="{y}"/>'
        f'<text x="{_LEFT - 6}" y="{y}" dy="4" text-anchor="end">{victim}</text>'
        for victim, y in _LANES.items()
    ]
    kills = [event for event in events if event.pause is None]
    pauses = [event for event in events if event.pause is not None]
    marks += [_event_mark(event, end) for event in pauses + kills]
    if len(kills) <= _MOST_GUIDES:
        for event in kills:
            x = f"{_across(event.seconds, end):.1f}"
            marks.append(f'<line class="guide" x1="{x}" x2="{x}" y1="{_TOP}" y2="{_BOTTOM}"/>')
    return marks


def _event_mark(event: Event, end: float) -> str:
    """A stroke for a kill, or a bar as long as a pause."""
    left = _across(event.seconds, end)
    if event.pause is None:
        act, left, width, height = "killed", left - 0.7, 1.4, 12
    else:
        act, height = "paused", 6
        width = max(_across(event.seconds + event.pause, end) - left, 1)
    return (
        f'<rect class="{act}" x="{left:.1f}" y="{_LANES[event.victim] - height // 2}" '
        f'width="{width:.1f}" height="{height}">'
        f"<title>{event.victim} {act} at {event.seconds:,.1f} s</title></rect>"
    )


def _ticks(most: float) -> list[float]:
    """Round numbers from 0 to `most` or just past it."""
    unit = 10.0 ** math.floor(math.log10(most / 6))
    step = next(factor * unit for factor in (1, 2, 5, 10, 20) if 6 * factor * unit >= most)
    return [number * step for number in range(math.ceil(most / step) + 1)]


def _decades(least: float, most: float) -> list[float]:
    first, last = (math.floor(math.log10(max(value, 0.001))) for value in (least, most))
    return [10.0**power for power in range(first, last + 2)]
