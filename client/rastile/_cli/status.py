"""`rastile status`."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import signal
from types import FrameType

from rastile import Error, Status, connect

from . import printable

EXAMPLE = "rastile status --connect ipc://rastile.sock --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get("RASTILE_ADDRESS") or None
    add = parser.add_argument
    add("--connect", metavar="ADDRESS", default=default, required=not default, help="the daemon")
    add("--json", action="store_true", help="print one JSON object")
    add("--timeout", type=float, default=3.0, metavar="SECONDS", help="to wait (default: 3)")


def run(arguments: argparse.Namespace) -> int:
    def give_up(number: int, frame: FrameType | None) -> None:
        raise Error(f"the server at {arguments.connect} gave no status in {arguments.timeout:g} s")

    with connect(arguments.connect, timeout=arguments.timeout) as device:
        signal.signal(signal.SIGALRM, give_up)  # a health check must end, whatever the server does
        signal.setitimer(signal.ITIMER_REAL, min(arguments.timeout, 86400))
        status = device.status()
        signal.setitimer(signal.ITIMER_REAL, 0)
    print(json.dumps(dataclasses.asdict(status)) if arguments.json else _report(status))
    return 0


def _report(status: Status) -> str:
    lines = [
        printable(f"rastile {status.version}, pid {status.pid}, compiling for {status.cpu}"),
        f"up {status.uptime:,.0f} s, {status.frames:,} frames, {status.compiles:,} compiles, "
        f"memory {_mebibytes(status.memory)}",
        f"{len(status.workers)} workers",
    ]
    for worker in status.workers:
        state = "ready" if worker.ready else "starting"
        lines.append(f"  pid {worker.pid}: {state}, {worker.restarts} restarts")
    lines.append(f"{len(status.clients)} clients")
    for client in status.clients:
        load = f"{_mebibytes(client.memory)}, {client.queued} queued"
        lines.append(f"  {client.number} {printable(client.name)}: {load}")
    return "\n".join(lines)


def _mebibytes(size: int) -> str:
    return f"{size / 2**20:,.1f} MiB"
