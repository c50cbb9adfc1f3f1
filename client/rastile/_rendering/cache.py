"""What a device keeps from one rendering of meshes to the next."""

from __future__ import annotations

import threading
import weakref
from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from rastile._resources.framebuffer import Framebuffer
from rastile._scene.conversion import as_mesh
from rastile._scene.mesh import Mesh, same_contents
from rastile_proto.api.formats import FORMATS

T = TypeVar("T")
_MOST_IDLE_BYTES = 256 << 20
_MOST_IDLE_FRAMEBUFFERS = 32


class FramebufferSpec(NamedTuple):
    """A framebuffer's size, formats and samples: the key under which an idle one is found."""

    width: int
    height: int
    color: tuple[tuple[str, str], ...]
    samples: int

    @property
    def nbytes(self) -> int:
        pixel = 4 + sum(FORMATS[format].size for _, format in self.color)
        return self.width * self.height * self.samples * pixel


class Memo:
    """Values by key, each made when it is first needed."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        value: T = self._made[key]
        return value


class RenderCache:
    """A device's uploaded meshes, shared shaders and textures, and idle framebuffers.

    It does not refer to the device, which has to close as soon as the user drops it.
    """

    def __init__(self) -> None:
        self.resources = Memo()
        self._uploads = weakref.WeakKeyDictionary[Mesh, Memo]()
        self._converted: dict[int, tuple[Mesh, weakref.ref[Any]]] = {}
        self._idle: deque[tuple[FramebufferSpec, int, Framebuffer]] = deque()
        self._idle_bytes = 0
        self._lock = threading.Lock()

    def mesh_of(self, source: Any) -> Mesh:
        """The `Mesh` for a mesh or a trimesh object.

        A trimesh object can change, so it is read again, and keeps its `Mesh` if it has not.
        """
        mesh = as_mesh(source)
        if isinstance(source, Mesh):
            return mesh
        key, converted = id(source), self._converted
        if key in converted and same_contents(converted[key][0], mesh):
            return converted[key][0]
        converted[key] = mesh, weakref.ref(source, lambda _: converted.pop(key, None))
        return mesh

    def uploads_of(self, mesh: Mesh) -> Memo:
        """What has been uploaded of a mesh. It is freed with the mesh."""
        return self._uploads.setdefault(mesh, Memo())

    def take(self, spec: FramebufferSpec) -> Framebuffer | None:
        """Remove and return an idle framebuffer of this kind, if there is one."""
        with self._lock:
            for index, (other, size, framebuffer) in enumerate(self._idle):
                if other == spec:
                    del self._idle[index]
                    self._idle_bytes -= size
                    return framebuffer
        return None

    def give_back(self, spec: FramebufferSpec, framebuffer: Framebuffer) -> None:
        """Keep a framebuffer for a later frame, and drop the oldest ones beyond the limits."""
        size = spec.nbytes
        with self._lock:
            self._idle.appendleft((spec, size, framebuffer))
            self._idle_bytes += size
            while self._idle_bytes > _MOST_IDLE_BYTES or len(self._idle) > _MOST_IDLE_FRAMEBUFFERS:
                _, oldest_size, _ = self._idle.pop()
                self._idle_bytes -= oldest_size
