"""A submission's error that nobody takes from its future is a warning, once."""

import contextlib
import warnings

import pytest

import rastile
from support.daemons import counter, daemon, endless, layers, until, values

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def server():
    with daemon("--bind", "tcp://127.0.0.1:*") as server:
        yield server


@pytest.fixture(params=["ipc", "tcp"])
def device(request, server):
    with rastile.connect(
        server.address if request.param == "ipc" else server.tcp_address
    ) as device:
        yield device


def refused(device, fb):
    """A command buffer that only the server can find fault with."""
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": 9})
    cmd.bind_pipeline(device.create_pipeline(dynamic=["cull_mode"]))
    cmd.bind_attributes(position=[(0, 0)] * 3)
    cmd.draw(3)
    cmd.end_rendering()
    return cmd


@contextlib.contextmanager
def one_warning(words="ValidationError.*cull_mode"):
    with pytest.warns(RuntimeWarning, match=f"nobody asked its future.*{words}") as caught:
        yield caught
    assert len(caught) == 1


@pytest.mark.parametrize("method", ["read", "view"])
def test_reading_its_framebuffer_warns_at_the_users_line(device, method):
    fb, other = counter(device), counter(device)
    future = device.submit(refused(device, fb))
    device.submit(layers(device, fb), layers(device, other))
    assert values(other) == [1]
    with one_warning() as caught:
        assert (getattr(fb, method)("color") == 1).all()
    assert caught[0].filename == __file__
    assert values(fb) == [1] and isinstance(future.exception(), rastile.ValidationError)


def test_reading_queries_warns(device):
    pool, future = (
        device.create_query_pool("occlusion"),
        device.submit(refused(device, counter(device))),
    )
    with one_warning():
        device.get_query_pool_results(pool)
    assert future.done()


def test_dropping_the_future_warns(device):
    with one_warning() as caught:
        device.submit(refused(device, counter(device)))
        until(lambda: caught)


def test_closing_the_device_warns(device):
    future = device.submit(refused(device, counter(device)))
    with one_warning():
        device.close()
    assert future.done()


def test_submitting_it_again_collects_nothing(device):
    cmd = refused(device, counter(device))
    first = device.submit(cmd)
    until(first.done)
    assert device.submit(cmd).exception()
    with one_warning():
        device.close()


@pytest.mark.parametrize("ask", ["result", "exception"])
def test_an_error_that_was_asked_for_is_no_warning(device, ask):
    fb = counter(device)
    with warnings.catch_warnings(record=True, action="always") as caught:
        with contextlib.suppress(rastile.ValidationError):
            getattr(device.submit(refused(device, fb)), ask)()
        assert values(fb) == [0]
        device.close()
    assert not caught


def test_work_that_a_lost_server_took_with_it_is_one_warning():
    with daemon("--workers", 1) as server, one_warning("was lost"), server.connect() as device:
        futures = list(map(device.submit, [endless(device)] * 3))
        server.process.kill()
        until(futures[-1].done)


def test_a_lost_servers_error_can_still_be_collected():
    with warnings.catch_warnings(record=True, action="always") as caught:
        with daemon("--workers", 1) as server, server.connect() as device:
            future = device.submit(endless(device))
            server.process.kill()
            device._connection._thread.join(30)
            assert "was lost" in str(future.exception())
    assert not caught
