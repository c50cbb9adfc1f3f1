"""Short messages take a socket beside ZeroMQ's, and keep their order with the long ones."""

import socket

import numpy as np
import pytest

from rastile_proto import rastile_pb2 as pb
from rastile_proto.system import shortcut
from support.daemons import RawClient, counter, daemon, layers, renders, values

pytestmark = pytest.mark.skipif(not shortcut.IS_SUPPORTED, reason="there is no shortcut")


@pytest.fixture(scope="module")
def server():
    with daemon("--workers", 1) as started:
        yield started


def present(server, token):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(f"{server.path}.fd")
    connection.sendall(token)
    return connection


def ask_for_shortcut(server, token):
    with present(server, token) as asking:
        return [socket.socket(fileno=fd) for fd in socket.recv_fds(asking, 1, 1)[1]]


def too_long_for_a_packet(device, fb, count):
    cmd = layers(device, fb, count, clear=True)
    for _ in range(2):
        cmd.bind_index_buffer(bytes(shortcut.LONGEST_PACKET * 2 // 3))
    return cmd


def test_short_and_long_submissions_keep_their_order(server):
    rng, ways = np.random.default_rng(0), set()
    with server.connect() as device:
        fb, expected = counter(device), 0
        for _ in range(40):
            futures = []
            for count in rng.integers(1, 5, rng.integers(1, 6)).tolist():
                is_long = rng.random() < 0.3
                cmd = (too_long_for_a_packet if is_long else layers)(device, fb, count)
                expected = count if is_long else expected + count
                futures.append(device.submit(cmd))
                ways.add(device._connection.transport.is_all_heard)
            assert values(fb) == [expected]
            assert all(future.done() and not future.exception() for future in futures[:-1])
    assert ways == {True, False}


def test_a_device_goes_on_by_zeromq_once_its_shortcut_breaks(server):
    with server.connect() as device:
        assert renders(device)
        device.status()
        device._connection.transport.shortcut._socket.shutdown(socket.SHUT_RDWR)
        assert renders(device, 2) and renders(device, 3)


@pytest.mark.parametrize("packet", [b"\1", b"\xff" * 9, bytes(4), b"\xff" * 300_000], ids=len)
def test_a_packet_that_is_no_request_ends_only_its_session(server, packet):
    with RawClient(server.address) as client:
        token = client.hello().welcome.token
        with present(server, token) as side:
            assert side.recv(1)
            (end,) = ask_for_shortcut(server, token)
            assert not ask_for_shortcut(server, token)
            with end:
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, len(packet))
                end.send(packet)
                assert "not a rastile.v1.Request" in client.receive().failure.message
    with server.connect() as device:
        assert renders(device)


def test_replies_that_find_the_shortcut_full_follow_by_zeromq_in_order(server):
    with RawClient(server.address) as client:
        token = client.hello().welcome.token
        with present(server, token) as side:
            assert side.recv(1)
            (end,) = ask_for_shortcut(server, token)
            with end:
                ids = range(100, 100 + shortcut.MOST_IN_FLIGHT)
                for id in ids:
                    message = pb.Request(id=id).SerializeToString()
                    end.send(len(message).to_bytes(4, "little") + message)
                later = [client.receive().id]
                while later[-1] != ids[-1]:
                    later.append(client.receive().id)
                first = [pb.Reply.FromString(end.recv(99)[4:]).id for _ in ids[len(later) :]]
    assert first and first + later == list(ids)
