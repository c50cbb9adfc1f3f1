"""The requests that are not yet answered, and how their futures end."""

from __future__ import annotations

import weakref
from typing import NamedTuple

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import FAILURE_KINDS, Error, ValidationError
from rastile_proto.system.memory import Mapping

from .pending import Pending
from .uncollected import LOST, UncollectedErrors


class Response(NamedTuple):
    """A reply, with the payload and the shared memory that came with it."""

    reply: pb.Reply
    payload: list[memoryview]
    memory: Mapping | None


class InFlight:
    """The futures of one connection's unanswered requests. Its owner does the locking."""

    def __init__(self, uncollected: UncollectedErrors) -> None:
        self.futures: dict[int, Pending] = {}  # by their requests' IDs
        self._uncollected = uncollected
        self._bytes = self._last_submission = 0

    def is_full(self, size: int, welcome: pb.Welcome) -> bool:
        """Whether a request of this size has to wait for earlier ones.

        A server holds only so many requests of a client, and so many bytes of them.
        """
        count, most_bytes = len(self.futures), 2 * welcome.max_message_size
        return count > 0 and (count >= welcome.window or self._bytes + size > most_bytes)

    def add(self, pending: Pending) -> None:
        self.futures[pending.id] = pending
        self._bytes += pending.size
        if pending.is_submission:
            pending.previous_id, self._last_submission = self._last_submission, pending.id

    def take(self, id: int) -> Pending | None:
        pending = self.futures.pop(id, None)
        self._bytes -= pending.size if pending else 0
        return pending

    def fail(self, pending: Pending, error: Error) -> None:
        """End a future that was taken with the server's refusal."""
        if pending.is_submission:
            self._uncollected.note(pending.id, error, pending.targets)
            weakref.finalize(pending, self._uncollected.warn_of, pending.id).atexit = False
        pending.fail(error)

    def fail_all(self, error: Error, *, is_fault: bool) -> None:
        """End all futures with the error that has ended the connection."""
        lost = [pending for pending in self.futures.values() if pending.is_submission]
        for pending in lost:
            pending.error_number = LOST
        if is_fault and any(not pending.done() for pending in lost):
            self._uncollected.note(LOST, error, ())
            weakref.finalize(self, self._uncollected.warn_of_all)  # at the latest, at exit
        while self.futures:  # one by one, since a callback may wait for the next
            self.futures.pop(next(iter(self.futures))).fail(type(error)(*error.args))


def error_of(failure: pb.Failure) -> Error:
    kind = FAILURE_KINDS[failure.kind] if 0 <= failure.kind < len(FAILURE_KINDS) else Error
    if kind is ValidationError:
        return ValidationError(failure.message, failure.vuid or None)
    return kind(failure.message)
