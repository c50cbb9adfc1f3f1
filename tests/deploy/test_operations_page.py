"""docs/operations.md has a row for every setting and metric, and for no other."""

import dataclasses
import re
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

from client.tools.load import rig
from rastile_tiler.system.settings import Settings

ROOT = Path(__file__).parents[2]


def text_of(*headings):
    _, *parts = re.split(r"(?m)^## (.*)\n", (ROOT / "docs/operations.md").read_text())
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    return "".join(sections[heading] for heading in headings)


def test_every_setting_is_documented():
    documented = re.findall(r"(?m)^\| `(\w+)` \|", text_of("Settings", "Limits"))
    assert sorted(documented) == sorted(field.name for field in dataclasses.fields(Settings))


def test_every_metric_is_documented_with_its_type():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with rig.daemon(f"--metrics={port}"):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=60) as reply:
            served = re.findall(r"# TYPE (rastile_\w+) (\w+)", reply.read().decode())
    documented = re.findall(r"(?m)^\| `(\w+)` \| (\w+) \|", text_of("Metrics"))
    assert set(documented) == {pair for pair in served if not pair[0].endswith("_created")}


def test_the_soak_command_gives_no_pass_to_a_run_too_short_to_judge():
    command = [sys.executable, ROOT / "benchmarks/daemon.py", "soak", "--clients=1", "--duration=2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "frames, 0 wrong, 0 errors" in done.stdout, done.stderr
    assert "too short a run to judge growth" in done.stdout
    assert done.returncode == 1
