"""Requests and their replies. Any thread sends requests, and one of its own receives replies."""

from __future__ import annotations

import abc
import contextlib
import select
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from google.protobuf.message import DecodeError, EncodeError

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error, LimitError, message_too_large
from rastile_proto.system import framing

from .in_flight import InFlight, Response, error_of
from .pending import Pending
from .sockets import Transport
from .uncollected import LOST, UncollectedErrors
from .waker import Waker

_CLOSED = "the device is closed"
_ID_BYTES = 16  # room for a request's ID, which is set after the request is measured
_DESTROY_BYTES = 6  # the most that one number in `Request.destroy` takes


class Exchange(abc.ABC):
    """The base of `Connection`: it carries requests and replies, until the first `error`."""

    def __init__(self, transport: Transport) -> None:
        self.transport = transport
        self.welcome = pb.Welcome(window=1, max_message_size=1 << 20)
        self.error: Error | None = None
        self.last_ended = 0  # the ID of a submission
        self.uncollected = UncollectedErrors()
        self._last_id = 0
        self._in_flight = InFlight(self.uncollected)
        self._dropped: deque[int] = deque()
        self._flush_wanted = False
        self._lock = threading.Lock()
        self._window = threading.Condition(self._lock)
        self._waker = Waker()
        self._poller = select.poll()
        for fd in (transport.message_fd, transport.monitor_fd, self._waker.fd):
            self._poller.register(fd, select.POLLIN)
        self._thread = threading.Thread(target=self._receive_replies, name="rastile", daemon=True)

    def check(self) -> None:
        """Raise the error that ended the connection, if one has."""
        if self.error:
            self.uncollected.collect(LOST)
            raise type(self.error)(*self.error.args)

    def call(
        self, request: pb.Request, payload: Sequence[memoryview] = (), fd: int | None = None
    ) -> Response:
        """Send a request, and wait for its response."""
        response: Response = self.send(request, payload, fd).result()
        return response

    def send(
        self,
        request: pb.Request,
        payload: Sequence[memoryview] = (),
        fd: int | None = None,
        on_sent: Callable[[Pending], None] | None = None,
    ) -> Pending:
        """Send a request, and return its future.

        It waits while the window is full, so a client cannot run ahead of the server for ever.
        """
        self.check()
        try:
            size = request.ByteSize() + sum(map(len, payload)) + _ID_BYTES
        except (EncodeError, ValueError):
            raise LimitError("a message is past protobuf's limit of 2 GiB") from None
        if size > self.welcome.max_message_size:
            raise message_too_large(size, self.welcome.max_message_size)
        with self._lock:
            while self._in_flight.is_full(size, self.welcome):
                if self.error or self._is_receiver():
                    break
                self._window.wait()
            self.check()
            room = (self.welcome.max_message_size - size) // _DESTROY_BYTES
            for _ in range(min(len(self._dropped), room)):
                request.destroy.append(self._dropped.popleft())
            request.id = self._last_id = self._last_id + 1
            try:
                self._transmit(request.SerializeToString(), payload, fd)
                # Only now, so that the server is at work meanwhile.
                pending = Pending(self, request.id, request.HasField("submit"), size)
                self._in_flight.add(pending)
                if on_sent:
                    on_sent(pending)
                if not self.transport.is_all_heard and self.transport.has_message():
                    self._waker.wake()
            except BaseException:  # Ctrl-C: sending may have used up the signal of a reply
                self._waker.wake()
                raise
        return pending

    def drop(self, number: int, *, promptly: bool) -> None:
        """Free a resource with the next request, or even without one. Safe in a finalizer."""
        if not self.error:
            self._dropped.append(number)
            if promptly and not self._flush_wanted:
                self._flush_wanted = True
                self._waker.wake()

    def abandon(self) -> None:
        """Start closing. Safe in a finalizer."""
        self._fail(Error(_CLOSED))

    @abc.abstractmethod
    def prepare_to_wait(self, pending: Pending, timeout: float | None) -> float | None:
        """Do what must come before a wait for a future. Returns what is left of the timeout."""

    @abc.abstractmethod
    def _tear_down(self) -> None:
        """Close the transport. The thread that receives replies calls this as it ends."""

    def _watch_shortcut(self) -> None:
        if self.transport.shortcut:
            self._poller.register(self.transport.shortcut.fd, select.POLLIN)
            self._waker.wake()

    def _is_closed(self) -> bool:
        """Whether the user ended the connection, rather than a fault."""
        return bool(self.error and self.error.args == (_CLOSED,))

    def _is_receiver(self) -> bool:
        return threading.get_ident() == self._thread.ident

    def _fail(self, error: Error) -> None:
        if not self.error:
            self.error = error
            self._waker.wake()

    def _transmit(self, message: bytes, payload: Sequence[memoryview], fd: int | None) -> None:
        try:
            self.transport.send(message, payload, fd)
        except OSError:
            self._fail(Error(f"the server at {self.transport.address} was lost"))
            self.check()
        except BaseException:
            # Half a request would be joined to the next one.
            if payload or fd is not None or self.transport.is_cut(message):
                self._fail(Error("the device was interrupted in the middle of a request"))
            raise

    def _receive_replies(self) -> None:
        try:
            self._receive_some(0)
            while not self.error:
                self._receive_some()
        finally:
            self._fail(Error("the device's thread failed"))
            self._fail_pending()
            self._tear_down()
            self._waker.close()
            if self._is_closed():
                self.uncollected.warn_of_all()

    def _receive_until_done(self, pending: Pending, timeout: float | None) -> None:
        start, left = time.monotonic(), timeout
        while not pending.done() and (left is None or left > 0):
            self._receive_some(left)
            left = None if timeout is None else timeout - (time.monotonic() - start)

    def _receive_some(self, timeout: float | None = None) -> None:
        if self.error:
            self._fail_pending()
            return
        ready = dict(self._poller.poll(timeout and min(timeout, 86400) * 1000))
        shortcut = self.transport.shortcut
        if shortcut and shortcut.fd in ready:
            if shortcut.is_broken:  # ZeroMQ will say why
                self._poller.unregister(shortcut.fd)
            elif len(ready) == 1 and timeout != 0:  # the usual case, in which ZeroMQ is not asked
                if frames := shortcut.receive():
                    self._take_reply(frames)
                return
        if self._waker.fd in ready:
            self._waker.clear()
        monitored = timeout == 0 or self.transport.monitor_fd in ready
        failure = self.transport.failure() if monitored else None
        while self._receive_one():  # the last replies of a lost server count too
            pass
        if failure:
            self._fail(failure)
        if self._flush_wanted:
            self._flush_wanted = False
            with contextlib.suppress(Error):
                if self._dropped:
                    self.send(pb.Request())

    def _receive_one(self) -> bool:
        """Receive a reply and end its future. Returns False if none has come."""
        with self._lock:
            if not (frames := self.transport.receive()):
                return False
            if self.transport.has_message():
                self._waker.wake()  # a callback may wait for that one
        self._take_reply(frames)
        return True

    def _take_reply(self, frames: list[memoryview]) -> None:
        try:
            reply, payload = framing.parse(pb.Reply, frames)
        except DecodeError:
            reply = pb.Reply(failure=pb.Failure(message="the server's reply makes no sense"))
        with self._lock:
            pending = self._in_flight.take(reply.id)
            self.transport.is_all_heard |= reply.id == self._last_id
            self._window.notify_all()
        result = reply.WhichOneof("result")
        # A request that was interrupted has no future, but its fd still has to be taken.
        shared = None
        if result in ("framebuffer_layout", "fence"):
            shared = self.transport.receive_memory(writable=result == "fence")
        if not pending:
            if result == "failure" and not reply.id:
                self._fail(error_of(reply.failure))
        elif result == "failure":
            self._in_flight.fail(pending, error_of(reply.failure))
        elif pending.is_submission:
            pending.succeed()
        else:
            pending.set_result(Response(reply, payload, shared))

    def _fail_pending(self) -> None:
        assert self.error
        with self._lock:
            self._window.notify_all()  # from here on, nothing more is sent
        self._in_flight.fail_all(self.error, is_fault=not self._is_closed())
