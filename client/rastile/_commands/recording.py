"""Recording: each command is an append to two flat columns, which are the wire's own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Self, TypeAlias, TypeVar, cast

from numpy.typing import ArrayLike

from rastile._resources import arrays
from rastile._resources.buffer import Buffer
from rastile._resources.framebuffer import Framebuffer
from rastile._resources.image import Image, Sampler
from rastile._resources.resource import LARGE, Handle, Resource, Session
from rastile._transport.pending import Pending
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import rules
from rastile_proto.api.commands import INLINE_BUFFER
from rastile_proto.api.operands import CONTINUES, UNPACKABLE, Command, in_command
from rastile_proto.errors import ValidationError, too_many_commands

Data: TypeAlias = Buffer | ArrayLike
_MOST_INLINE_BYTES = 64 << 20
_MOST_KNOWN_CALLS = 4096
INLINE_ALIGNMENT = 16
_PLAIN = {int, str, type(None)}
# What else than its number commands depend on, of each kind of resource.
_DETAILS = {Buffer: "_contents", Image: "_attachment", Sampler: ""}
_Method = TypeVar("_Method", bound=Callable[..., None])


class Recording:
    """A command buffer's commands up to a reset, and the resources that they keep alive."""

    def __init__(self, session: Session, secondary: bool) -> None:
        self.handle, self.secondary = Handle(session, promptly=False), secondary
        self._most_commands = session.connection.welcome.max_commands
        # An item for each command, or array of them: nothing takes an append as quickly as a list.
        self.opcodes: list[bytes] = []
        self.operands: list[bytes] = []
        self.data = bytearray()
        self.names: dict[str, int] = {}
        self.handles: set[Handle] = set()
        self.framebuffers: set[Framebuffer] = set()
        self.secondaries: set[Recording] = set()
        self.defining_submission: Pending | None = None  # its first that has not failed

    def is_on_server(self) -> bool:
        """Whether a submission of it has succeeded. Until then, each one carries its commands."""
        first = self.defining_submission
        if first and not first.has_succeeded and first.done() and first.wait():
            self.defining_submission = None
        return bool(first and first.has_succeeded)

    def write_to(self, message: pb.Commands) -> None:
        if len(opcodes := b"".join(self.opcodes)) > 2 * self._most_commands:
            raise too_many_commands(self._most_commands)
        message.opcodes, message.operands = opcodes, b"".join(self.operands)
        message.data = bytes(self.data)
        message.names.extend(self.names)

    def calls(self) -> int:
        """How many API calls it holds, which is how errors number them."""
        return sum(int.from_bytes(item[:2], "little") < CONTINUES for item in self.opcodes)


