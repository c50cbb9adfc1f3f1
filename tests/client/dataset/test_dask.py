"""A dataset from a real cluster of processes."""

import importlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import rastile
from support.daemons import all_end, until

distributed = pytest.importorskip("distributed")
plugins = importlib.import_module("rastile._dataset.plugins")  # it needs Dask

# It draws on one worker only, because each server takes seconds to start.
LONG_JOB = """
import sys
import dask, rastile

mesh, folder, scheduler, worker = sys.argv[1:]
with dask.annotate(workers=[worker]):
    rastile.render_dataset(mesh, folder, 50_000, ["mask"], size=(16, 16), scheduler=scheduler)
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1",
        local_directory=tmp_path_factory.mktemp("dask"),
    ) as cluster:  # fmt: skip
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.fixture
def job(cluster, client, models, tmp_path):
    """The process of a job that has begun to draw into `out`, and is far from its end."""
    words = models / "a/model.obj", tmp_path / "out", cluster.scheduler_address
    command = [sys.executable, "-c", LONG_JOB, *words, cluster.workers[0].worker_address]
    with subprocess.Popen(command) as process:
        try:
            until(lambda: views_in(tmp_path / "out"), 100)
            yield process
        finally:
            process.kill()


def views_in(folder):
    return len(list(folder.glob("*/mask/*.png")))


def servers_on(cluster):
    workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
    return [server for worker in workers for server in worker.children()]


def ours(*places):
    return {name for place in places for name in place if name.startswith("rastile")}


def plugins_on_workers(client):
    return client.run(lambda dask_worker: list(dask_worker.plugins)).values()


def wait_until_clean(client, but=frozenset()):
    """Wait until no task or server is left, and no plugin `but` these."""
    scheduler = client.cluster.scheduler
    until(lambda: ours(list(scheduler.plugins), list(scheduler.worker_plugins)) == but)
    until(lambda: all(ours(names) == but for names in plugins_on_workers(client)))
    until(lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values()))
    until(lambda: not servers_on(client.cluster))


def test_a_job_leaves_nothing_while_it_is_silent_nor_once_it_is_killed(
    cluster, client, job, tmp_path
):
    """One job goes through both, to save starting a second."""
    (name,) = ours(list(cluster.scheduler.plugins))
    assert servers_on(cluster)
    job.send_signal(signal.SIGSTOP)
    cluster.scheduler.plugins[name]._silent_seconds = 1
    wait_until_clean(client)

    written = views_in(tmp_path / "out")
    job.send_signal(signal.SIGCONT)
    until(lambda: views_in(tmp_path / "out") > written, 100)

    other = plugins.Lease(None, client.id)
    client.register_plugin(other)
    job.kill()
    wait_until_clean(client, but={other.name})
    client.unregister_worker_plugin(other.name)
    wait_until_clean(client)


@pytest.mark.parametrize("unknown", ["Lease", "_RunnerPlugin"], ids=["scheduler", "workers"])
def test_a_cluster_that_lacks_rastile_is_told_so(client, models, tmp_path, monkeypatch, unknown):
    fails_to_load = importlib.import_module, ("absent",)
    monkeypatch.setattr(getattr(plugins, unknown), "__reduce__", lambda self: fails_to_load)
    with pytest.raises(rastile.Error, match=r"'absent'.* on its scheduler and on each worker"):
        rastile.render_dataset(models, tmp_path / "out", scheduler=client)
    wait_until_clean(client)


def test_a_cluster_adopts_only_the_old_folder_that_agrees_and_hands_back_warnings(
    client, models, tmp_path, contents, make_old, lent_device
):
    mesh, out = models / "a/model.obj", tmp_path / "out"
    mesh.write_text("mtllib absent.mtl\nusemtl m\n" + mesh.read_text())

    def render(**where):
        with pytest.warns(UserWarning, match="absent.mtl") as said:
            failures = rastile.render_dataset(models, out, 130, ["depth"], size=(8, 8), **where)
        assert len(said) == 1
        return list(failures)

    assert not render()
    whole = contents(out / "a")
    for name in "ab":
        make_old(out / name / "model.obj", lambda view: view in (1, 129))
    np.save(out / "b/model.obj/depth/000129.npy", np.ones((8, 8), "f4"))
    unlike = contents(out / "b")
    assert render(scheduler=client) == [models / "b/model.obj"]
    assert (contents(out / "a"), contents(out / "b")) == (whole, unlike)
    wait_until_clean(client)


def test_a_cluster_that_loses_a_worker_writes_the_same_files(
    cluster, client, models, tmp_path, contents
):
    (models / "broken.obj").write_text("v 0 0 0\nf 1 2 3\n")

    def render(folder, **where):
        return rastile.render_dataset(models, tmp_path / folder, 140, size=(32, 24), **where)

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
    all_end(servers)
    client.wait_for_workers(2, timeout=60)
    wait_until_clean(client)
    assert list(failures) == [models / "broken.obj"] and failures == render("local")
    assert contents(tmp_path / "spread") == contents(tmp_path / "local")
