"""Workers and compilers may die or hang at any moment."""

import contextlib
import random
import signal
import threading
import time

import psutil
import pytest

import rastile
from support.daemons import (
    FULL,
    all_end,
    children,
    counter,
    daemon,
    endless,
    layers,
    renders,
    shaded,
    start_script,
    until,
    values,
)


@contextlib.contextmanager
def harming(device, signals, pause):
    """Signal a random worker again and again, whenever it is up."""
    stop, choose, harmed = threading.Event(), random.Random(1), set()

    def harm():
        while not stop.wait(choose.uniform(0, pause)):
            worker = choose.choice(device.status().workers)
            if worker.ready and worker.pid not in harmed:
                harmed.add(worker.pid)
                psutil.Process(worker.pid).send_signal(choose.choice(signals))

    thread = threading.Thread(target=harm)
    thread.start()
    try:
        yield harmed
    finally:
        stop.set()
        thread.join()


def deferred(device, fb, count):
    """Like `layers`, with a loop that makes the shader worth deferring."""
    return shaded(device, fb, fragment="for (o = 0; o < 1; o += 0.5);", count=count)


@pytest.mark.parametrize(
    ("record", "depth"),
    [(layers, 1), (layers, 12), (deferred, 4)],
    ids=["mostly writing", "mostly drawing", "with a backlog"],
)
def test_blending_is_exact_while_workers_are_killed_and_stopped(record, depth):
    with daemon("--worker-timeout", 0.4) as server, server.connect() as device:
        fb, frames = counter(device, 1536), 0
        cmd = record(device, fb, count=depth)
        with harming(device, [signal.SIGKILL] * 4 + [signal.SIGSTOP], 0.1) as harmed:
            while len(harmed) < (100 if FULL else 6):
                for future in [device.submit(cmd) for _ in range(8)]:
                    future.result(120)
                frames += 8
        assert values(fb) == [frames * depth]


def test_a_stopped_worker_is_replaced():
    with daemon("--worker-timeout", 0.5) as server, server.connect() as device:
        stopped = [psutil.Process(worker.pid) for worker in device.status().workers]
        for process in stopped:
            process.suspend()
        fb = counter(device, 1024)
        device.submit(layers(device, fb, 2)).result(60)
        assert values(fb) == [2]
        all_end(stopped)


def test_work_that_kills_workers_again_and_again_fails_alone():
    with daemon("--workers", 1) as server, server.connect() as device:
        assert renders(device)
        future = device.submit(layers(device, counter(device), 50_000_000))  # all in one tile
        while not future.done():
            (worker,) = until(lambda: [w for w in device.status().workers if w.ready])
            process = psutil.Process(worker.pid)
            before = process.cpu_times().user
            until(lambda: future.done() or process.cpu_times().user > before + 0.01)  # noqa: B023
            process.kill()
            all_end([process])
            until(lambda: device.status().workers[0].pid != worker.pid)  # noqa: B023
        with pytest.raises(rastile.Error, match="workers died again and again"):
            future.result()
        assert renders(device)


def test_workers_killed_as_they_start_fail_no_frame():
    with daemon("--workers", 1) as server, server.connect() as device:
        fb = counter(device, 1024)
        cmd = layers(device, fb)
        device.submit(cmd).result()
        futures = [device.submit(cmd) for _ in range(50)]
        for _ in range(6):
            process = psutil.Process(device.status().workers[0].pid)
            process.kill()
            until(lambda: device.status().workers[0].pid != process.pid)  # noqa: B023
        assert [future.exception(60) for future in futures] == [None] * 50
        assert values(fb) == [51]


def test_a_killed_compiler_costs_only_time(tmp_path):
    with daemon("--cache-dir", tmp_path) as server, server.connect() as device:
        fb = counter(device)
        future = device.submit(layers(device, fb, 2))
        for compiler in until(lambda: children(server.pid, "rastile_tiler.compiler")):
            with contextlib.suppress(psutil.NoSuchProcess):
                compiler.kill()
        future.result(120)
        assert values(fb) == [2]


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_a_killed_clients_work_and_memory_go(transport):
    with daemon("--bind", "tcp://127.0.0.1:*") as server, server.connect() as device:
        script = """
            device = rastile.connect(sys.argv[1])
            assert renders(device)
            buffers = [device.create_buffer(np.zeros(n)) for n in (10, 10**4, 10**6)]
            device.submit(endless(device))
            print(device.status().memory, flush=True)
            input()
        """
        address = server.address if transport == "ipc" else server.tcp_address
        with start_script(script, address) as client:
            assert int(client.stdout.readline()) > 4e6
            client.kill()
        until(lambda: (status := device.status()).memory == 0 and len(status.clients) == 1)
        assert renders(device)


def test_when_the_dispatcher_dies_every_wait_raises_and_the_workers_end():
    with daemon() as server, server.connect() as device:
        assert renders(device)
        family = psutil.Process(server.pid).children()
        cmd = endless(device)
        futures = [device.submit(cmd) for _ in range(3)]
        time.sleep(0.1)
        server.process.kill()
        for future in futures:
            with pytest.raises(rastile.Error, match=f"{server.address} was lost"):
                future.result(10)
        with pytest.raises(rastile.Error, match="was lost"):
            device.status()
        all_end(family)
