"""The installed files change under a live server."""

import importlib
import shutil
from pathlib import Path

import psutil

from support.daemons import counter, daemon, layers, renders, until, values

PACKAGES = "rastile_proto", "rastile_jit", "rastile_tiler", "rastile_worker"
# It makes every fragment kernel one that draws nothing.
UPGRADE = "\ndef build(key):\n    return trace_kernel(FragmentArguments, lambda arguments: None)\n"


def test_children_run_the_source_that_the_server_started_with(tmp_path):
    installed, temporary = tmp_path / "installed", tmp_path / "tmp"
    temporary.mkdir()
    for name in PACKAGES:
        shutil.copytree(Path(importlib.import_module(name).__file__).parent, installed / name)
    stage = installed / "rastile_worker/fragment/stage.py"
    worker_main = installed / "rastile_worker/__main__.py"
    originals = {path: path.read_text() for path in (stage, worker_main)}
    flags = "--workers", 1, "--cache-dir", tmp_path / "cache"
    variables = {"PYTHONPATH": str(installed), "TMPDIR": str(temporary)}

    with daemon(*flags, **variables) as server, server.connect() as device:
        stage.write_text(originals[stage] + UPGRADE)
        worker_main.unlink()
        psutil.Process(device.status().workers[0].pid).kill()
        assert renders(device)
        assert server.log.count("files have changed") == 1
        assert list(temporary.glob("rastile-source-*"))
        server.process.terminate()
        until(lambda: server.process.poll() == 0)
    assert not list(temporary.glob("rastile-source-*"))

    for path, text in originals.items():
        path.write_text(text)
    with daemon(*flags, **variables) as server, server.connect() as device:
        fb = counter(device)
        device.submit(layers(device, fb, 2)).result()
        assert values(fb) == [2] and device.status().compiles == 0
