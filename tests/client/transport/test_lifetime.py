"""However a client or its private server ends, nothing is left."""

import contextlib
import gc
import os
import signal
import threading
import time

import numpy as np
import psutil
import pytest

import rastile
from rastile._transport.private_server import PrivateServer
from support.daemons import (
    FULL,
    all_end,
    children,
    command,
    counter,
    daemon,
    is_running,
    layers,
    output_of,
    renders,
    shared_mappings,
    short_folder,
    start_script,
    until,
    values,
)

BUSY = """
    device = rastile.connect(workers=2)
    assert renders(device)
    cmd = endless(device)
    future = device.submit(cmd)
    print(device.status().pid, flush=True)
"""


@pytest.fixture
def folder():
    with short_folder() as folder:
        yield folder


@pytest.mark.parametrize(
    ("ending", "number", "status"),
    [
        ("input()", None, 0),
        ("input(); os._exit(3)", None, 3),
        ("future.result()", signal.SIGKILL, -signal.SIGKILL),
        ("future.result()", signal.SIGINT, -signal.SIGINT),
        ("while True: device.submit(cmd)", signal.SIGINT, -signal.SIGINT),
        ("device.close()", signal.SIGINT, -signal.SIGINT),
    ],
)
def test_nothing_outlives_a_client(ending, number, status, folder):
    with start_script(f"{BUSY}    {ending}", TMPDIR=str(folder)) as client:
        dispatcher = psutil.Process(int(client.stdout.readline()))
        family = [dispatcher, *dispatcher.children()]
        if number:
            time.sleep(0.2)
            os.killpg(client.pid, number)
        errors = client.communicate("\n", 30)[1]
    assert client.returncode == status
    assert errors.count("Traceback") == (number == signal.SIGINT)
    all_end(family)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("victim", ["client", "dispatcher"])
@pytest.mark.parametrize("module", ["rastile_tiler", "rastile_worker", "rastile_tiler.compiler"])
def test_nothing_outlives_a_kill_during_start_up(victim, module, folder, tmp_path):
    script = """
        with pytest.raises(rastile.Error), rastile.connect(workers=1) as device:
            renders(device)
    """
    with start_script(script, TMPDIR=str(folder), RASTILE_CACHE_DIR=str(tmp_path)) as client:
        until(lambda: children(client.pid, module))
        family = psutil.Process(client.pid).children(recursive=True)
        (client if victim == "client" else family[0]).kill()
        errors = client.communicate(timeout=60)[1]  # every descendant holds this pipe
    assert errors == ""
    all_end(family)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("connected", [False, True])
def test_a_private_server_that_dies_before_the_handshake_is_lost(connected, monkeypatch):
    wait_until_bound = PrivateServer.wait_until_bound

    def die_once_bound(server):
        wait_until_bound(server)
        if connected:  # the system takes a connection for a process that stands still
            server._process.send_signal(signal.SIGSTOP)
            threading.Timer(0.3, server._process.kill).start()
        else:
            server._process.kill()
            server._process.wait()

    monkeypatch.setattr(PrivateServer, "wait_until_bound", die_once_bound)
    with pytest.raises(rastile.Error, match="was lost"):
        rastile.connect(workers=1)


def test_ctrl_c_leaves_the_device_in_order():
    script = """
        import random, signal
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        with rastile.connect(workers=1) as device:
            assert renders(device)
            dispatcher = psutil.Process(device.status().pid)
            dispatcher.suspend()
            for size in (10, 20):
                signal.setitimer(signal.ITIMER_REAL, 0.3)
                with pytest.raises(KeyboardInterrupt):
                    counter(device, size)
            dispatcher.resume()
            print(renders(device), device.status().memory < 100_000)
    """
    assert output_of(start_script(script)) == "True True\n"


def test_no_server_is_an_error_that_names_the_address(folder):
    address = f"ipc://{folder}/none"
    with pytest.raises(rastile.Error, match=address):
        rastile.connect(address, timeout=0.1)
    failed = command("status", "--connect", address, "--timeout", 0.1)
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1)


@contextlib.contextmanager
def no_collector():
    """What a reference cycle holds would be freed at some time, and so too late."""
    gc.collect()
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def test_a_dropped_device_takes_its_private_server_with_it():
    with no_collector():
        device = rastile.connect(workers=1)
        dispatcher = psutil.Process(device.status().pid)
        fb = counter(device)
        device.submit(layers(device, fb)).result()
        pixels = fb.view("color")
        with contextlib.suppress(rastile.LimitError):
            device.create_framebuffer(
                16384, 16384, dict.fromkeys("abcdefgh", "r32g32b32a32_sfloat"), samples=16
            )
        del device
        assert values(fb) == [1] and is_running(dispatcher)
        del fb
        until(lambda: not dispatcher.is_running())
    assert (pixels == 1).all()


def test_many_cycles_leave_client_and_daemon_flat():
    def cycle(number):
        device = server.connect()
        buffer = device.create_buffer(np.zeros(300_000, np.uint8))
        assert renders(device)
        if number % 2:
            buffer.destroy()
            device.close()

    def measure():
        until(lambda: len((s := observer.status()).clients) == 1 and not s.memory)
        until(lambda: not children(server.pid, "rastile_tiler.compiler"))
        time.sleep(0.3)
        family = [
            psutil.Process(),
            psutil.Process(server.pid),
            *children(server.pid, "rastile_worker"),
        ]
        counts = [(p.pid, p.num_fds(), shared_mappings(p.pid)) for p in family]
        return counts, family[0].num_threads(), np.array([p.memory_info().rss for p in family])

    with daemon("--workers", 1) as server, server.connect() as observer, no_collector():
        for number in range(100):
            cycle(number)
        *before, memory = measure()
        for number in range(1000 if FULL else 300):
            cycle(number)
        *after, later_memory = measure()
    assert after == before
    assert (later_memory - memory < 6 << 20).all(), later_memory - memory


def test_dropped_resources_are_freed_without_another_call():
    with daemon() as server, server.connect() as device, server.connect() as observer:
        with no_collector():
            for _ in range(1000 if FULL else 200):
                fb = counter(device, 300)
                device.submit(layers(device, fb))
                buffer = device.create_buffer(np.zeros(300_000, np.uint8))
            assert values(fb) == [1]
            del fb, buffer
            until(lambda: observer.status().memory < 100_000)
