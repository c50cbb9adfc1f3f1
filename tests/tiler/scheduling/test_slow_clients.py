"""Work that takes long keeps nobody else waiting, and is still drawn exactly."""

import contextlib

import psutil
import pytest

from support.daemons import SPIN, counter, daemon, renders, shaded, until, values

HOURS = {
    "fragment shader": {"fragment": SPIN.format("gl_FragCoord.x", 10**6) + "o = x;", "count": 1000},
    "vertex shader": {"vertex": SPIN.format("p.x", 10**6) + "gl_Position.z = x;", "count": 100_000},
}


@pytest.fixture(scope="module")
def server():
    with daemon("--workers", 1, "--worker-timeout", 2) as server:
        yield server


@contextlib.contextmanager
def clients(server, count):
    devices = [server.connect() for _ in range(count)]
    try:
        yield devices
    finally:
        for device in devices:
            device._connection.close(finish=False)


def threads_of(device):
    return psutil.Process(device.status().workers[0].pid).num_threads()


@pytest.mark.parametrize("slow", HOURS)
def test_slow_shaders_of_eight_clients_keep_no_triangle_waiting(server, slow):
    with server.connect() as small:
        assert renders(small)
        before = threads_of(small)
        with clients(server, 8) as others:
            futures = []
            for device in others:
                fb = counter(device, 128)
                device.submit(shaded(device, fb, **HOURS[slow] | {"count": 0})).result()
                futures += map(device.submit, [shaded(device, fb, **HOURS[slow])] * 2)
            until(lambda: slow == "vertex shader" or threads_of(small) >= before + 8)
            assert all(renders(small, count) for count in (1, 2, 3))
            assert not any(future.done() for future in futures)
        until(lambda: threads_of(small) == before)
        assert not small.status().workers[0].restarts


@pytest.mark.parametrize("killed", [False, True])
def test_scenes_that_are_finished_on_the_side_are_exact(server, killed):
    with server.connect() as small, clients(server, 2) as others:
        assert renders(small)
        before, targets = threads_of(small), [counter(device) for device in others]
        spin = SPIN.format("gl_FragCoord.x", 5000) + "o = x < 9 ? 1 : 2;"
        work = {
            d: shaded(d, fb, fragment=spin, count=8) for d, fb in zip(others, targets, strict=True)
        }
        futures = [device.submit(cmd) for device, cmd in work.items()]
        until(lambda: threads_of(small) > before)
        if killed:
            psutil.Process(small.status().workers[0].pid).kill()
        assert renders(small)
        assert [future.exception(120) for future in futures] == [None, None]
        assert [values(fb) for fb in targets] == [[8]] * 2
