"""The future of a request."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from typing import Any, Protocol

from rastile_proto.system.fence import LONGEST_SLEEP, Fence, barrier

from .uncollected import UncollectedErrors

_FENCE_MODULUS = 1 << 32  # the fence holds the low 32 bits of an ID


class Sender(Protocol):
    """What a future needs of the connection that sent its request."""

    last_ended: int
    """The ID of the submission that ended last."""
    uncollected: UncollectedErrors

    def prepare_to_wait(self, pending: Pending, timeout: float | None) -> float | None: ...


class Pending(Future[Any]):
    """The future of a request. Its result is None for a submission, and else a `Response`."""

    def __init__(self, connection: Sender, id: int, is_submission: bool, size: int) -> None:
        super().__init__()
        self._connection, self.is_submission, self.size = connection, is_submission, size
        self.id, self.previous_id = id, 0  # its request's ID, and that of the submission before
        self.has_succeeded = False  # of a submission; it takes no lock to ask
        self.targets: list[int] = []  # the framebuffers that a submission draws into
        self.error_number = id  # under which its error waits to be collected
        self._has_callbacks = False
        self._slept_on: Fence | None = None
        self.set_running_or_notify_cancel()  # what has been sent cannot be taken back

    def result(self, timeout: float | None = None) -> Any:
        try:
            timeout = self._connection.prepare_to_wait(self, timeout)
            if self.has_succeeded:
                return super().result(timeout)
            if super().exception(timeout):
                self._connection.uncollected.collect(self.error_number)
            return super().result(0)
        finally:
            del self  # or else its exception would hold it, and with it the caller's resources

    def exception(self, timeout: float | None = None) -> BaseException | None:
        if error := self.wait(timeout):
            self._connection.uncollected.collect(self.error_number)
        return error

    def wait(self, timeout: float | None = None) -> BaseException | None:
        """Like `exception`, for Rastile's own use: the error is still the user's to collect."""
        return super().exception(self._connection.prepare_to_wait(self, timeout))

    def add_done_callback(self, fn: Callable[[Future[Any]], object]) -> None:
        self._has_callbacks = True
        super().add_done_callback(fn)

    def wait_at(self, fence: Fence, timeout: float | None) -> float | None:
        """End a submission as soon as a worker says so. Returns what is left of the timeout."""
        # Submissions end in order, and callbacks run on the thread that receives replies.
        may_end_here = self.previous_id == self._connection.last_ended and not self._has_callbacks
        if not may_end_here or (timeout is not None and timeout < LONGEST_SLEEP):
            return timeout
        start, own = time.monotonic(), self.id % _FENCE_MODULUS
        self._slept_on = fence
        seen = fence.word.value
        if seen != own and not self.done():
            fence.sleep_while(seen)
        self._slept_on = None
        if fence.word.value == own:
            barrier()  # before any pixel is read
            self.succeed()
        return timeout and max(timeout - (time.monotonic() - start), 0)

    def succeed(self) -> None:
        if not self.done():
            self.has_succeeded = True
            self._end(self.set_result, None)

    def fail(self, error: BaseException) -> None:
        self._end(self.set_exception, error)

    def _end(self, set_outcome: Callable[[Any], None], outcome: object) -> None:
        try:
            set_outcome(outcome)
        except InvalidStateError:  # the fence and the reply race, and the first one counts
            return
        if self.is_submission:
            self._connection.last_ended = self.id
        if fence := self._slept_on:
            # The sleeper wakes at any new value. This one is no recent request's ID.
            fence.signal((self.id + _FENCE_MODULUS // 2) % _FENCE_MODULUS)
