"""One client's connection: its requests in order, and its replies without loss."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import zmq

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import Error, LimitError
from rastile_proto.system import framing
from rastile_tiler.memory.accounts import Charge
from rastile_tiler.scheduling.engine import Engine
from rastile_tiler.system.channel import Frame, MessageSocket
from rastile_tiler.system.failures import explain, failure

from . import eager
from .requests import Client, Payload
from .shortcuts import ServedShortcut

WINDOW = 64
_MOST_QUEUED = 1 << 15  # for a client that ignores the window
_CHARGED_BYTES = 1 << 14  # from which a request that has to wait counts towards max_memory
_COPIED_BYTES = 1 << 18  # of pixels; more are worth waiting for
_DESTROYED_IN_A_TURN = 4096
_EAGER = ("submit", "write_buffer")  # the requests of a frame
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.001, 0.1

log = logging.getLogger("rastile.session")


class _Incoming(NamedTuple):
    """A request that waits its turn."""

    request: pb.Request
    payload: Payload
    size: int
    arrival: float
    refusal: Error | None
    charge: Charge | None


def _stripped(request: pb.Request) -> pb.Request:
    """A request that is refused, cut down to what is still needed of it."""
    submit = pb.Submit() if request.HasField("submit") else None
    return pb.Request(id=request.id, destroy=request.destroy, submit=submit)


class Session:
    """One client's connection, from its Hello to its end."""

    def __init__(
        self,
        engine: Engine,
        channel: MessageSocket,
        identity: bytes,
        number: int,
        name: str,
        status: Callable[[], pb.Status],
        on_end: Callable[[Session], None],
    ) -> None:
        self.identity, self.number, self.name = identity, number, name
        self.client = Client(engine, number)
        self.unanswered = 0
        self.takes_parts = False
        self.shortcut: ServedShortcut | None = None
        self._engine, self._channel, self._status, self._on_end = engine, channel, status, on_end
        self._inbox: deque[_Incoming] = deque()
        self._inbox_bytes = 0
        self._outbox: deque[list[Frame]] = deque()
        self._submits = 0  # in the inbox, or being binned
        self._ended = False
        self._task: asyncio.Task[None] | None = None

    @property
    def is_idle(self) -> bool:
        return not (self.unanswered or self._outbox)

    def receive(
        self, request: pb.Request, payload: Payload, size: int, refusal: Error | None
    ) -> None:
        """Queue a request.

        Even a refusal waits its turn: a submission's reply says that earlier ones are done.
        """
        if self._submits and request.HasField("get_status") and not (refusal or self._outbox):
            # Status is wanted most while a submission takes long. Only its `destroy` has to wait.
            self.send(pb.Reply(id=request.id, status=self._status()))
            if not request.destroy:
                return
            request = pb.Request(destroy=request.destroy)
        charge = None
        if self._task and size >= _CHARGED_BYTES and not refusal:
            try:
                charge = Charge(self._engine.account, size)
            except LimitError as error:
                refusal = explain(error)
        if refusal:
            request, payload = _stripped(request), []
            size = request.ByteSize()
        most_bytes = 2 * self._engine.settings.max_message_size + (64 << 20)
        if self.unanswered >= _MOST_QUEUED or self._inbox_bytes + size > most_bytes:
            self.end(LimitError(f"the client ran too far ahead of its window of {WINDOW} requests"))
            return
        self._inbox.append(_Incoming(request, payload, size, time.monotonic(), refusal, charge))
        self._inbox_bytes += size
        self.unanswered += 1
        action = request.WhichOneof("action")
        self._submits += action == "submit"
        if not self._task:
            self._task = (eager.start if action in _EAGER else asyncio.create_task)(self._serve())

    def send(self, reply: pb.Reply, payload: Sequence[Frame] = ()) -> None:
        message = reply.SerializeToString()
        is_outcome = not payload and reply.WhichOneof("result") in (None, "failure")
        if is_outcome and self.shortcut and self.shortcut.reply(message):
            return
        frames = framing.in_parts(pb.Reply, message) if self.takes_parts else [message]
        self._outbox.append([self.identity, *frames, *payload])
        if len(self._outbox) == 1:
            self._flush(_FIRST_RETRY_SECONDS)

    def probe(self) -> None:
        """Send an empty reply, since ZeroMQ tells of a lost peer only when it is sent something."""
        if not self._outbox:
            self.send(pb.Reply())

    def end(self, why: Error | None = None) -> None:
        if self._ended:
            return
        self._ended = True
        self._inbox.clear()
        self._outbox.clear()
        if self.shortcut:
            self.shortcut.close()
            self.shortcut = None
        if why:
            log.warning("client %d is dropped: %s", self.number, why)
            self.send(failure(0, why))
        self.client.abandon(Error("the session has ended"))
        self._on_end(self)

    def _flush(self, retry: float) -> None:
        while self._outbox:
            try:
                self._channel.send(self._outbox[0])
            except zmq.Again:
                if not self._ended:
                    later = min(2 * retry, _LONGEST_RETRY_SECONDS)
                    asyncio.get_running_loop().call_later(retry, self._flush, later)
                    return
            except zmq.ZMQError:
                self._outbox.clear()
                self.end()
                return
            self._outbox.popleft()

    async def _serve(self) -> None:
        while self._inbox:
            if self._outbox:  # it is not reading: hold it back
                await self._wait_while(lambda: bool(self._outbox))
            if self._inbox:
                self._inbox_bytes -= self._inbox[0].size
                await self._handle(self._inbox.popleft())
            if self._inbox:
                await asyncio.sleep(0)
        if self._ended:
            self.client.resources.clear()
        self._task = None

    async def _handle(self, incoming: _Incoming) -> None:
        request, action = incoming.request, incoming.request.WhichOneof("action")
        for count, number in enumerate(request.destroy, 1):
            self.client.destroy(number)
            if count % _DESTROYED_IN_A_TURN == 0:
                await asyncio.sleep(0)
        try:
            if incoming.refusal:
                raise incoming.refusal
            if action == "submit":
                await self.client.submit(request.submit, request.id, self._submitted(incoming))
            else:
                await self._answer(request, action, incoming.payload)
            return
        except Exception as exception:
            error = explain(exception)
        finally:
            if action == "submit":
                self._submits -= 1
        if action == "submit":
            self.client.queue.then(self._submitted(incoming), error)
        else:
            self._reply(failure(request.id, error))

    async def _answer(self, request: pb.Request, action: str | None, payload: Payload) -> None:
        reply, pixels = pb.Reply(id=request.id), None
        if action == "get_status":
            reply.status.CopyFrom(self._status())
        elif action == "hello":
            raise Error("the session has begun already")
        elif action and action != "goodbye":
            pixels = await self.client.carry_out(request, payload, reply)
        if pixels is None:
            self._reply(reply)
        elif len(pixels) <= _COPIED_BYTES:
            self._reply(reply, [bytes(part) for part in framing.cut(pixels)] or [b""])
        else:  # they go out from the framebuffer itself, so later requests wait until they have
            *others, last = framing.cut(pixels)
            frames = [zmq.Frame(part, copy=False) for part in others]
            frames.append(zmq.Frame(last, track=True, copy=False))
            tracker = frames[-1].tracker
            self._reply(reply, frames)
            del frames
            await self._wait_while(lambda: not tracker.done)
        if action == "goodbye":
            self.end()

    def _submitted(self, incoming: _Incoming) -> Callable[[Error | None], None]:
        request_id, arrival, engine = incoming.request.id, incoming.arrival, self._engine

        def on_done(error: Error | None) -> None:
            if error:
                self._reply(failure(request_id, error))
            else:
                self._reply(pb.Reply(id=request_id))
                engine.frames += 1
            if engine.observe:
                engine.observe(time.monotonic() - arrival, bool(error))

        return on_done

    def _reply(self, reply: pb.Reply, payload: Sequence[Frame] = ()) -> None:
        self.unanswered -= 1
        if reply.id and not self._ended:
            self.send(reply, payload)

    async def _wait_while(self, condition: Callable[[], bool]) -> None:
        pause = _FIRST_RETRY_SECONDS
        while condition() and not self._ended:
            await asyncio.sleep(pause)
            pause = min(1.25 * pause, _LONGEST_RETRY_SECONDS)
