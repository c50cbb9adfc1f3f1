"""From whatever went wrong to what a client is told."""

from __future__ import annotations

import errno
import logging

from rastile_proto import rastile_pb2 as pb
from rastile_proto.errors import FAILURE_KINDS, Error, LimitError, ValidationError

_LONGEST_MESSAGE = 1 << 14  # it may quote the client's text
_SHORTAGES = (errno.ENOMEM, errno.ENOSPC, errno.EMFILE, errno.ENFILE, errno.EAGAIN)

log = logging.getLogger("rastile")


def explain(exception: Exception) -> Error:
    """The error to report. It keeps no frames alive, since those hold a client's resources."""
    if isinstance(exception, Error):
        error = exception
    elif isinstance(exception, MemoryError):
        error = LimitError("the server is out of memory")
    elif isinstance(exception, OSError) and exception.errno in _SHORTAGES:
        error = LimitError(f"the server's system refused a resource: {exception.strerror}")
    elif isinstance(exception, RuntimeError) and "start new thread" in str(exception):
        error = LimitError("the server's system refused a thread, or its memory")
    else:
        log.error("a request failed", exc_info=exception)
        error = Error(f"the server failed: {exception!r}")
    exception.__traceback__ = exception.__context__ = exception.__cause__ = None
    return error


def failure(request_id: int, error: Error) -> pb.Reply:
    reply = pb.Reply(id=request_id)
    message = error.message if isinstance(error, ValidationError) else str(error)
    reply.failure.kind = FAILURE_KINDS.index(type(error))  # type: ignore[assignment]
    reply.failure.message = message[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    reply.failure.vuid = getattr(error, "vuid", None) or ""
    return reply


def took_too_long(limit: float) -> LimitError:
    return LimitError(
        f"the submission ran for more than {limit:g} s (the server's setting submission_timeout)"
    )