class ApiCall:
    """The recording of one API call that takes several commands, or checks.

    It is a context manager, and records the call whole or not at all.
    """

    __slots__ = "_command", "_first", "_key", "_recorder", "_recording", "_session"

    def __init__(self, recorder: Recorder, recording: Recording, command: Command) -> None:
        self._recorder, self._session = recorder, recorder._session
        self._recording, self._command = recording, command
        self._first = len(recording.opcodes)
        self._key: Hashable = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            if self._key:
                self._memorize()
            return
        del self._recording.opcodes[self._first :], self._recording.operands[self._first :]
        if isinstance(error, ValidationError):
            raise self._recorder._locate(error, self._command) from None
        if isinstance(error, TypeError | ValueError | AttributeError):
            malformed = ValidationError(f"an argument has the wrong form: {error}")
            raise self._recorder._locate(malformed, self._command) from error

    def repeats(self, *arguments: Any) -> bool:
        """If the device has seen a call with these very arguments, record its commands again.

        Frames mostly begin and bind alike, and a look-up costs far less than the checks. Only
        resources, whole numbers, strings and None are known again.
        """
        recording, key = self._recording, [self._command, *arguments]
        for place, given in enumerate(arguments, 1):
            if (kind := type(given)) in _PLAIN:
                continue
            if kind not in _DETAILS or given._session is not self._session or not given._handle:
                return False
            recording.handles.add(given._handle)
            detail = _DETAILS[kind]
            key[place] = kind, given._handle.number, detail and getattr(given, detail)
        self._key = tuple(key), *recording.names
        if not (known := self._session.known_calls.get(self._key)):
            return False
        opcodes, operands, names = known
        recording.opcodes += opcodes
        recording.operands += operands
        recording.names |= names
        self._key = None
        return True

    def _memorize(self) -> None:
        recording, known = self._recording, self._session.known_calls
        if len(known) >= _MOST_KNOWN_CALLS:
            known.clear()
        commands = recording.opcodes[self._first :], recording.operands[self._first :]
        known[self._key] = *commands, dict(recording.names)

    def add(self, command: Command, *values: Any) -> None:
        recording = self._recording
        try:
            recording.operands.append(command.pack(*values))
        except UNPACKABLE:
            raise command.refusal(values) from None
        continues = len(recording.opcodes) > self._first
        recording.opcodes.append(command.continuing_opcode if continues else command.packed_opcode)

    def add_many(self, command: Command, rows: arrays.Array) -> None:
        """Begin the call with a command for each row of operands, which the caller has checked."""
        if len(rows):
            others = command.continuing_opcode * (len(rows) - 1)
            self._recording.opcodes.append(command.packed_opcode + others)
            self._recording.operands.append(rows.tobytes())

    def number(self, resource: object, kind: type[Resource]) -> int:
        """The number of a resource, which now lives as long as the recording."""
        handle = None
        if isinstance(resource, kind) and resource._session is self._session:
            handle = resource._handle
        if not handle:
            handle = kind._of(self._session, resource)._live_handle()  # which says what is wrong
        self._recording.handles.add(handle)
        return handle.number

    def name(self, name: str) -> int:
        """The index of an attachment's name in the recording's table of names."""
        if not isinstance(name, str):
            raise ValidationError(f"{name!r} is not the name of an attachment")
        return self._recording.names.setdefault(name, len(self._recording.names))

    def range(self, data: Data) -> tuple[tuple[int, int, int], arrays.Contents]:
        """The buffer, start and size of a `Buffer`, or of a copy of an array."""
        inline = self._recording.data
        if not isinstance(data, Buffer):
            data, self._key = arrays.stored(arrays.as_array(data)), None  # a copy never repeats
            if data.nbytes < LARGE and len(inline) + data.nbytes < self._recorder._most_inline:
                inline += bytes(-len(inline) % INLINE_ALIGNMENT)
                start = len(inline)
                inline += arrays.raw(data)
                return (INLINE_BUFFER, start, data.nbytes), arrays.contents_of(data)
            data = Buffer(self._session, data)
        return (self.number(data, Buffer), 0, data._contents.nbytes), data._contents


class Recorder:
    """The base of `CommandBuffer`: it appends commands to the open recording.

    A call in Python costs as much as recording does. So the commands that programs give for every
    draw append by themselves, and come here only for what is unusual or wrong.
    """

    def __init__(self, session: Session, secondary: bool) -> None:
        self._session: Session = session
        self._secondary = secondary
        half_a_message = session.connection.welcome.max_message_size // 2
        self._most_inline = min(_MOST_INLINE_BYTES, half_a_message)  # bytes of arrays
        self._recording: Recording | None = Recording(session, secondary)
        self._open: Recording | None = self._recording  # None once it has ended

    def _record(self, command: Command, values: Any) -> None:
        recording = self._open or self._refuse(command)
        try:
            recording.operands.append(command.pack(*values))
        except UNPACKABLE:
            raise self._refusal(command, values) from None
        except ValidationError as error:
            raise self._locate(error, command) from None
        recording.opcodes.append(command.packed_opcode)

    def _refusal(self, command: Command, values: Any) -> ValidationError:
        """The error for values that cannot be packed."""
        given = list(values) if isinstance(values, Iterable) else [values]
        return self._locate(command.refusal(given), command)

    def _call(self, command: Command) -> ApiCall:
        return ApiCall(self, self._open or self._refuse(command), command)

    def _refuse(self, command: Command) -> Recording:
        rule = rules.NOT_RECORDING if self._recording else rules.DESTROYED
        raise self._locate(rule.error(command), command)

    def _locate(self, error: ValidationError, command: Command) -> ValidationError:
        """The error, with the number and the name of the call that caused it."""
        return in_command(error, self._recording.calls() if self._recording else 0, command)


def chooses(command: Command) -> Callable[[_Method], _Method]:
    """Give a method its body: to record a command whose operand is one enumeration or flag."""
    choices, opcode = command.choices, command.packed_opcode

    def decorate(declared: _Method) -> _Method:
        def choose(self: Recorder, value: object) -> None:
            recording = self._open or self._refuse(command)
            try:
                recording.operands.append(choices[value])
            except (KeyError, TypeError):
                raise self._locate(command.operands[0].refusal(value), command) from None
            recording.opcodes.append(opcode)

        # Callers may name the parameter, and tracebacks should name the method.
        code, name = choose.__code__, declared.__code__.co_varnames[1]
        choose.__code__ = code.replace(
            co_varnames=("self", name, *code.co_varnames[2:]), co_name=declared.__name__
        )
        return cast(_Method, functools.update_wrapper(choose, declared))

    return decorate
