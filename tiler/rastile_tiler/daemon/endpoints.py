"""The addresses that the daemon serves, and who may use them."""

from __future__ import annotations

import contextlib
import ipaddress
import logging
import os
import socket
import stat
from collections.abc import Callable
from pathlib import Path

import zmq

from rastile_proto.errors import Error
from rastile_proto.system.curve import load_public_key, load_secret_key
from rastile_proto.system.processes import FD_SOCKET_SUFFIX
from rastile_tiler.system.channel import MessageSocket
from rastile_tiler.system.fd_socket import FdListener
from rastile_tiler.system.host import fds_for_strangers, has_fds_for_a_burst
from rastile_tiler.system.settings import Settings

from .connections import Connections
from .relay import Relay

# Messages in ZeroMQ's queues for each connection, where they count towards no limit of ours.
_REPLIES_IN_FLIGHT, _REQUESTS_IN_FLIGHT = 128, 16
_RELAYED_SUFFIX, _RELAYED_BACKLOG = ".in", 2

log = logging.getLogger("rastile.access")


class Endpoint:
    """One bound address: its ROUTER socket, and for `ipc://` the socket for fds beside it."""

    def __init__(
        self,
        address: str,
        settings: Settings,
        is_private: bool,
        on_message: Callable[[Endpoint, list[zmq.Frame]], None],
        on_token: Callable[[bytes, socket.socket], bool],
    ) -> None:
        self._files: list[str] = []
        router: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
        router.router_mandatory = True  # or else a full queue would drop replies without a word
        router.sndhwm, router.rcvhwm = _REPLIES_IN_FLIGHT, _REQUESTS_IN_FLIGHT
        router.maxmsgsize, router.backlog = settings.max_message_size, socket.SOMAXCONN
        is_ipc = address.startswith("ipc://")
        self.is_relayed = is_ipc and not (is_private or has_fds_for_a_burst())
        # For each place, one fd here, one at the socket for fds, and three in a relay.
        fds_each = (1 + is_ipc + 3 * self.is_relayed) * len(settings.bind)
        self._most_strangers = max(fds_for_strangers() // fds_each, 1)
        self.connections = Connections(router, self._most_strangers)
        try:
            if is_ipc:
                self._bind_ipc(router, address, settings, on_token)
            elif address.startswith("tcp://"):
                _bind_tcp(router, address, settings)
            else:
                raise Error("an address starts with ipc:// or tcp://")
        except (Error, OSError, zmq.ZMQError) as error:
            self.connections.close()
            router.close(0)
            self.remove_files()
            cause = os.strerror(error.errno) if getattr(error, "errno", None) else str(error)  # type: ignore[union-attr,arg-type]
            raise Error(f"cannot bind {address}: {cause}") from None
        self.address = address if is_ipc else router.getsockopt_string(zmq.LAST_ENDPOINT)
        self.channel = MessageSocket(router, lambda frames: on_message(self, frames))

    def remove_files(self) -> None:
        while self._files:
            with contextlib.suppress(OSError):
                os.unlink(self._files.pop())

    def _bind_ipc(
        self,
        router: zmq.Socket[bytes],
        address: str,
        settings: Settings,
        on_token: Callable[[bytes, socket.socket], bool],
    ) -> None:
        path = address.removeprefix("ipc://")
        if not path or path[0] in "@*":
            raise Error("use the path of a file, whose permissions say who may connect")
        side, inner = path + FD_SOCKET_SUFFIX, path + _RELAYED_SUFFIX
        if len(os.fsencode(side)) > zmq.IPC_PATH_MAX_LEN > 0:
            raise Error("the path is too long for a Unix socket")
        files = (path, side, inner) if self.is_relayed else (path, side)
        for file in files:
            _remove_if_stale(file)
        previous = os.umask(0o777 & ~settings.socket_mode)
        try:
            self._listener = FdListener(side, self._most_strangers, on_token)
            self._files = [os.path.abspath(file) for file in files]
            if self.is_relayed:
                self._relay = Relay(path, inner, self._most_strangers)
                router.backlog = _RELAYED_BACKLOG
                os.umask(0o177)
            router.bind(f"ipc://{inner}" if self.is_relayed else address)
        finally:
            os.umask(previous)


def _remove_if_stale(path: str) -> None:
    """Remove a socket that nobody listens on, and refuse any other file at the path.

    ZeroMQ would take over a live socket, or delete any other file, without a word.
    """
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise Error(f"{path} exists and is not a socket")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(path)
        except ConnectionRefusedError:
            os.unlink(path)
            return
    raise Error("Address already in use")


def _bind_tcp(router: zmq.Socket[bytes], address: str, settings: Settings) -> None:
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not host or not (port == "*" or (port.isdecimal() and int(port) < 65536)):
        raise Error("use tcp://HOST:PORT")
    host = "127.0.0.1" if host == "localhost" else host
    if settings.secret_key:
        router.curve_secretkey = load_secret_key(settings.secret_key)[1]
        router.curve_server = True
    elif not (settings.insecure or _is_loopback(host)):
        raise Error(
            "beyond loopback, tcp:// needs --secret-key and --allowed-clients "
            "(see rastile keygen), or --insecure"
        )
    router.ipv6 = host.startswith("[")
    router.heartbeat_ivl = int(settings.client_timeout * 250) + 1
    router.heartbeat_timeout = int(settings.client_timeout * 750) + 1
    router.bind(f"tcp://{host}:{port}")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "lo"


class _Allowed:
    """The public keys that may connect, as the callback of pyzmq's authenticator."""

    def __init__(self, paths: tuple[str, ...]) -> None:
        files = [
            f
            for path in map(Path, paths)
            for f in (path.glob("*.key") if path.is_dir() else [path])
        ]
        self._keys = {load_public_key(file) for file in files}
        if not self._keys:
            raise Error("--secret-key needs --allowed-clients, with at least one public key")

    def callback(self, domain: str, key: bytes) -> bool:
        if key not in self._keys:
            log.warning("refused a client with the key %r", key.decode("ascii", "replace"))
        return key in self._keys


def authenticate(settings: Settings) -> Callable[[], None]:
    """Start checking clients' keys, if there are any. Returns what stops it."""
    if not settings.secret_key:
        if settings.allowed_clients:
            raise Error("--allowed-clients needs --secret-key")
        return lambda: None
    from zmq.auth.thread import ThreadAuthenticator

    allowed = _Allowed(settings.allowed_clients)
    authenticator = ThreadAuthenticator(zmq.Context.instance())
    authenticator.start()
    authenticator.configure_curve_callback("*", allowed)
    return authenticator.stop
