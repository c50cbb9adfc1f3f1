"""Connections that open no session."""

import contextlib
import resource
import socket
import urllib.request

import psutil
import pytest

import rastile
from rastile_proto import rastile_pb2 as pb
from support.daemons import RawClient, daemon, output_of, prlimit, renders, start_script, until

FDS, IDLE = 256, 300


@pytest.fixture(scope="module")
def metrics_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def server(metrics_port):
    flags = "--bind", "tcp://127.0.0.1:*", "--metrics", metrics_port
    with daemon(*flags, prefix=prlimit(f"--nofile={FDS}")) as server:
        yield server


def plain(family, address, said=b""):
    connection = socket.socket(family)
    connection.connect(address)
    with contextlib.suppress(OSError):
        connection.send(said)
    return connection


def asked_for_status(address):
    client = RawClient(address, reconnect_ivl=-1)
    assert client.call(pb.Request(get_status=pb.GetStatus())).status.pid
    return client


def said_goodbye(address):
    client = RawClient(address, reconnect_ivl=-1)
    client.hello()
    assert not client.call(pb.Request(goodbye=pb.Goodbye())).failure.message
    return client


@pytest.mark.parametrize(
    "kind", ["tcp", "ipc", "fds", "ipc, one byte", "metrics", "status", "goodbye"]
)
def test_idle_connections_lock_nobody_out_and_cost_nobody_a_session(server, metrics_port, kind):
    port = int(server.tcp_address.rpartition(":")[2])
    connect = {
        "tcp": lambda: plain(socket.AF_INET, ("127.0.0.1", port)),
        "ipc": lambda: plain(socket.AF_UNIX, str(server.path)),
        "ipc, one byte": lambda: plain(socket.AF_UNIX, str(server.path), b"\xff"),
        "fds": lambda: plain(socket.AF_UNIX, f"{server.path}.fd"),
        "metrics": lambda: plain(socket.AF_INET, ("127.0.0.1", metrics_port)),
        "status": lambda: asked_for_status(server.tcp_address),
        "goodbye": lambda: said_goodbye(server.address),
    }[kind]
    addresses = server.address, server.tcp_address
    with contextlib.ExitStack() as stack:
        devices = [stack.enter_context(rastile.connect(address)) for address in addresses]
        for _ in range(IDLE):
            stack.enter_context(connect())
        devices += [stack.enter_context(rastile.connect(address)) for address in addresses]
        until(lambda: psutil.Process(server.pid).num_fds() < FDS // 2)
        assert all(map(renders, devices))
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{metrics_port}/metrics", timeout=30) as page:
            assert b"rastile_frames_total" in page.read()


def test_a_burst_past_an_ample_limit_of_files_does_no_harm():
    """This daemon has no relay. While it is held up, ZeroMQ has to stop accepting."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    if limits[1] < 8192:
        pytest.skip("this process may not open enough files")
    with contextlib.ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (8192, limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        server = stack.enter_context(daemon("--workers", 1, prefix=prlimit("--nofile=4096")))
        for _ in range(5000):
            stack.enter_context(plain(socket.AF_UNIX, str(server.path)))
        output_of(start_script("assert renders(rastile.connect(sys.argv[1]))", server.address))
