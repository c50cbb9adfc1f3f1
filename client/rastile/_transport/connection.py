"""The life of a connection to a server: from its handshake to its close, an exit or a fork."""

from __future__ import annotations

import atexit
import concurrent.futures
import contextlib
import functools
import itertools
import logging
import os
import sys

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error
from rastile_proto.limits import PROTOCOL_VERSION
from rastile_proto.system import fence, memory

from .exchange import Exchange
from .in_flight import Response
from .pending import Pending
from .private_server import PrivateServer
from .sockets import Transport

_CLOSE_SECONDS = 5.0
_open: set[Connection] = set()


class Connection(Exchange):
    """A session with one server, which it stops in the end if that is a private one."""

    def __init__(self, transport: Transport, server: PrivateServer | None) -> None:
        super().__init__(transport)
        self._server = server
        self.numbers = itertools.count(1)  # of resources
        self._forked = False
        self._fence: fence.Fence | None = None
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
        self._watch_shortcut()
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

    def prepare_to_wait(self, pending: Pending, timeout: float | None) -> float | None:
        """Do what must come before a wait for a future. Returns what is left of the timeout.

        A callback runs on the thread that receives replies, so if it waits it has to receive them.
        Any other thread waits for a submission at the fence.
        """
        if self._forked:
            self.check()
        if self._is_receiver():
            self._receive_until_done(pending, timeout)
            return 0
        if self._fence and pending.is_submission:
            return pending.wait_at(self._fence, timeout)
        return timeout

    def catch_up(self) -> None:
        """Wait for the replies that the fence has overtaken, until which the server lags behind."""
        if not (self._forked or self._is_receiver()):
            futures = self._in_flight.futures
            with self._lock:
                overtaken = {id for id, pending in futures.items() if pending.has_succeeded}
                self._window.wait_for(
                    lambda: self.error or overtaken.isdisjoint(futures), _CLOSE_SECONDS
                )

    def close(self, *, finish: bool) -> None:
        """Close the connection. With `finish`, submissions under way get a few seconds to end."""
        if self._forked:
            return
        try:
            if finish and not self._is_receiver():
                concurrent.futures.wait(list(self._in_flight.futures.values()), _CLOSE_SECONDS)
                self.catch_up()
            self.uncollected.warn_of_all()
        finally:
            self.abandon()
            if not self._is_receiver():
                self._thread.join(_CLOSE_SECONDS)

    def after_fork(self) -> None:
        """Let go of the parent's connection, so that it ends when the parent does."""
        self._forked, self.uncollected.is_silent = True, True
        self.error = Error(
            "this device belongs to the parent process; call rastile.connect() after a fork"
        )
        self.transport.close_unix_sockets()
        if self._server:
            self._server.close_stdin()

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
        _open.discard(self)


@functools.cache
def _warn_of_copies(cause: str) -> None:
    logging.getLogger("rastile").warning(
        "this system gives no sealed memory (%s), so arrays are copied to the server", cause
    )


@atexit.register
def _close_all() -> None:
    for connection in list(_open):
        connection.close(finish=False)


def _disown_all() -> None:
    while _open:
        _open.pop().after_fork()


os.register_at_fork(after_in_child=_disown_all)
