"""Messages and payloads as ZeroMQ frames that are short enough for a slow link.

ZeroMQ takes only a whole frame as a sign of life, so it drops a healthy link on which one frame
takes longer than its timeout.
"""

from __future__ import annotations

from typing import TypeVar

from rastile_proto import rastile_pb2 as pb

FRAME_BYTES = 1 << 16

Message = TypeVar("Message", pb.Request, pb.Reply)


def cut(data: memoryview) -> list[memoryview]:
    return [data[start : start + FRAME_BYTES] for start in range(0, len(data), FRAME_BYTES)]


def in_parts(kind: type[Message], message: bytes) -> list[bytes | memoryview]:
    """The frames of a serialized request or reply."""
    if len(message) <= FRAME_BYTES:
        return [message]
    frames: list[memoryview] = cut(memoryview(message))
    return [kind(parts=len(frames)).SerializeToString(), *frames]


def parse(kind: type[Message], frames: list[memoryview]) -> tuple[Message, list[memoryview]]:
    """The request or reply that the frames begin with, and its payload. It raises `DecodeError`."""
    message = kind.FromString(frames[0])  # type: ignore[arg-type]
    end = 1 + message.parts
    if end > 1:
        message = kind.FromString(b"".join(frames[1:end]))
    return message, frames[end:]
