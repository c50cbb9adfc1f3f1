"""A run's figures in words and as a table, for the terminal and for the report."""

from __future__ import annotations

from .latencies import PERCENTILES
from .results import Figures
from .target import Target
from .usage import SHORTEST_FOR_GROWTH


def passed(figures: Figures) -> bool:
    return not (figures["errors"] or figures["wrong_frames"])


def verdict(figures: Figures) -> str:
    if passed(figures):
        return f"Passed: all {figures['frames']:,} frames were right"
    return f"Failed: {figures['wrong_frames']:,} wrong frames, {figures['errors']:,} errors"


def table(figures: Figures) -> list[list[str]]:
    """The cells of the table: a header, a row for each workload, and one for all."""
    percentiles = [f"{name} ms" for name in PERCENTILES]
    rows = [["workload", "clients", "frames", "frames/s", *percentiles, "errors", "wrong"]]
    for name, row in {**figures["workloads"], "all": figures}.items():
        latencies = ["-" if ms is None else f"{ms:,.1f}" for ms in row["latency_ms"].values()]
        amounts = f"{row['clients']}", f"{row['frames']:,}", f"{row['frames_per_second']:,.1f}"
        rows.append([name, *amounts, *latencies, f"{row['errors']:,}", f"{row['wrong_frames']:,}"])
    return rows


def notes(figures: Figures) -> list[tuple[str, str]]:
    """Pairs of a topic and a line about it."""
    server, usage, loop = figures["server"], figures["server_usage"], "closed loop"
    if figures["rate"]:
        loop = f"open loop at {figures['rate']:g} frames/s, {figures['unsent_frames']:,} never sent"
    workers = f"{server['workers']} workers"
    if server["worker_restarts"] is not None:
        workers += f", {server['worker_restarts']} restarts"
    cpu = f"clients {figures['client_cores']:.2f} cores"
    lines = [
        ("run", f"{figures['seconds']:,.1f} s, {loop}"),
        ("target", str(Target(**figures["target"]))),
        ("server", f"Rastile {server['version']} on {server['cpu']}, {workers}"),
        ("CPU", f"server {usage['cores']:.2f} cores, {cpu}" if usage else cpu),
        ("memory", _memory(usage) if usage else "the server's processes could not be measured"),
    ]
    if figures["chaos"]:
        acts = (f"{count} {act.replace('_', ' ')}" for act, count in figures["chaos"].items())
        lines.append(("chaos", ", ".join(acts)))
        lines += [("chaos", omission) for omission in figures["chaos_left_out"]]
    errors = figures["error_messages"].items()
    return lines + [("error", f"{message} ({count:,} in all)") for message, count in errors]


def _memory(usage: Figures) -> str:
    line = f"peak {usage['peak_memory_mib']:,.0f} MiB, last {usage['last_memory_mib']:,.0f} MiB"
    if usage["memory_flat"] is None:
        return f"{line} (growth is judged in runs of {SHORTEST_FOR_GROWTH:g} s or more)"
    trend = "flat" if usage["memory_flat"] else "GROWING"
    return f"{line}, {trend} ({usage['memory_growth_percent']:+.1f}%)"
