"""A list of meshes on one device, and the cache from which such lists are found again."""

from __future__ import annotations

import contextlib
import itertools
import weakref
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from functools import cached_property
from typing import Any

import numpy as np

from rastile._rendering.device import RenderDevice
from rastile._scene.conversion import as_mesh
from rastile._scene.mesh import Mesh, same_contents
from rastile._scene.portable import Floats

from .geometry import Geometry, MovedGeometry
from .memo import Memo

_MOST_STAGES = 8
_MOST_SPARES = 8  # of each mesh that moves


class Stage:
    """What does not change while the same meshes are drawn in the same order, wherever they are.

    An *object* is an entry of the user's list that has vertices.

    Attributes:
        geometries: Each object's.
        places: Each object's index in the user's list.
        first_rows: Where each geometry's primitives begin, in tables that hold all of them once.
        first_objects: The number of the first object that shows each geometry.
        memo: For whatever else depends on the stage alone.
    """

    def __init__(self, listed: Sequence[Geometry]) -> None:
        self.members = frozenset(listed)
        drawn = [k for k, geometry in enumerate(listed) if len(geometry.mesh.vertices)]
        self.places, self.geometries = np.array(drawn, np.intp), [listed[k] for k in drawn]
        self._distinct = list(dict.fromkeys(self.geometries))
        counts = [geometry.mesh._primitive_count for geometry in self._distinct]
        self.first_rows = dict(
            zip(self._distinct, itertools.accumulate([0, *counts]), strict=False)
        )
        self.first_objects = {g: k for k, g in reversed(list(enumerate(self.geometries)))}
        self.memo = Memo()
        finishes = [run.finish for geometry in self._distinct for run in geometry.order.shapes]
        self.blends = any(finish.blends for finish in finishes)
        self.has_single_sides = any(finish.single_sided for finish in finishes)
        self._moved = {k: g for k, g in enumerate(self.geometries) if isinstance(g, MovedGeometry)}

    @cached_property
    def draw_count(self) -> int:
        """About how many draws a pass records for a view."""
        rows = (
            (len(g.order.runs), len(list(row))) for g, row in itertools.groupby(self.geometries)
        )
        return sum(runs * copies if runs > 1 else 1 for runs, copies in rows)

    def frames(self) -> Floats:
        """Each object's `Geometry.frame`, along the last axis."""
        frames = self._first_frames.copy() if self._moved else self._first_frames
        for k, geometry in self._moved.items():
            frames[..., k] = geometry.frame
        return frames

    def writes(self) -> list[Future[Any]]:
        """Those of its moved meshes."""
        return [
            write for geometry in dict.fromkeys(self._moved.values()) for write in geometry.writes
        ]

    @cached_property
    def _first_frames(self) -> Floats:
        frames = np.array([geometry.frame for geometry in self.geometries]).reshape(-1, 3, 3)
        return np.ascontiguousarray(frames.transpose(1, 2, 0))


class Stages:
    """A device's geometries, each freed with its mesh, and its recent stages.

    Meshes are freed at any time and in any thread, so only single operations touch the tables.
    """

    def __init__(self) -> None:
        self._geometries: dict[int, Geometry] = {}  # by the ID of the mesh
        self._watched: dict[int, weakref.ref[Any]] = {}
        self._converted: dict[int, Mesh] = {}  # by the ID of a trimesh object
        self._spares: dict[tuple[int, bool], deque[MovedGeometry]] = {}
        self._reusable: dict[tuple[int, bool], weakref.WeakSet[MovedGeometry]] = {}
        self._stages: dict[tuple[Geometry, ...], Stage] = {}

    def of(self, device: RenderDevice, sources: list[Any]) -> tuple[Stage, list[Mesh]]:
        """The stage of meshes or trimesh objects, and the meshes, which it needs to be alive."""
        meshes: list[Mesh] = sources
        key: tuple[Any, ...] = tuple(map(self._geometries.get, map(id, sources)))
        if None in key:
            distinct = dict(zip(map(id, sources), sources, strict=True))
            converted = {number: self._mesh(source) for number, source in distinct.items()}
            meshes = [converted[id(source)] for source in sources]
            key = tuple(self._geometry(device, mesh) for mesh in meshes)
        recent = self._stages.pop(key, None)  # to put it back as the newest
        stage = self._stages[key] = recent or Stage(key)
        for old in list(self._stages)[:-_MOST_STAGES]:
            self._stages.pop(old, None)
        return stage, meshes

    def _mesh(self, source: Any) -> Mesh:
        """A trimesh object can change, so it is read again, and keeps its `Mesh` if it has not."""
        mesh = as_mesh(source)
        if isinstance(source, Mesh):
            return mesh
        if (last := self._converted.get(id(source))) and same_contents(last, mesh):
            return last
        self._watch(source)
        self._converted[id(source)] = mesh
        return mesh

    def _geometry(self, device: RenderDevice, mesh: Mesh) -> Geometry:
        if found := self._geometries.get(id(mesh)):
            return found
        if mesh._rest is mesh:
            self._watch(mesh)
            return self._geometries.setdefault(id(mesh), Geometry(device, mesh))
        rest, kind = self._geometry(device, mesh._rest), (id(mesh._rest), mesh.normals is None)
        try:
            moved = self._spares.setdefault(kind, deque()).pop()
        except IndexError:
            reusable = self._reusable.setdefault(kind, weakref.WeakSet())
            moved = MovedGeometry(device, mesh, rest, len(reusable) < _MOST_SPARES)
            if moved.is_reusable:
                reusable.add(moved)
        else:
            moved.move_to(mesh)
        self._watch(mesh, kind if moved.is_reusable else None)
        return self._geometries.setdefault(id(mesh), moved)

    def _watch(self, source: object, spare_kind: tuple[int, bool] | None = None) -> None:
        number, forget = id(source), weakref.WeakMethod(self._forget)

        def gone(_: object) -> None:
            if method := forget():
                method(number, spare_kind)

        self._watched[number] = weakref.ref(source, gone)

    def _forget(self, number: int, spare_kind: tuple[int, bool] | None) -> None:
        self._watched.pop(number, None)
        self._converted.pop(number, None)
        dropped = {self._geometries.pop(number, None)}
        spares = self._spares.get(spare_kind) if spare_kind else None
        if spares is not None:
            spares.extend(geometry for geometry in dropped if isinstance(geometry, MovedGeometry))
            return
        for has_normals in (False, True):
            dropped.update(self._spares.pop((number, has_normals), ()))
            self._reusable.pop((number, has_normals), None)
        for key, stage in list(self._stages.items()):
            if not stage.members.isdisjoint(dropped):
                with contextlib.suppress(KeyError):
                    del self._stages[key]
