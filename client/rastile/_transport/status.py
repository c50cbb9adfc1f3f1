"""A snapshot of a server."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

from rastile_proto import rastile_pb2 as pb

T = TypeVar("T")


@dataclass(frozen=True)
class WorkerStatus:
    """One worker process."""

    pid: int
    restarts: int
    """How many processes held its place before it."""
    ready: bool


@dataclass(frozen=True)
class ClientStatus:
    """One connected client."""

    number: int
    name: str
    memory: int
    """Bytes in its resources."""
    queued: int
    """Its requests that are not yet answered."""


@dataclass(frozen=True)
class Status:
    """A server at one moment, from `Device.status`."""

    pid: int
    """The dispatcher's."""
    version: str
    cpu: str
    """What kernels are compiled for."""
    uptime: float
    """In seconds."""
    workers: tuple[WorkerStatus, ...]
    clients: tuple[ClientStatus, ...]
    memory: int
    """Bytes in all clients' resources."""
    frames: int
    """Submissions finished."""
    compiles: int
    """Kernels compiled, not counting those found in the cache."""


def status_from(message: pb.Status) -> Status:
    workers = tuple(_copy(WorkerStatus, worker) for worker in message.workers)
    clients = tuple(_copy(ClientStatus, client) for client in message.clients)
    return _copy(Status, message, workers=workers, clients=clients)


def _copy(kind: type[T], message: object, **converted: object) -> T:
    names: Any = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: getattr(message, name) for name in names} | converted)
