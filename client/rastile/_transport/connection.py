"""The connection to a server. Any thread sends requests, and one of its own receives replies."""

from __future__ import annotations

import atexit
import concurrent.futures
import contextlib
import functools
import itertools
import logging
import os
import select
import socket
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from google.protobuf.message import DecodeError, EncodeError

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import (
    FAILURE_KINDS,
    Error,
    LimitError,
    ValidationError,
    message_too_large,
)
from rastile_proto.limits import PROTOCOL_VERSION
from rastile_proto.system import fence, framing, memory
from rastile_proto.system.memory import Mapping

from .pending import Pending
from .private_server import PrivateServer
from .sockets import Transport
from .uncollected import LOST, UncollectedErrors

_CLOSE_SECONDS = 5.0
_CLOSED = "the device is closed"
_ID_BYTES = 16  # room for a request's ID, which is set after the request is measured
_DESTROY_BYTES = 6  # the most that one number in `Request.destroy` takes
_open: set[Connection] = set()


class Response(NamedTuple):
    """A reply, with the payload and the shared memory that came with it."""

    reply: pb.Reply
    payload: list[memoryview]
    memory: Mapping | None


class Connection:
    """The requests in flight to one server, and the thread that receives their replies."""

    def __init__(self, transport: Transport, server: PrivateServer | None) -> None:
        self.transport, self._server = transport, server
        self.welcome = pb.Welcome(window=1, max_message_size=1 << 20)
        self.numbers = itertools.count(1)  # of resources
        self.error: Error | None = None
        self.last_ended = self._last_sent = 0  # the IDs of submissions
        self.uncollected = UncollectedErrors()
        self._forked = False
        self._fence: fence.Fence | None = None
        self._last_id = 0
        self._pending: dict[int, Pending] = {}
        self._pending_bytes = 0
        self._dropped: deque[int] = deque()
        self._flush_wanted = False
        self._lock = threading.Lock()
        self._window = threading.Condition(self._lock)
        self._waker = _Waker()
        self._poller = select.poll()
        for fd in (transport.message_fd, transport.monitor_fd, self._waker.fd):
            self._poller.register(fd, select.POLLIN)
        self._thread = threading.Thread(target=self._receive_replies, name="rastile", daemon=True)
        _open.add(self)
        self._thread.start()

    def handshake(self, timeout: float) -> None:
        """Open the session, and set up shared memory, the shortcut and the fence where it can."""
        name = f"{os.path.basename(sys.argv[0] if sys.argv else '')} (pid {os.getpid()})"
        address = self.transport.address
        is_tcp = address.startswith("tcp://")  # other links have no heartbeat
        hello = pb.Hello(
            protocol_version=PROTOCOL_VERSION, name=ascii(name)[1:-1][-100:], takes_parts=is_tcp
        )
        welcome = self.first_call(pb.Request(hello=hello), timeout).welcome
        if welcome.protocol_version != PROTOCOL_VERSION:
            raise Error(
                f"this client speaks protocol version {PROTOCOL_VERSION}, "
                f"but the server at {address} speaks version {welcome.protocol_version}"
            )
        self.welcome, self.transport.sends_parts = welcome, is_tcp and welcome.takes_parts
        self.transport.open_fd_socket(self.welcome.token)
        self.transport.open_shortcut(self.welcome.token)
        if self.transport.shortcut:
            self._poller.register(self.transport.shortcut.fd, select.POLLIN)
            self._waker.wake()
        if self.transport.shares_memory and fence.IS_SUPPORTED:
            with contextlib.suppress(Error):  # replies say the same, a little later
                if word := self.call(pb.Request(open_fence=pb.OpenFence())).memory:
                    self._fence = fence.Fence(word.address, word)

    def first_call(self, request: pb.Request, timeout: float) -> pb.Reply:
        """Send the first request and wait for its reply, which shows that there is a server."""
        try:
            response: Response = self.send(request).result(min(timeout, 1e9))
        except TimeoutError:
            address, cause = self.transport.address, self.transport.why_silent()
            message = f"no server answered at {address} within {timeout:g} s"
            message += f": {cause}" if cause else ""
            if address == os.environ.get("RASTILE_ADDRESS"):
                message += " (the address comes from RASTILE_ADDRESS)"
            raise Error(message) from None
        return response.reply

    def can_send_memory(self) -> bool:
        """Whether large arrays can travel as sealed memory, which spares the server a copy."""
        try:
            cause = memory.why_unsealed() if self.transport.shares_memory else None
        except OSError:  # no fd is free just now
            return False
        if cause and not self._server:  # a private server has said so already
            _warn_of_copies(cause)
        return cause == ""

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
            while self._pending and self._is_full(size) and not (self.error or self._is_receiver()):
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
                self._pending[request.id] = pending
                self._pending_bytes += size
                if pending.is_submission:
                    pending.previous_id, self._last_sent = self._last_sent, request.id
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
            if promptly:
                self._flush_wanted = True
                self._waker.wake()

    def prepare_to_wait(self, pending: Pending, timeout: float | None) -> float | None:
        """Do what must come before a wait for a future. Returns what is left of the timeout.

        A callback runs on the thread that receives replies, so if it waits it has to receive them.
        Any other thread waits for a submission at the fence.
        """
        if self._forked:
            self.check()
        if not self._is_receiver():
            if self._fence and pending.is_submission:
                return pending.wait_at(self._fence, timeout)
            return timeout
        start, left = time.monotonic(), timeout
        while not pending.done() and (left is None or left > 0):
            self._receive_some(left)
            left = None if timeout is None else timeout - (time.monotonic() - start)
        return 0

    def catch_up(self) -> None:
        """Wait for the replies that the fence has overtaken, until which the server lags behind."""
        if not (self._forked or self._is_receiver()):
            with self._lock:
                overtaken = {id for id, pending in self._pending.items() if pending.has_succeeded}
                self._window.wait_for(
                    lambda: self.error or overtaken.isdisjoint(self._pending), _CLOSE_SECONDS
                )

    def close(self, *, finish: bool) -> None:
        """Close the connection. With `finish`, submissions under way get a few seconds to end."""
        if self._forked:
            return
        try:
            if finish and not self._is_receiver():
                concurrent.futures.wait(list(self._pending.values()), _CLOSE_SECONDS)
                self.catch_up()
            self.uncollected.warn_of_all()
        finally:
            self.abandon()
            if not self._is_receiver():
                self._thread.join(_CLOSE_SECONDS)

    def abandon(self) -> None:
        """Start closing. Safe in a finalizer."""
        self._fail(Error(_CLOSED))

    def after_fork(self) -> None:
        """Let go of the parent's connection, so that it ends when the parent does."""
        self._forked, self.uncollected.is_silent = True, True
        self.error = Error(
            "this device belongs to the parent process; call rastile.connect() after a fork"
        )
        self.transport.close_unix_sockets()
        if self._server:
            self._server.close_stdin()

    def _is_full(self, size: int) -> bool:
        """Whether a request of this size has to wait for earlier ones.

        A server holds only so many requests of a client, and so many bytes of them.
        """
        most_bytes = 2 * self.welcome.max_message_size
        return len(self._pending) >= self.welcome.window or self._pending_bytes + size > most_bytes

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
            if self._is_closed():
                self.uncollected.warn_of_all()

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
            pending = self._pending.pop(reply.id, None)
            self._pending_bytes -= pending.size if pending else 0
            self.transport.is_all_heard |= reply.id == self._last_id
            self._window.notify_all()
        result = reply.WhichOneof("result")
        # A request that was interrupted has no future, but its fd still has to be taken.
        shared = None
        if result in ("framebuffer_layout", "fence"):
            shared = self.transport.receive_memory(writable=result == "fence")
        if not pending:
            if result == "failure" and not reply.id:
                self._fail(_error_of(reply.failure))
        elif result == "failure":
            error = _error_of(reply.failure)
            if pending.is_submission:
                self.uncollected.note(pending.id, error, pending.targets)
                weakref.finalize(pending, self.uncollected.warn_of, pending.id).atexit = False
            pending.fail(error)
        elif pending.is_submission:
            pending.succeed()
        else:
            pending.set_result(Response(reply, payload, shared))

    def _fail_pending(self) -> None:
        assert self.error
        with self._lock:
            self._window.notify_all()  # from here on, nothing more is sent
        lost = [pending for pending in self._pending.values() if pending.is_submission]
        for pending in lost:
            pending.error_number = LOST
        if any(not pending.done() for pending in lost) and not self._is_closed():
            self.uncollected.note(LOST, self.error, ())
            weakref.finalize(self, self.uncollected.warn_of_all)  # at the latest, at exit
        while self._pending:  # one by one, since a callback may wait for the next
            pending = self._pending.pop(next(iter(self._pending)))
            pending.fail(type(self.error)(*self.error.args))

    def _tear_down(self) -> None:
        # A session with shared memory ends when its fd socket closes.
        says_goodbye = bool(self.welcome.token) and not self.transport.shares_memory
        if says_goodbye:
            self.transport.send(
                pb.Request(id=self._last_id + 1, goodbye=pb.Goodbye()).SerializeToString()
            )
        self.transport.close(flush=says_goodbye)
        if self._server:
            self._server.stop()
        self._waker.close()
        _open.discard(self)


class _Waker:
    """A socket pair that wakes the thread that receives replies.

    It takes no lock that a finalizer could wait for.
    """

    def __init__(self) -> None:
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self.fd = self._reader.fileno()

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._writer.send(b"\0")

    def clear(self) -> None:
        self._reader.recv(4096)

    def close(self) -> None:
        self._writer.close()
        self._reader.close()


@functools.cache
def _warn_of_copies(cause: str) -> None:
    logging.getLogger("rastile").warning(
        "this system gives no sealed memory (%s), so arrays are copied to the server", cause
    )


def _error_of(failure: pb.Failure) -> Error:
    kind = FAILURE_KINDS[failure.kind] if 0 <= failure.kind < len(FAILURE_KINDS) else Error
    if kind is ValidationError:
        return ValidationError(failure.message, failure.vuid or None)
    return kind(failure.message)


@atexit.register
def _close_all() -> None:
    for connection in list(_open):
        connection.close(finish=False)


def _disown_all() -> None:
    while _open:
        _open.pop().after_fork()


os.register_at_fork(after_in_child=_disown_all)
