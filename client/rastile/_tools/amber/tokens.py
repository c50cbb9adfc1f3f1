"""The words of a script, line by line, without comments and continuations."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from .layouts import Number
from .problems import Failure, Problem
from .script import Tolerance

_T = TypeVar("_T")

_GAP = re.compile(r"(?:[^\S\n]+|#[^\n]*|\\[^\S\n]*\n)*")
_WORD = re.compile(r'"(?:[^"\\\n]|\\.)*"|[(),|%]|[^\s(),|%#]+')
_INTEGER = re.compile(r"[-+]?[0-9]{1,20}|0[xX][0-9a-fA-F]{1,16}")
_REAL = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan)", re.I | re.A)
_END = re.compile(r"\bEND\b")
_UINT32_MAX = 2**32 - 1


def as_number(word: str) -> Number | None:
    if _INTEGER.fullmatch(word):
        return int(word, 16 if "x" in word.lower() else 10)
    return float(word) if _REAL.fullmatch(word) else None


class Tokens:
    """A cursor over a script's words, which knows its line."""

    def __init__(self, text: str, line: int = 1) -> None:
        self._text, self._position, self.line = text, 0, line

    @contextmanager
    def locating_problems(self) -> Iterator[None]:
        """Give a problem within the block the line that was being read."""
        try:
            yield
        except Problem as problem:
            problem.line = problem.line or self.line
            raise

    def peek(self) -> str:
        """The next word, which is empty at the end of a line."""
        gap = _GAP.match(self._text, self._position)
        self._advance(gap.end() if gap else self._position)
        word = _WORD.match(self._text, self._position)
        return word[0] if word else ""

    def skip_blank_lines(self) -> bool:
        """Move to the next word, and return whether there is one."""
        while not self.peek():
            if self._position == len(self._text):
                return False
            self._advance(self._position + 1)
        return True

    def statements(self) -> Iterator[str]:
        """The first word of each line. The caller reads the rest."""
        while self.skip_blank_lines():
            yield self.word()
            self.end_of_line()

    def block(self) -> Iterator[str]:
        """The first word of each line, up to END. The caller reads the rest."""
        while self.skip_blank_lines():
            if self.accept("END"):
                return
            yield self.word()
        raise Failure("END is missing")

    def text_block(self) -> str:
        """All from the next line up to END, as it is."""
        self.end_of_line()
        end = _END.search(self._text, self._position)
        if not end:
            raise Failure("END is missing")
        text = self._text[self._position + 1 : end.start()]
        self._advance(end.end())
        return text

    def end_of_line(self) -> None:
        if self.peek():
            raise self._instead_of("the end of the line")

    def word(self, what: str = "a name") -> str:
        if not (word := self.peek()):
            raise self._instead_of(what)
        self._position += len(word)
        return word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word

    def accept(self, *words: str) -> str:
        """Take the next word if it is one of these."""
        return self.word() if self.peek() in words else ""

    def one_of(self, words: Collection[str]) -> str:
        if self.peek() not in words:
            raise self._instead_of(" or ".join(words))
        return self.word()

    def expect(self, word: str) -> Tokens:
        self.one_of([word])
        return self

    def known(self, what: str, things: Mapping[str, _T]) -> _T:
        name = self.word(f"a {what}")
        if name not in things:
            raise Failure(f"there is no {what} named {name[:80]!r}")
        return things[name]

    def new_name(self, what: str, things: Collection[str]) -> str:
        if (name := self.word(f"the {what}'s name")) in things:
            raise Failure(f"there is already a {what} named {name[:80]!r}")
        return name

    def at_number(self) -> bool:
        return as_number(self.peek()) is not None

    def number(self) -> Number:
        if (number := as_number(self.peek())) is None:
            raise self._instead_of("a number")
        self.word()
        return number

    def integer(self, least: int = 0, most: int = _UINT32_MAX) -> int:
        number = as_number(self.peek())
        if not isinstance(number, int) or not least <= number <= most:
            raise self._instead_of(f"an integer from {least} to {most}")
        self.word()
        return number

    def reals(self, count: int) -> tuple[float, ...]:
        return tuple(float(self.number()) for _ in range(count))

    def numbers(self) -> list[Number]:
        """The numbers that follow on this line: at least one."""
        numbers = [self.number()]
        while self.at_number():
            numbers.append(self.number())
        return numbers

    def remaining_numbers(self) -> list[Number]:
        """The numbers on this line and the next ones, up to any other word."""
        numbers: list[Number] = []
        while self.skip_blank_lines() and self.at_number():
            numbers += self.numbers()
        return numbers

    def tolerances(self) -> list[Tolerance]:
        found: list[Tolerance] = []
        while not found or self.at_number():
            found.append(Tolerance(float(self.number()), bool(self.accept("%"))))
            self.accept(",")
        if len(found) > 4:
            raise Failure("there are more than four tolerances")
        return found

    def _advance(self, position: int) -> None:
        self.line += self._text.count("\n", self._position, position)
        self._position = position

    def _instead_of(self, wanted: str) -> Failure:
        word = self.peek()
        return Failure(
            f"expected {wanted}, not {repr(word[:80]) if word else 'the end of the line'}"
        )
