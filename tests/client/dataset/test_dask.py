"""A dataset from a real cluster of processes."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import rastile

distributed = pytest.importorskip("distributed")


def test_a_cluster_that_loses_a_worker_writes_the_same_files(models, tmp_path, contents):
    (models / "broken.obj").write_text("v 0 0 0\nf 1 2 3\n")

    def render(folder, **where):
        return rastile.render_dataset(models, tmp_path / folder, 140, size=(32, 24), **where)

    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=2, local_directory=tmp_path, **options) as cluster:
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(render, "spread", scheduler=cluster.scheduler_address)
            while not (running.done() or any(tmp_path.glob("spread/*/*/color/000005.png"))):
                time.sleep(0.01)
            tasks = list(cluster.scheduler.tasks.values())
            busy = [t.processing_on.address for t in tasks if t.processing_on]
            victim = next(n for n in cluster.workers.values() if n.worker_address in busy)
            servers = psutil.Process(victim.pid).children()
            os.kill(victim.pid, signal.SIGKILL)
            failures = running.result()
        assert not psutil.wait_procs(servers, timeout=10)[1] or all(
            server.status() == psutil.STATUS_ZOMBIE for server in servers
        )
    assert list(failures) == [models / "broken.obj"] and failures == render("local")
    assert contents(tmp_path / "spread") == contents(tmp_path / "local")
