"""The exceptions, which cross the wire as `Failure` messages."""


class Error(Exception):
    """Anything that Rastile could not do. The message names the cause."""

    __module__ = "rastile"


class ValidationError(Error, ValueError):
    """A misuse of the API. `vuid` is Vulkan's valid-usage ID, where one exists."""

    __module__ = "rastile"

    def __init__(self, message: str, vuid: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.vuid = vuid

    def __str__(self) -> str:
        return f"{self.message} [{self.vuid}]" if self.vuid else self.message


class ShaderError(Error):
    """A shader that is malformed, unsupported or never ends."""

    __module__ = "rastile"


class LimitError(Error):
    """A request past one of the server's limits. The message names the setting."""

    __module__ = "rastile"


FAILURE_KINDS: tuple[type[Error], ...] = (Error, ValidationError, ShaderError, LimitError)
"""By their number in `Failure.Kind`."""


def message_too_large(size: int, limit: int) -> LimitError:
    return LimitError(
        f"a message of {size:,} bytes is past the limit of {limit:,} "
        "(the server's setting max_message_size)"
    )


def too_many_commands(limit: int) -> LimitError:
    return LimitError(
        f"the command buffer runs more than {limit:,} commands (the server's setting max_commands)"
    )
