"""No message, however damaged, harms the server or another client."""

import contextlib
import random
import socket
import struct
from collections import Counter

import pytest
from google.protobuf.message import DecodeError

import rastile
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.commands import COMMANDS
from support.daemons import FULL, RawClient, daemon, until, witness
from tiler.sessions.mutations import created_by, mutate, session_messages, valid_messages

PATIENCE_MS = 50  # for a submission, since a damaged count may well be valid and take hours


@pytest.fixture(scope="module")
def server():
    limits = "--max-client-memory", "32MiB", "--max-commands", 10_000, "--max-message-size", "1MiB"
    with daemon(*limits, "--bind", "tcp://127.0.0.1:*") as server:
        yield server


@pytest.fixture(scope="module")
def messages(server):
    with rastile.connect(server.tcp_address) as device:
        messages = valid_messages(device)
    for request, _ in messages:
        request.destroy[:] = created_by(request)  # so that each can be sent again
    return messages


def all_is_freed(server):
    with server.connect() as device:
        until(lambda: not device.status().memory and len(device.status().clients) == 1, 120)


def test_the_messages_hold_every_request_and_opcode(messages):
    requests = [request for request, _ in messages + session_messages()]
    actions = {field.name for field in pb.Request.DESCRIPTOR.oneofs_by_name["action"].fields}
    assert {request.WhichOneof("action") for request in requests} == actions
    opcodes = b"".join(d.commands.opcodes for request in requests for d in request.submit.define)
    assert {word & 0x7FFF for (word,) in struct.iter_unpack("<H", opcodes)} == set(COMMANDS)


class Session(RawClient):
    """It has all the valid resources, and its work ends the moment that it leaves."""

    def __init__(self, server, messages):
        super().__init__(server.address)
        self.side = socket.socket(socket.AF_UNIX)
        self.side.connect(f"{server.path}.fd")
        self.side.sendall(self.hello().welcome.token)
        assert self.side.recv(1)
        for message in messages:
            assert not self.call(*message).failure.message

    def __exit__(self, *error):
        self.side.close()
        super().__exit__()

    def outcome(self, frames):
        """What became of a message, and whether the session can go on."""
        self.socket.send_multipart(frames)
        request = pb.Request()
        with contextlib.suppress(DecodeError):
            request.ParseFromString(frames[0])
        if request.HasField("submit") and not self.socket.poll(PATIENCE_MS):
            return "left", False
        reply = self.receive()
        with contextlib.suppress(OSError):
            self.side.recv(64, socket.MSG_DONTWAIT)
        for fault in ("the server failed", "did not compile", "died"):
            assert fault not in reply.failure.message, frames
        assert reply.id in (0, request.id)
        outcome = "refused" if reply.HasField("failure") else "done"
        return outcome, bool(reply.id) and not request.HasField("goodbye")


@pytest.mark.timeout(3600 if FULL else 240)
def test_mutations_harm_nothing(server, messages):
    seeded, outcomes = random.Random(4), Counter()
    choices = messages + session_messages()
    drawing = next(request for request, _ in messages if request.HasField("submit"))
    weights = {"submit": 4, "create_pipeline": 4, "create_shader": 0.05, "goodbye": 0.02}
    weights = [weights.get(request.WhichOneof("action"), 1) for request, _ in choices]
    total = 100_000 if FULL else 1000
    with witness(server):
        while outcomes.total() < total:
            with Session(server, messages) as session:
                alive = True
                while alive and outcomes.total() < total:
                    ((request, payload),) = seeded.choices(choices, weights)
                    request.id = 1
                    outcome, alive = session.outcome(mutate(request, payload, seeded))
                    outcomes[outcome] += 1
                    if alive and created_by(request) and not request.HasField("submit"):
                        if outcome == "done" and seeded.random() < 0.05:  # draw with what it made
                            _, alive = session.outcome([drawing.SerializeToString()])
                        if alive:
                            session.outcome([request.SerializeToString(), payload])
    print(outcomes)
    assert min(outcomes["done"], outcomes["refused"]) > total / 10
    all_is_freed(server)


def test_garbage_harms_nothing(server):
    seeded = random.Random(5)

    def garbage():
        return seeded.randbytes(seeded.choice([0, 1, 2, 16, 100, 5000, 70_000]))

    with witness(server):
        for attempt in range(2000 if FULL else 60):
            with RawClient(server.address) as client:
                if attempt % 2:
                    client.hello()
                client.socket.send_multipart([garbage() for _ in range(seeded.randint(1, 4))])
                assert "the server failed" not in client.receive().failure.message
            with socket.socket(socket.AF_UNIX) as plain, contextlib.suppress(ConnectionError):
                plain.connect(f"{server.path}{seeded.choice(['', '.fd'])}")
                plain.sendall(garbage())
    all_is_freed(server)
