"""A mesh on the server. Each of its arrays is uploaded when a pass first needs it, and kept."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._rendering.device import RenderDevice
from rastile._resources import arrays
from rastile._scene.mesh import Mesh
from rastile._scene.portable import Floats

from . import creases
from .memo import Memo
from .runs import DrawOrder
from .smoothing import Smoothing
from .upload import Upload


class Vertices(NamedTuple):
    """The inputs of surface.vert, by location."""

    position: Upload
    color: Upload | None
    normal: Upload | None
    uv: Upload | None
    uv2: Upload | None
    extra: Upload | None


class Outline(NamedTuple):
    """Edges to draw over a mesh."""

    topology: str
    indices: Upload
    size: int  # in indices


class Geometry:
    """A mesh's buffers on one device. It does not keep the mesh alive.

    Wherever `normals` is taken, it is `"smooth"`, `"flat"`, `"given"` for the mesh's own if it has
    any, or None if none are needed.

    Attributes:
        frame: `(3, 3)`: the origin of the uploaded positions, and the corners of `Mesh.bounds`.
    """

    def __init__(self, device: RenderDevice, mesh: Mesh) -> None:
        self._device, self._memo = weakref.ref(device), Memo()
        self._take(mesh)

    @property
    def mesh(self) -> Mesh:
        mesh = self._mesh()
        assert mesh is not None, "whoever draws a mesh holds it"
        return mesh

    @cached_property
    def order(self) -> DrawOrder:
        return DrawOrder(self.mesh)

    def vertices(self, normals: str | None) -> Vertices:
        mesh = self.mesh
        if derived := self._derived(normals):
            return self._split(derived)[0]
        own = self._upload("normals", mesh.normals) if normals else None
        color, uv, uv2 = (self._upload(name, getattr(mesh, name)) for name in _STILL)
        tangents = self._upload("tangents", mesh.tangents) if normals else None
        positions = self._memo.once("positions", lambda: self._floats(self._local(mesh)))
        return Vertices(positions, color, own, uv, uv2, tangents)

    def indices(self, topology: str, normals: str | None) -> Upload | None:
        """Those of a topology, for the vertices that go with `normals`. A cloud has none."""
        mesh, derived = self.mesh, self._derived(normals)
        if topology == "triangle_list" and derived:
            return self._split(derived)[1]
        rows = getattr(mesh, _PRIMITIVES[topology])
        return self._memo.once(
            topology, lambda: self._indices(topology, rows) if len(rows) else None
        )

    def attribute(self, name: str, channels: range) -> Upload | None:
        """Up to four channels of one of the user's arrays."""
        if (values := self.mesh.attributes.get(name)) is None:
            return None
        columns = values.reshape(len(values), -1)[:, channels.start : channels.stop]
        return self._upload(("attribute", name, channels), columns)

    def face_ids(self) -> Upload | None:
        """Those of `order`."""
        ids = self.order.face_ids
        return None if ids is None else self._memo.once("face_ids", lambda: self._sent(ids))

    def outline(self, sharp_only: bool, *, joined: bool) -> Outline:
        """The mesh's edges as lines, or if `joined` as line strips.

        In a strip, dashes run on across edges that are shorter than they are.
        """

        def make() -> Outline:
            edges = creases.outline(self._scaled(), self.mesh.faces, sharp_only=sharp_only)
            indices = creases.strips(edges) if joined else edges
            topology = "line_strip" if joined else "line_list"
            return Outline(topology, self._sent(indices), indices.size)

        return self._memo.once(("outline", sharp_only, joined), make)

    def _take(self, mesh: Mesh) -> None:
        columns = np.ascontiguousarray(mesh._drawn_vertices().T)
        anchor = _medians(columns) if columns.size else np.zeros(3)  # no stray moves it
        self._mesh, self.frame = weakref.ref(mesh), np.vstack([anchor, mesh.bounds])

    def _derived(self, normals: str | None) -> str | None:
        """Which normals have to be worked out, if any."""
        given = normals == "given" or (normals == "smooth" and self.mesh.normals is not None)
        return None if given or not len(self.mesh.faces) else normals

    def _split(self, normals: str) -> tuple[Vertices, Upload]:
        """The vertices and faces with derived normals, for which some vertices were copied."""

        def make() -> tuple[Vertices, Upload]:
            mesh = self.mesh
            derive = creases.faceted if normals == "flat" else creases.smoothed
            origins, faces, directions = derive(self._scaled(), mesh.faces)
            color, uv, uv2, tangents = self._copies(origins, *_STILL, "tangents")
            position, normal = self._floats(self._local(mesh)[origins]), self._floats(directions)
            vertices = Vertices(position, color, normal, uv, uv2, tangents)
            return vertices, self._indices("triangle_list", faces)

        return self._memo.once(normals, make)

    def _smoothing(self, normals: str) -> tuple[Smoothing, list[Upload | None], Upload]:
        """What its moved meshes share: the way to their normals, `_STILL` and the faces."""

        def make() -> tuple[Smoothing, list[Upload | None], Upload]:
            mesh = self.mesh
            smoothing = Smoothing(self._scaled(), mesh.faces, mesh.normals, normals == "flat")
            origins = slice(None) if smoothing.origins is None else smoothing.origins
            faces = self._indices("triangle_list", smoothing.faces)
            return smoothing, self._copies(origins, *_STILL), faces

        return self._memo.once(("smoothing", normals), make)

    def _copies(self, origins: Any, *names: str) -> list[Upload | None]:
        arrays = (getattr(self.mesh, name) for name in names)
        return [None if array is None else self._floats(array[origins]) for array in arrays]

    def _local(self, mesh: Mesh) -> Floats:
        with np.errstate(over="ignore"):
            local: Floats = mesh.vertices - self.frame[0]
        return local

    def _scaled(self) -> Floats:
        """The positions at a size of about one unit, so that areas neither overflow nor vanish."""
        with np.errstate(all="ignore"):
            scaled = self._local(self.mesh) / (np.ptp(self.mesh.bounds, axis=0).max() or 1.0)
        return np.where(np.abs(scaled) <= 2, scaled, np.nan)  # what is out of bounds is not drawn

    def _upload(self, key: Hashable, array: NDArray[Any] | None) -> Upload | None:
        return None if array is None else self._memo.once(key, lambda: self._floats(array))

    def _indices(self, topology: str, rows: NDArray[Any]) -> Upload:
        return self._sent(self.order.arranged(topology, rows))

    def _floats(self, array: NDArray[Any]) -> Upload:
        with np.errstate(over="ignore"):
            return self._sent(array.astype(np.float32, copy=False))

    def _sent(self, array: NDArray[Any], *, at_once: bool = False) -> Upload:
        device = self._device()
        assert device is not None, "only the device draws"
        return Upload(device, array, at_once=at_once)


