"""An OBJ file's lines, sorted by their keywords."""

import re
from collections import defaultdict

import numpy as np

from ..polygons import Indices
from ..rows import Bytes, Rows, blocks_of
from ..source import decode

# Those that a file has millions of.
_NUMERIC = {
    "v": "vertex",
    "vt": "texture coordinate",
    "vn": "normal",
    "f": "face",
    "l": "line",
    "p": "point",
}
_OTHER = len(_NUMERIC)
_LOWER_CASE = np.frombuffer(bytes(range(256)).lower(), np.uint8)


class Statements:
    """A file's statements by keyword: the arguments of each, and its place in the file.

    Attributes:
        rows: The arguments of vertices and primitives.
        texts: The arguments of all other statements.
        open_line: What follows the last line break.
    """

    def __init__(self, data: bytes) -> None:
        self.rows = {keyword: Rows(what) for keyword, what in _NUMERIC.items()}
        self.texts: defaultdict[str, list[str]] = defaultdict(list)
        self._other_places: defaultdict[str, list[int]] = defaultdict(list)
        self._lines = 0

        text = decode(data if b"\0" in data or b"\r" not in data else data.replace(b"\r\n", b"\n"))
        self.open_line = text[text.rfind("\n") + 1 :]
        if "\\" in text:
            text = re.sub(r"\\[ \t]*\n", " ", _without_comments(text))
        kinds = [self._sort(_without_comments(block)) for block in blocks_of(text)]
        self._kinds = np.concatenate([np.zeros(0, np.uint8), *kinds])

    def places(self, keyword: str) -> Indices:
        """The numbers of the lines that hold a keyword."""
        if keyword in _NUMERIC:
            return np.flatnonzero(self._kinds == [*_NUMERIC].index(keyword))
        return np.array(self._other_places[keyword], np.int64)

    def count_before(self, counted: str, keyword: str) -> Indices:
        """For each `keyword` statement, how many `counted` ones come before it."""
        return np.searchsorted(self.places(counted), self.places(keyword))

    def _sort(self, text: str) -> Bytes:
        """File a block's lines under their keywords, and return each line's kind."""
        data, starts, ends = _lines(text)
        first = data[starts]
        if not text.isascii() or ((first <= ord(" ")) & (first != ord("\n"))).any():
            tidy = "\n".join(" ".join(line.split(None, 1)) for line in text.split("\n"))
            data, starts, ends = _lines(tidy)

        heads = [_LOWER_CASE[data.take(starts + k, mode="clip")] for k in range(3)]
        kinds = np.full(len(starts), _OTHER, np.uint8)
        for kind, keyword in enumerate(_NUMERIC):
            letters = [head == ord(letter) for head, letter in zip(heads, keyword, strict=False)]
            kinds[np.all([*letters, heads[len(keyword)] <= ord(" ")], axis=0)] = kind

        owners = kinds.repeat(ends + 1 - starts)
        for kind, (keyword, rows) in enumerate(self.rows.items()):
            if len(own := starts[kinds == kind]):
                for k in range(len(keyword)):
                    owners[own + k] = _OTHER
                rows.add(data[owners == kind].tobytes())

        others = np.flatnonzero((kinds == _OTHER) & (starts < ends))
        block = data.tobytes()
        for line, start, end in np.column_stack([others, starts[others], ends[others]]).tolist():
            keyword, *rest = block[start:end].decode().split(None, 1)
            self.texts[keyword.lower()].append("".join(rest).strip())
            self._other_places[keyword.lower()].append(self._lines + line)
        self._lines += len(starts)
        return kinds


def _without_comments(text: str) -> str:
    # A name may hold a `#`: "Material#25".
    return re.sub(r"#(?<!\S#).*", "", text) if "#" in text else text


def _lines(text: str) -> tuple[Bytes, Indices, Indices]:
    """The bytes, where each line starts, and where its line break is."""
    data = np.frombuffer(text.encode(), np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    return data, np.concatenate([[0], ends[:-1] + 1]), ends
