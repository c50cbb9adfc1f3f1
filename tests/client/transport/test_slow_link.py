"""A link on which every large message takes longer than both sides' timeouts."""

import contextlib
import socket
import threading
import time

import numpy as np
import pytest

import rastile
from support.daemons import COVER, counter, daemon, renders, values

BYTES_PER_SECOND, TIMEOUT = 1 << 20, 1.5


@pytest.fixture(scope="module")
def device():
    flags = "--bind", "tcp://127.0.0.1:*", "--client-timeout", TIMEOUT
    with daemon(*flags) as server, slow_link(server.tcp_address) as address:
        with rastile.connect(address, timeout=TIMEOUT) as device:
            assert renders(device)
            yield device


@contextlib.contextmanager
def slow_link(address):
    def pump(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 14):
                sink.sendall(data)
                time.sleep(len(data) / BYTES_PER_SECOND)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def relay():
        port = int(address.rpartition(":")[2])
        with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", port)) as far:
            threading.Thread(target=pump, args=(far, near), daemon=True).start()
            pump(near, far)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def test_a_long_recording_goes_up(device):
    fb, cmd = counter(device), device.create_command_buffer()
    cmd.begin_rendering(fb)
    for _ in range(20):  # each is small enough to travel with the commands
        cmd.bind_attributes(position=np.tile(COVER, (5000, 1)))
    cmd.draw(3)
    cmd.end_rendering()
    device.submit(cmd).result()
    assert values(fb) == [1]


def test_pixels_come_down(device):
    fb, cmd = counter(device, 768), device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": 7})
    cmd.end_rendering()
    device.submit(cmd).result()
    assert values(fb) == [7] and renders(device)


def test_a_long_reply_comes_whole(device):
    pool = device.create_query_pool("pipeline_statistics", 20_000)
    assert device.get_query_pool_results(pool).shape == (20_000,)