def _medians(columns: Floats) -> Floats:
    """Those of `np.median`, without its overhead."""
    low, high = (columns.shape[1] - 1) // 2, columns.shape[1] // 2
    ranked = np.partition(columns, (low, high), axis=1)
    return (ranked[:, low] + ranked[:, high]) / 2


_STILL = ("colors", "uv", "uv2")
_PRIMITIVES = {"triangle_list": "faces", "line_list": "edges", "point_list": "points"}
_Moving = Callable[[Mesh, NDArray[np.float32]], NDArray[Any]]


class MovedGeometry(Geometry):
    """That of a mesh from `with_vertices`, which has only positions and normals of its own.

    Attributes:
        is_reusable: If so, `move_to` can write another mesh into the same buffers once this one is
            gone. The recordings that name them go on serving.
        writes: Those of the last move, which a frame has to await.
    """

    def __init__(self, device: RenderDevice, mesh: Mesh, rest: Geometry, is_reusable: bool) -> None:
        super().__init__(device, mesh)
        self._rest, self.order, self.is_reusable = rest, rest.order, is_reusable
        self.writes: list[Future[Any]] = []
        self._moving: dict[Hashable, tuple[Upload, _Moving]] = {}

    def move_to(self, mesh: Mesh) -> None:
        """`mesh` has the same rest mesh as the last one, and normals if that had."""
        self._take(mesh)
        if self._moving:
            positions = self._positions()
            self.writes = [
                upload.buffer()._start_write(arrays.stored(array(mesh, positions)))
                for upload, array in self._moving.values()
            ]

    def vertices(self, normals: str | None) -> Vertices:
        if derived := self._derived(normals):
            smoothing, (color, uv, uv2), _ = self._rest._smoothing(derived)
            origins = smoothing.origins
            normal: Upload | None = self._own(
                derived, lambda _, positions: smoothing.normals(positions)
            )
        else:
            color, uv, uv2 = (self._rest._upload(n, getattr(self.mesh, n)) for n in _STILL)
            has_normals, origins = normals and self.mesh.normals is not None, None
            normal = self._own("normals", _given_normals) if has_normals else None
        if origins is None:
            position = self._own("positions", lambda _, positions: positions)
        else:
            position = self._own(("copies", derived), lambda _, p: p.take(origins, axis=0))
        return Vertices(position, color, normal, uv, uv2, None)

    def indices(self, topology: str, normals: str | None) -> Upload | None:
        if topology == "triangle_list" and (derived := self._derived(normals)):
            return self._rest._smoothing(derived)[2]
        return self._rest.indices(topology, None)

    def attribute(self, name: str, channels: range) -> Upload | None:
        return self._rest.attribute(name, channels)

    def face_ids(self) -> Upload | None:
        return self._rest.face_ids()

    def outline(self, sharp_only: bool, *, joined: bool) -> Outline:
        return self._rest.outline(sharp_only, joined=joined)

    def _positions(self) -> NDArray[np.float32]:
        with np.errstate(over="ignore"):
            return self._local(self.mesh).astype(np.float32)

    def _own(self, key: Hashable, array: _Moving) -> Upload:
        if key not in self._moving:
            upload = self._sent(array(self.mesh, self._positions()), at_once=self.is_reusable)
            self._moving.setdefault(key, (upload, array))
        return self._moving[key][0]


def _given_normals(mesh: Mesh, positions: NDArray[np.float32]) -> NDArray[np.float32]:
    assert mesh.normals is not None
    return mesh.normals
