"""The server: it routes each message to its session, and begins and ends sessions."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import itertools
import logging
import os
import secrets
import socket
import time

import zmq
from google.protobuf.message import DecodeError

from rastile_jit.backend import machine
from rastile_proto import __version__
from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error, LimitError, message_too_large
from rastile_proto.limits import MAX_LAYERS, PROTOCOL_VERSION
from rastile_proto.system import framing, shortcut
from rastile_proto.system.processes import TOKEN_BYTES
from rastile_tiler.scheduling.engine import Engine
from rastile_tiler.sessions.session import WINDOW, Session
from rastile_tiler.sessions.shortcuts import ServedShortcut
from rastile_tiler.system.failures import failure
from rastile_tiler.system.fd_socket import FdSocket

from .connections import Connection
from .endpoints import Endpoint

_PROBE_SECONDS = 0.5  # probes are also what a client hears during a long upload
_RELAY_SECONDS = 0.2  # for the last replies to pass through one
_LARGEST_HELLO = 1 << 16
_MOST_SHORTCUTS = 32  # their fds are among those that are kept spare

log = logging.getLogger("rastile.server")


class Server:
    """All endpoints, and the sessions that came through them."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._settings = engine, engine.settings
        self._sessions: dict[tuple[Endpoint, bytes], Session] = {}
        self._tokens: dict[bytes, Session] = {}  # of sessions that have no socket for fds
        self._shortcut_tokens: dict[bytes, Session] = {}  # of those that may ask for one
        self._numbers = itertools.count(1)
        self._started = time.monotonic()
        self._probing = self._closing = False
        self.endpoints: list[Endpoint] = []

    def bind(self, is_private: bool) -> None:
        for address in self._settings.bind:
            self.endpoints.append(
                Endpoint(address, self._settings, is_private, self._on_message, self._on_token)
            )

    def status(self) -> pb.Status:
        engine = self._engine
        status = pb.Status(
            pid=os.getpid(), version=__version__, cpu=machine.target().cpu,
            uptime=time.monotonic() - self._started, memory=engine.account.used,
            frames=engine.frames, compiles=engine.kernels.compiles,
        )  # fmt: skip
        for worker in engine.workers:
            status.workers.add(
                pid=worker.process.pid, restarts=worker.restarts, ready=worker.is_ready
            )
        for session in list(self._sessions.values()):
            memory, queued = session.client.account.used, session.unanswered
            status.clients.add(
                number=session.number, name=session.name, memory=memory, queued=queued
            )
        return status

    async def finish_accepted_work(self) -> None:
        self._closing = True
        deadline = time.monotonic() + self._settings.shutdown_timeout
        while not all(session.is_idle for session in self._sessions.values()):
            if time.monotonic() > deadline:
                log.warning("some work is not finished after shutdown_timeout, and is given up")
                return
            await asyncio.sleep(0.01)
        if any(endpoint.is_relayed for endpoint in self.endpoints):
            await asyncio.sleep(_RELAY_SECONDS)

    def close(self, linger_ms: int) -> None:
        for endpoint in self.endpoints:
            endpoint.connections.close()
            endpoint.channel.close(linger_ms)
            endpoint.remove_files()

    def _on_message(self, endpoint: Endpoint, frames: list[zmq.Frame]) -> None:
        identity, buffers = frames[0].bytes, [frame.buffer for frame in frames[1:]]
        if (session := self._sessions.get((endpoint, identity))) and session.shortcut:
            session.shortcut.drain()  # what came that way was sent first, and may end the session
        if session := self._sessions.get((endpoint, identity)):
            self._on_request(session, buffers)
            return
        # Of a stranger's message, only a short first frame is read.
        request, _ = _parse([buffers[0] if len(buffers[0]) <= _LARGEST_HELLO else memoryview(b"")])
        if reply := self._answer_stranger(endpoint, frames, request):
            with contextlib.suppress(zmq.ZMQError):
                endpoint.channel.send([identity, reply.SerializeToString()])

    def _on_request(self, session: Session, buffers: list[memoryview]) -> None:
        (request, payload), size = _parse(buffers), sum(map(len, buffers))
        if request.id:
            session.receive(request, payload, size, self._refusal(request, size))
        else:  # there is no telling which request goes unanswered
            session.end(Error("a message was not a rastile.v1.Request with an ID"))

    def _answer_stranger(
        self, endpoint: Endpoint, frames: list[zmq.Frame], request: pb.Request
    ) -> pb.Reply | None:
        connection = endpoint.connections.heard_from(frames[1])
        try:
            if self._closing:
                raise Error("the server is shutting down")
            if request.HasField("get_status"):  # a full server has to pass its health check too
                return pb.Reply(id=request.id, status=self.status())
            self._welcome(endpoint, frames[0].bytes, connection, request)
            return None
        except Error as error:
            return failure(request.id, error)

    def _refusal(self, request: pb.Request, size: int) -> Error | None:
        if size > self._settings.max_message_size:
            return message_too_large(size, self._settings.max_message_size)
        if self._closing and request.HasField("submit"):
            return Error("the server is shutting down")
        return None

    def _welcome(
        self, endpoint: Endpoint, identity: bytes, connection: Connection, request: pb.Request
    ) -> None:
        settings, hello = self._settings, request.hello
        if not (request.HasField("hello") and request.id):
            raise Error("there is no session; a client starts with Hello")
        if hello.protocol_version != PROTOCOL_VERSION:
            raise Error(
                f"the client speaks protocol version {hello.protocol_version}, "
                f"but this server (Rastile {__version__}) speaks version {PROTOCOL_VERSION}"
            )
        if len(self._sessions) >= settings.max_clients:
            raise LimitError(
                f"the server has its limit of {settings.max_clients} clients "
                "(its setting max_clients)"
            )
        token = secrets.token_bytes(TOKEN_BYTES)

        def on_end(session: Session) -> None:
            del self._sessions[endpoint, identity]
            self._tokens.pop(token, None)
            self._shortcut_tokens.pop(token, None)
            endpoint.connections.note_session(connection, -1)
            self._engine.binner.is_shared = len(self._sessions) > 1
            log.debug("client %d left", session.number)

        number, name = next(self._numbers), hello.name[:100]
        session = Session(
            self._engine, endpoint.channel, identity, number, name, self.status, on_end
        )
        session.takes_parts = hello.takes_parts
        self._sessions[endpoint, identity] = self._tokens[token] = session
        self._engine.binner.is_shared = len(self._sessions) > 1
        endpoint.connections.note_session(connection, 1)
        log.debug("client %d (%r) came to %s", number, name, endpoint.address)
        welcome = pb.Welcome(
            protocol_version=PROTOCOL_VERSION, token=token, window=WINDOW,
            max_message_size=settings.max_message_size, max_commands=settings.max_commands,
            max_client_memory=settings.max_client_memory, takes_parts=True, max_layers=MAX_LAYERS,
            back_face_depth_bias=True,
        )  # fmt: skip
        session.send(pb.Reply(id=request.id, welcome=welcome))
        self._probe_later()

    def _on_token(self, token: bytes, connection: socket.socket) -> bool:
        """Take a connection for a session's fds, or answer a second one with a shortcut."""
        if session := self._tokens.pop(token, None):
            session.client.fd_socket = FdSocket(connection, session.end)
            self._shortcut_tokens[token] = session
            return True
        if (session := self._shortcut_tokens.pop(token, None)) and self._has_shortcut_to_give():
            with contextlib.suppress(OSError):
                on_message = functools.partial(self._on_request, session)
                session.shortcut = ServedShortcut(connection, on_message)
        return False

    def _has_shortcut_to_give(self) -> bool:
        given = sum(bool(session.shortcut) for session in self._sessions.values())
        return shortcut.IS_SUPPORTED and given < _MOST_SHORTCUTS

    def _probe_later(self) -> None:
        """Schedule a probe of the clients that have no socket for fds to tell of their end."""
        if self._tokens and not self._probing:
            self._probing = True
            asyncio.get_running_loop().call_later(_PROBE_SECONDS, self._probe)

    def _probe(self) -> None:
        self._probing = False
        for session in list(self._tokens.values()):
            session.probe()
        self._probe_later()


def _parse(buffers: list[memoryview]) -> tuple[pb.Request, list[memoryview]]:
    """A request and its payload. What cannot be read is a request with no ID."""
    try:
        return framing.parse(pb.Request, buffers)
    except DecodeError:
        return pb.Request(), []
