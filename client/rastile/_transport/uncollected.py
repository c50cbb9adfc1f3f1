"""The errors of submissions whose futures nobody has asked. Each ends as a warning."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Collection
from typing import NamedTuple

LOST = 0
"""The number of the one error that all submissions share when their server is lost."""

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class _Uncollected(NamedTuple):
    """An error as text, since the exception could keep its future alive."""

    text: str
    targets: Collection[int]


class UncollectedErrors:
    """One connection's errors, by their submissions' IDs. It takes no lock: finalizers use it."""

    def __init__(self) -> None:
        self._errors: dict[int, _Uncollected] = {}
        self.is_silent = False

    def note(self, number: int, error: Exception, targets: Collection[int]) -> None:
        """Keep an error. `targets` are the framebuffers that lack what its submission drew."""
        self._errors[number] = _Uncollected(f"{type(error).__name__}: {error}", targets)

    def collect(self, number: int) -> None:
        self._errors.pop(number, None)

    def warn_of(self, number: int) -> None:
        if (error := self._errors.pop(number, None)) and not self.is_silent:
            message = (
                f"a submission failed, and nobody asked its future for the result. {error.text}"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=_callers_level())

    def warn_of_target(self, framebuffer: int) -> None:
        if self._errors:
            for number, error in self._errors.copy().items():
                if framebuffer in error.targets:
                    self.warn_of(number)

    def warn_of_all(self) -> None:
        for number in self._errors.copy():
            self.warn_of(number)


def _callers_level() -> int:
    """The `stacklevel` of the nearest code that is not Rastile's."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return level
