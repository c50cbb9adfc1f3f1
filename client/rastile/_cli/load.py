"""`rastile load`: the flags of the load harness, and its output on a terminal."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from rastile._tools.load import chaos, harness, report, report_file, summary
from rastile._tools.load.target import Target
from rastile._tools.load.workloads import Workload
from rastile_proto.system.text import printable

EXAMPLE = """
rastile load --clients 8 --duration 30 --chaos --report load.html
rastile load --connect ipc://rastile.sock --workload small --rate 200 --json
"""
_LOG_SECONDS = 10  # between lines of progress, where they cannot overwrite each other


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, seconds = parser.add_argument, _between(float, 0.01, 1e7)
    server = parser.add_mutually_exclusive_group().add_argument
    # fmt: off
    server("--connect", metavar="ADDRESS",
        help="a daemon (default: RASTILE_ADDRESS, or else a private server)")
    server("--workers", type=_between(int, 1, 4096), metavar="N",
        help="start a private server with this many")
    add("--clients", type=_between(int, 1, 4096), default=4, metavar="N",
        help="client processes (default: 4)")
    add("--duration", type=seconds, default=10.0, metavar="SECONDS", help="(default: 10)")
    add("--workload", type=_workloads, default="small,state,mesh", metavar="KIND[:SIZE],...",
        help="dealt to the clients in turn: small[:TRIANGLES], state[:DRAWS], mesh[:TRIANGLES] "
        "(default: all three)")
    add("--rate", type=_between(float, 0.001, 1e7), metavar="FRAMES",
        help="an open loop of this many frames a second in all (default: a closed loop)")
    add("--chaos", action="store_true",
        help="kill and pause this command's own clients, and a private server's workers")
    add("--chaos-interval", type=seconds, default=1.0, metavar="SECONDS",
        help="from one act of --chaos to the next (default: 1)")
    add("--seed", type=int, default=0, metavar="N", help="of --chaos (default: 0)")
    add("--timeout", type=seconds, default=60.0, metavar="SECONDS",
        help="after which a missing frame is an error (default: 60)")
    add("--json", action="store_true", help="print one JSON object")
    add("--report", type=Path, metavar="FILE", help="write an HTML page with plots over time")
    # fmt: on


def run(arguments: argparse.Namespace) -> int:
    if arguments.report:
        report_file.check_writable(arguments.report)
    target = _target(arguments)
    _say(f"the target is {target}")
    if arguments.chaos and not target.is_private:
        _say(f"chaos {chaos.SPARES_A_DAEMON}")
    options = harness.Options(
        target=target,
        workers=arguments.workers,
        clients=arguments.clients,
        duration=arguments.duration,
        workloads=arguments.workload,
        rate=arguments.rate,
        chaos_interval=arguments.chaos_interval if arguments.chaos else None,
        seed=arguments.seed,
        timeout=arguments.timeout,
    )
    progress = _Progress()
    try:
        figures, timeline, events = harness.run(options, progress.show)
    finally:
        progress.clear()
    for omission in figures["chaos_left_out"] or ():
        if omission != chaos.SPARES_A_DAEMON:
            _say(f"chaos {omission}")
    if arguments.json:
        print(json.dumps(figures))
    else:
        notes = [printable(f"{topic:8}{line}") for topic, line in summary.notes(figures)]
        print(*_aligned(summary.table(figures)), "", *notes, "", summary.verdict(figures), sep="\n")
    if arguments.report:
        report_file.write(arguments.report, report.page(figures, timeline, events))
    return 0 if summary.passed(figures) else 1


class _Progress:
    """The line of progress on standard error: rewritten on a terminal, else logged at intervals."""

    def __init__(self) -> None:
        self._logged = -math.inf

    def show(self, line: str) -> None:
        if sys.stderr.isatty():
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif time.monotonic() - self._logged >= _LOG_SECONDS:
            self._logged = time.monotonic()
            print(line, file=sys.stderr)

    def clear(self) -> None:
        if sys.stderr.isatty():
            self.show("")


def _target(arguments: argparse.Namespace) -> Target:
    if arguments.connect is not None:
        return Target(arguments.connect, "--connect")
    if not arguments.workers and (address := os.environ.get("RASTILE_ADDRESS")):
        return Target(address, "RASTILE_ADDRESS")
    return Target(None, None)


def _say(text: str) -> None:
    print(f"rastile: {printable(text)}", file=sys.stderr)


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]


def _between(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not from {least:g} to {most:,.0f}")
        return kind(text)

    return number


def _workloads(text: str) -> tuple[Workload, ...]:
    try:
        return tuple(map(Workload.parse, text.split(",")))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
