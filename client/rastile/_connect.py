"""Opening a device."""

from __future__ import annotations

import os

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error, ValidationError
from rastile_proto.system.processes import MAX_WORKERS

from ._device import Device
from ._resources.resource import whole_number
from ._transport.connection import Connection
from ._transport.private_server import PrivateServer
from ._transport.sockets import Keys, Transport
from ._transport.status import Status, status_from

_PRIVATE_TIMEOUT = 60.0  # it is known to be coming
_RETRIES = 3


def connect(
    address: str | None = None,
    *,
    workers: int | None = None,
    timeout: float = 10.0,
    server_key: str | os.PathLike[str] | None = None,
    client_key: str | os.PathLike[str] | None = None,
    trace: str | os.PathLike[str] | None = None,
) -> Device:
    """Connect to a daemon, or start a private server that ends with the device.

    Args:
        address: `ipc://PATH` or `tcp://HOST:PORT`. Without one, `RASTILE_ADDRESS` is used if it is
            set, and else a private server starts.
        workers: A private server's worker processes. Default: the CPUs that this process may use.
        timeout: Seconds to wait for a daemon that is not yet bound, or for a silent `tcp://` link.
        server_key: The file of the server's public key. Default: `RASTILE_SERVER_KEY`.
        client_key: The file of this client's secret key. Default: `RASTILE_CLIENT_KEY`.
        trace: A file for a private server to write a Perfetto trace to.

    Raises:
        Error: No server answered, or it refused this client.
    """
    if workers is not None:
        whole_number("workers", workers, 1, MAX_WORKERS)
    _check_timeout(timeout)
    address = os.environ.get("RASTILE_ADDRESS") or None if address is None else str(address)
    if address is not None:
        return _open_daemon(address, timeout, _keys(server_key, client_key))
    server = PrivateServer(workers, trace)
    try:
        server.wait_until_bound()
        transport = Transport(server.address, timeout, None, is_bound=True)
        device = _open(transport, _PRIVATE_TIMEOUT, server)
    except BaseException:
        server.stop()
        raise
    server.remove_sockets()
    return device


def status_at(address: str, timeout: float) -> Status:
    """A daemon's status. It takes none of the daemon's places for clients."""
    _check_timeout(timeout)
    connection = Connection(Transport(address, timeout, _keys(None, None)), None)
    try:
        request = pb.Request(get_status=pb.GetStatus())
        return status_from(connection.first_call(request, timeout).status)
    finally:
        connection.close(finish=False)


def _check_timeout(timeout: object) -> None:
    if not isinstance(timeout, int | float) or not timeout > 0:
        raise ValidationError(f"timeout is {timeout!r}; use a number of seconds above 0")


def _open_daemon(address: str, timeout: float, keys: Keys | None) -> Device:
    """A crowded daemon hangs up on connections with no session, as ours is until its Hello."""
    for _ in range(_RETRIES):
        transport = Transport(address, timeout, keys)
        try:
            return _open(transport, timeout, None)
        except Error:
            if not transport.is_lost:
                raise
    return _open(Transport(address, timeout, keys), timeout, None)


def _open(transport: Transport, timeout: float, server: PrivateServer | None) -> Device:
    connection = Connection(transport, server)
    try:
        connection.handshake(timeout)
    except BaseException:
        connection.close(finish=False)
        raise
    return Device(connection)


def _keys(
    server: str | os.PathLike[str] | None, client: str | os.PathLike[str] | None
) -> Keys | None:
    server = server or os.environ.get("RASTILE_SERVER_KEY")
    client = client or os.environ.get("RASTILE_CLIENT_KEY")
    if bool(server) != bool(client):
        raise ValidationError("a server key and a client key go together; give both or neither")
    return Keys(server, client) if server and client else None
