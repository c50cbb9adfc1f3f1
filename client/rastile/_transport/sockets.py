"""The sockets to a server: ZeroMQ for messages, and Unix sockets for fds and as a shortcut."""

from __future__ import annotations

import contextlib
import os
import secrets
import socket
import stat
from collections.abc import Sequence
from typing import NamedTuple

import zmq
from zmq.utils.monitor import recv_monitor_message

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error
from rastile_proto.system import framing, memory, shortcut
from rastile_proto.system.curve import load_public_key, load_secret_key
from rastile_proto.system.processes import FD_SOCKET_SUFFIX

_EVENTS, _POLLIN, _MORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.SNDMORE)
_DONTWAIT = int(zmq.DONTWAIT)
_WATCHED = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_LINGER_MS = 200
_LONGEST_PING_MS = 500


class Keys(NamedTuple):
    """The files of the server's public key and of this client's secret key."""

    server: str | os.PathLike[str]
    client: str | os.PathLike[str]


class Transport:
    """The sockets of one connection. It is not for two threads at once."""

    def __init__(
        self, address: str, timeout: float, keys: Keys | None, *, is_bound: bool = False
    ) -> None:
        """Start to connect.

        If the server `is_bound` already, a second attempt to connect means that it has died.
        """
        if not address.startswith(("ipc://", "tcp://")):
            raise Error(f"cannot connect to {address!r}: an address starts with ipc:// or tcp://")
        self.address, self._timeout = address, min(timeout, 86400)
        self._keys = keys if address.startswith("tcp://") else None
        self.sends_parts = self.is_lost = self._shook_hands = False
        self._fd_socket: socket.socket | None = None
        self.shortcut: shortcut.Shortcut | None = None
        self.is_all_heard = True  # the server has had every request that went by ZeroMQ
        self._context = zmq.Context()
        try:
            self._socket = self._context.socket(zmq.DEALER)
            watched = (_WATCHED | zmq.EVENT_CONNECT_RETRIED) if is_bound else _WATCHED
            self._monitor = self._socket.get_monitor_socket(watched)
            self._connect()
        except BaseException as error:
            self._context.destroy(0)
            if isinstance(error, zmq.ZMQError):
                raise Error(
                    f"cannot connect to {address}: {os.strerror(error.errno or 0)}"
                ) from None
            raise
        self.message_fd, self.monitor_fd = self._socket.fileno(), self._monitor.fileno()

    @property
    def shares_memory(self) -> bool:
        return self._fd_socket is not None

    def open_fd_socket(self, token: bytes) -> None:
        """Connect the Unix socket that carries the fds of shared memory.

        If this fails, as through a proxy, arrays travel as messages instead.
        """
        if not self.address.startswith("ipc://"):
            return
        fd_socket = socket.socket(socket.AF_UNIX)
        try:
            self._present(token, fd_socket)
            self._fd_socket = fd_socket if fd_socket.recv(1) else None
        except OSError:
            pass
        if not self._fd_socket:
            fd_socket.close()

    def open_shortcut(self, token: bytes) -> None:
        """Ask for a shortcut. A server that gives none hangs up, and ZeroMQ carries everything."""
        if self.shares_memory and shortcut.IS_SUPPORTED:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as asking:
                self._present(token, asking)
                for fd in socket.recv_fds(asking, 1, 1)[1]:
                    os.set_inheritable(fd, False)
                    self.shortcut = shortcut.Shortcut(socket.socket(fileno=fd))

    def send(
        self, message: bytes, payload: Sequence[memoryview] = (), fd: int | None = None
    ) -> None:
        if fd is not None and self._fd_socket:
            socket.send_fds(self._fd_socket, [b"\0"], [fd])
        if self.is_all_heard and self.shortcut and self.shortcut.send(message, payload):
            return
        self.is_all_heard = False
        frames = framing.in_parts(pb.Request, message) if self.sends_parts else [message]
        for data in payload:
            frames += framing.cut(data)
        try:
            for frame in frames[:-1]:
                self._socket.send(frame, _DONTWAIT | _MORE)
            self._socket.send(frames[-1], _DONTWAIT)
        except zmq.Again:
            pass  # ZeroMQ has given the connection up, and `failure` will say why

    def is_cut(self, message: bytes) -> bool:
        """Whether a request travels as several frames."""
        return self.sends_parts and len(message) > framing.FRAME_BYTES

    def has_message(self) -> bool:
        """Whether a message waits. Asking also rearms `message_fd`, which signals only edges."""
        return bool(self._socket.get(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def receive(self) -> list[memoryview] | None:
        """The frames of the next reply, if one has come."""
        has_message = self.has_message()  # first, as the replies before it are then at hand
        if self.shortcut and (packet := self.shortcut.receive()):
            return packet
        if not has_message:
            return None
        frames = [self._socket.recv(copy=False)]
        while frames[-1].more:
            frames.append(self._socket.recv(copy=False))
        return [frame.buffer for frame in frames]

    def receive_memory(self, *, writable: bool) -> memory.Mapping | None:
        """Map the shared memory whose fd comes next.

        It is None if that fails: the pixels can still be asked for.
        """
        try:
            fds = socket.recv_fds(self._fd_socket, 1, 1)[1] if self._fd_socket else []
        except OSError:
            return None
        for fd in fds:
            try:
                return memory.Mapping(fd, writable=writable)
            except OSError:
                return None
            finally:
                os.close(fd)
        return None

    def failure(self) -> Error | None:
        """Why the connection is of no more use, if it is not."""
        while self._monitor.get(_EVENTS) & _POLLIN:  # type: ignore[operator]
            event = recv_monitor_message(self._monitor)["event"]
            refused = f"the server at {self.address} refused the connection: "
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._shook_hands = True
            elif self._shook_hands or event == zmq.EVENT_CONNECT_RETRIED:
                self.is_lost = True
                return Error(f"the server at {self.address} was lost")
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                return Error(refused + "this client's key is not among its allowed clients")
            elif self._keys and event != zmq.EVENT_DISCONNECTED:
                return Error(refused + "the server key is wrong, or the server uses no keys")
            elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                return Error(refused + "it wants a client key and a server key, or is not Rastile")
        return None

    def why_silent(self) -> str:
        """What can be seen from here of why no server answers, or ""."""
        if self._shook_hands:
            return "it is connected, but busy or stopped"
        if not self.address.startswith("ipc://") or self.address.startswith("ipc://@"):
            return ""
        path = self.address.removeprefix("ipc://")
        try:
            if not stat.S_ISSOCK(os.stat(path).st_mode):
                return f"{os.path.abspath(path)} is not a socket"
            with socket.socket(socket.AF_UNIX) as probe:
                probe.setblocking(False)
                probe.connect(path)
        except FileNotFoundError:
            return f"the socket file {os.path.abspath(path)} is missing"
        except ConnectionRefusedError:
            return "the socket file is there, but nothing listens on it"
        except PermissionError:
            return "this user may not open the socket file"
        except OSError:
            pass
        return ""

    def close_unix_sockets(self) -> None:
        for opened in (self._fd_socket, self.shortcut):
            if opened:
                opened.close()

    def close(self, *, flush: bool) -> None:
        self.close_unix_sockets()
        self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close(_LINGER_MS if flush else 0)
        self._context.term()

    def _present(self, token: bytes, connection: socket.socket) -> None:
        connection.settimeout(max(self._timeout, 10))
        connection.connect(self.address.removeprefix("ipc://") + FD_SOCKET_SUFFIX)
        connection.sendall(token)

    def _connect(self) -> None:
        dealer = self._socket
        dealer.routing_id = b"r" + secrets.token_bytes(16)
        dealer.sndhwm = dealer.rcvhwm = 0  # the window bounds both queues
        dealer.reconnect_ivl = 20
        if self.address.startswith("tcp://"):
            patience = max(self._timeout, 1.0)
            dealer.ipv6 = "[" in self.address
            # During a long download the server hears only pings, and it may be less patient.
            dealer.heartbeat_ivl = min(int(patience * 200), _LONGEST_PING_MS)
            dealer.heartbeat_timeout = int(patience * 700)
        if self._keys:
            dealer.curve_serverkey = load_public_key(self._keys.server)
            dealer.curve_publickey, dealer.curve_secretkey = load_secret_key(self._keys.client)
        dealer.connect(self.address)
