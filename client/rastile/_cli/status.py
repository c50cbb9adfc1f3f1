"""`rastile status`: print a daemon's status, as text or as JSON."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os

from rastile import Status
from rastile._connect import status_at
from rastile_proto.system.text import printable

EXAMPLE = "rastile status --connect ipc://rastile.sock --json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get("RASTILE_ADDRESS") or None
    add = parser.add_argument
    add("--connect", metavar="ADDRESS", default=default, required=not default, help="the daemon")
    add("--json", action="store_true", help="print one JSON object")
    add("--timeout", type=float, default=3.0, metavar="SECONDS", help="to wait (default: 3)")


def run(arguments: argparse.Namespace) -> int:
    status = status_at(arguments.connect, arguments.timeout)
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
