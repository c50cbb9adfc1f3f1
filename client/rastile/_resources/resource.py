"""What all of a device's resources have in common: a number, and when it is freed."""

from __future__ import annotations

import operator
import os
import weakref
from collections.abc import Hashable
from concurrent.futures import Future
from typing import Any, Self

from rastile._transport.connection import Connection
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.rules import check_size
from rastile_proto.errors import LimitError, ValidationError
from rastile_proto.limits import PADDING
from rastile_proto.system import memory

LARGE = 1 << 18
"""From this many bytes, an array is worth shared memory of its own."""


class Session:
    """The client's side of a session, which a device and all its resources share.

    It keeps the connection open for as long as any of them is in use.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.known_calls: dict[Hashable, Any] = {}  # see `ApiCall.repeats`
        weakref.finalize(self, connection.abandon).atexit = False

    def upload(self, request: pb.Request, place: pb.Bytes, *parts: memoryview) -> None:
        """Send a request with the bytes that its field `place` stands for, and wait for it."""
        self.start_upload(request, place, *parts).result()

    def start_upload(self, request: pb.Request, place: pb.Bytes, *parts: memoryview) -> Future[Any]:
        """The same without the wait. The bytes must not change until the future is done."""
        size = sum(map(len, parts))
        connection, limit = self.connection, self.connection.welcome.max_client_memory
        check_size(size)
        if size > limit:
            raise LimitError(
                f"{size:,} bytes are past the limit of {limit:,} "
                "(the server's setting max_client_memory)"
            )
        place.size = size
        if size < LARGE or not connection.can_send_memory():
            data = parts[0] if len(parts) == 1 else memoryview(b"".join(parts))
            return connection.send(request, [data] if data else [])
        place.in_descriptor, fd = True, None
        try:
            fd = memory.create(size + PADDING, freezable=True)
            offset = 0
            for part in parts:
                memory.write(fd, part, offset)
                offset += len(part)
            memory.freeze(fd)
            return connection.send(request, fd=fd)
        except OSError as error:
            raise LimitError(f"the system refused {size:,} bytes: {error.strerror}") from None
        finally:
            if fd is not None:
                os.close(fd)


class Handle:
    """A resource's number on the server, which frees it when the last user of this object goes."""

    def __init__(self, session: Session, *, promptly: bool = True) -> None:
        self._connection, self._promptly = session.connection, promptly
        self.number = next(session.connection.numbers)

    def __del__(self) -> None:
        self._connection.drop(self.number, promptly=self._promptly)


class Resource:
    """The base of all objects that stand for something on the server."""

    _handle: Handle | None

    def __init__(self, session: Session, handle: Handle | None = None) -> None:
        self._session, self._handle = session, handle or Handle(session)

    def destroy(self) -> None:
        """Free it. Command buffers that have bound it, and submissions under way, go on working."""
        self._handle = None

    def __reduce__(self) -> Any:
        raise TypeError(f"a {type(self).__name__} cannot be copied or sent to another process")

    @property
    def _number(self) -> int:
        return self._live_handle().number

    def _live_handle(self) -> Handle:
        if not self._handle:
            raise ValidationError(f"the {type(self).__name__} was destroyed")
        return self._handle

    @classmethod
    def _of(cls, session: Session, given: object) -> Self:
        """`given`, if it is one of these and the device's own."""
        if not isinstance(given, cls):
            raise ValidationError(f"a {cls.__name__} is needed, not a {type(given).__name__}")
        if given._session is not session:
            raise ValidationError(f"the {cls.__name__} belongs to another device")
        return given


def whole_number(name: str, value: Any, low: int = 0, high: int = 2**32 - 1) -> int:
    try:
        if low <= operator.index(value) <= high:
            return operator.index(value)
    except TypeError:
        pass
    raise ValidationError(f"{name} is {value!r}; use a whole number from {low} to {high}")
