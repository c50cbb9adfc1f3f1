"""Recording: each command is an append to two flat columns, which are the wire's own."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, Self, TypeAlias

from numpy.typing import ArrayLike

from rastile._resources import arrays
from rastile._resources.buffer import Buffer
from rastile._resources.framebuffer import Framebuffer
from rastile._resources.resource import LARGE, Handle, Resource, Session
from rastile._transport.pending import Pending
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import rules
from rastile_proto.api.commands import INLINE_BUFFER
from rastile_proto.api.operands import CONTINUES, UNPACKABLE, Command, in_command
from rastile_proto.errors import ValidationError

Data: TypeAlias = Buffer | ArrayLike
_MOST_INLINE_BYTES = 64 << 20
_MOST_KNOWN_CALLS = 256


class Recording:
    """A command buffer's commands up to a reset, and the resources that they keep alive."""

    def __init__(self, session: Session, secondary: bool) -> None:
        self.handle, self.secondary = Handle(session, promptly=False), secondary
        # An item for each command: nothing takes an append as quickly as a list.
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
        message.opcodes, message.operands = b"".join(self.opcodes), b"".join(self.operands)
        message.data = bytes(self.data)
        message.names.extend(self.names)

    def calls(self) -> int:
        """How many API calls it holds, which is how errors number them."""
        return sum(int.from_bytes(opcode, "little") < CONTINUES for opcode in self.opcodes)


class ApiCall:
    """The recording of one API call that takes several commands, or checks.

    It is a context manager, and records the call whole or not at all.
    """

    def __init__(self, recorder: Recorder, recording: Recording, command: Command) -> None:
        self._recorder, self._session = recorder, recorder._session
        self._recording, self._command = recording, command
        self._first = len(recording.opcodes)
        self._continuation_bit = 0  # set in the opcode of each command after the first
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

    def repeats(self, *arguments: Hashable) -> bool:
        """If the device has seen a call with these very arguments, record its commands again.

        Frames mostly begin and bind alike, and a look-up costs far less than the checks.
        """
        recording = self._recording
        key = self._command, arguments, *recording.names
        if not (known := self._session.known_calls.get(key)):
            self._key = key
            return False
        opcodes, operands, names = known
        recording.opcodes += opcodes
        recording.operands += operands
        recording.names.update(names)
        return True

    def identity(self, buffer: Buffer) -> Hashable:
        """All that a command depends on of a buffer, which now lives as long as the recording."""
        return self.number(buffer, Buffer), buffer._contents

    def _memorize(self) -> None:
        recording, known = self._recording, self._session.known_calls
        if len(known) >= _MOST_KNOWN_CALLS:
            known.clear()
        commands = recording.opcodes[self._first :], recording.operands[self._first :]
        known[self._key] = *commands, dict(recording.names)

    def add(self, command: Command, *values: Any) -> None:
        try:
            self._recording.operands.append(command.pack(*values))
        except UNPACKABLE:
            raise command.refusal(values) from None
        self._recording.opcodes.append(
            (command.opcode | self._continuation_bit).to_bytes(2, "little")
        )
        self._continuation_bit = CONTINUES

    def number(self, resource: object, kind: type[Resource]) -> int:
        """The number of a resource, which now lives as long as the recording."""
        handle = kind._of(self._session, resource)._live_handle()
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
            data = arrays.stored(arrays.as_array(data))
            most = min(_MOST_INLINE_BYTES, self._session.connection.welcome.max_message_size // 2)
            if data.nbytes < LARGE and len(inline) + data.nbytes < most:
                inline += bytes(-len(inline) % 16)
                start = len(inline)
                inline += arrays.raw(data)
                return (INLINE_BUFFER, start, data.nbytes), arrays.contents_of(data)
            data = Buffer(self._session, data)
        return (self.number(data, Buffer), 0, data._contents.nbytes), data._contents


class Recorder:
    """The base of `CommandBuffer`: it appends commands to the open recording."""

    def __init__(self, session: Session, secondary: bool) -> None:
        self._session: Session = session
        self._secondary = secondary
        self._recording: Recording | None = Recording(session, secondary)
        self._open: Recording | None = self._recording  # None once it has ended

    def _record(self, command: Command, values: Any) -> None:
        recording = self._open or self._refuse(command)
        try:
            recording.operands.append(command.pack(*values))
        except UNPACKABLE:
            given = list(values) if isinstance(values, Iterable) else [values]
            raise self._locate(command.refusal(given), command) from None
        except ValidationError as error:
            raise self._locate(error, command) from None
        recording.opcodes.append(command.packed_opcode)

    def _choose(self, command: Command, value: object) -> None:
        """Record a command that takes one enumeration or flag, from its table of packed values."""
        recording = self._open or self._refuse(command)
        try:
            recording.operands.append(command.choices[value])
        except (KeyError, TypeError):
            raise self._locate(command.operands[0].refusal(value), command) from None
        recording.opcodes.append(command.packed_opcode)

    def _call(self, command: Command) -> ApiCall:
        return ApiCall(self, self._open or self._refuse(command), command)

    def _refuse(self, command: Command) -> Recording:
        rule = rules.NOT_RECORDING if self._recording else rules.DESTROYED
        raise self._locate(rule.error(command), command)

    def _locate(self, error: ValidationError, command: Command) -> ValidationError:
        """The error, with the number and the name of the call that caused it."""
        return in_command(error, self._recording.calls() if self._recording else 0, command)
