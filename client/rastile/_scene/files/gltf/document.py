"""A glTF or GLB file: its JSON tree, and the bytes that the tree refers to."""

import base64
import contextlib
import json
import struct
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

from rastile._scene.files.source import Damaged, MeshFile, decode

from . import meshopt
from .fields import Json, brief, extension, integer, is_natural


class Document:
    """A file's JSON tree. A buffer is read, and a view unpacked, when it is first needed."""

    def __init__(self, data: bytes, source: MeshFile) -> None:
        text, self._binary = _chunks(data) if data.startswith(b"glTF") else (data, memoryview(b""))
        self.tree = _parse(text)
        self.source = source
        self.required: list[str] = self.tree.get("extensionsRequired") or []
        self._buffers: dict[int, memoryview] = {}
        self._unpacked: dict[int, memoryview] = {}

    def item(self, kind: str, index: Any, within: Json | None = None) -> Json:
        """An object of one of the file's lists, or of a list of the object `within`."""
        items = (self.tree if within is None else within).get(kind, ())
        if not is_natural(index) or index >= len(items):
            raise Damaged(f"it refers to {kind}[{brief(index)}], but has {len(items)} of them")
        item: Json = items[int(index)]
        return item

    def warn(self, message: str) -> None:
        if message not in self.source.warnings:
            self.source.warnings.append(message)

    def view(self, index: int) -> memoryview:
        """The bytes of a buffer view."""
        view = self.item("bufferViews", index)
        packed = next(filter(None, (extension(view, name) for name in meshopt.EXTENSIONS)), None)
        if packed is None:
            return self._slice(view)
        if self._has_fallback(view):
            with contextlib.suppress(Damaged):  # Its file is often left out.
                return self._slice(view)
        if index not in self._unpacked:
            taken = sum(map(len, self._unpacked.values()))
            self._unpacked[index] = meshopt.unpack(self._slice(packed), packed, taken)
        return self._unpacked[index]

    def _has_fallback(self, view: Json) -> bool:
        """Whether the file says that it also has a compressed view's plain bytes."""
        if any(name in self.required for name in meshopt.EXTENSIONS):
            return False
        return view.get("buffer") == 0 or "uri" in self.item("buffers", view.get("buffer"))

    def _slice(self, view: Json) -> memoryview:
        index, start = integer(view, "buffer"), integer(view, "byteOffset", 0)
        if index not in self._buffers:
            self._buffers[index] = self._read_buffer(self.item("buffers", index))
        end, buffer = start + integer(view, "byteLength"), self._buffers[index]
        if end > len(buffer):
            raise Damaged(
                f"a buffer view has the wrong size: it ends at byte {end:,} of {len(buffer):,}"
            )
        return buffer[start:end]

    def _read_buffer(self, buffer: Json) -> memoryview:
        uri, size = buffer.get("uri"), integer(buffer, "byteLength")
        if uri is None:
            data = self._binary
        else:
            target = resolve(uri)
            try:
                if isinstance(target, str):
                    target = self.source.find(target).read_bytes()
            except Damaged as error:
                raise Damaged(f"its buffer {error}") from error
            data = memoryview(target)
        if len(data) < size:
            label = brief(uri) if uri else "chunk"
            raise Damaged(f"its buffer {label} is cut off: {len(data)} of {size} bytes")
        return data


def resolve(uri: str) -> str | bytes:
    """The name of the file that a URI means, or the bytes that it holds."""
    if not uri.startswith("data:"):
        return unquote(uri)
    header, _, body = uri.partition(",")
    if not header.endswith("base64"):
        return unquote_to_bytes(body)
    try:
        return base64.b64decode(unquote(body) + "==")
    except ValueError as error:
        raise Damaged(f"the data of {brief(uri)} is cut off or is not base64") from error


def _chunks(data: bytes) -> tuple[bytes, memoryview]:
    """The JSON chunk of a GLB file, and its binary chunk."""
    if len(data) < 20:
        raise Damaged("it is cut off within its header")
    version, length = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise Damaged(f"it is GLB version {version}, and only version 2 is read")
    if len(data) < length:
        raise Damaged(f"it is cut off: it has {len(data)} of its {length} bytes")
    chunks: dict[bytes, memoryview] = {}
    start = 12
    while start + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, start)
        chunks.setdefault(kind, memoryview(data)[start + 8 : start + 8 + size])
        start += 8 + size
    return bytes(chunks.get(b"JSON", b"")), chunks.get(b"BIN\0", memoryview(b""))


def _parse(text: bytes) -> Json:
    try:
        tree = json.loads(decode(text))
    except json.JSONDecodeError as error:
        raise Damaged(f"its JSON is cut off or malformed: {error}") from error
    if not isinstance(tree, dict) or "asset" not in tree:
        raise Damaged("it is JSON, but not glTF: it has no 'asset'")
    if not (version := str(tree["asset"].get("version", 2))).startswith("2"):
        raise Damaged(f"it is glTF {version[:10]!r}, and only version 2 is read")
    return tree
