"""The order in which a mesh's primitives are drawn, as *runs* that one draw each can take.

Every pass keeps to this order, so where faces tie in depth, all outputs show the same one.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rastile._scene.material import TEXTURES, Material
from rastile._scene.mesh import Mesh
from rastile._scene.textures import Texels

from .memo import MemoByOwner

_CLAY = (0.80, 0.82, 0.86)  # for a mesh with no colour of its own
_SLATE = (0.36, 0.48, 0.68)  # likewise for points and lines, which have no shading to show them
_WHITE = (1.0, 1.0, 1.0)
_FEW_RUNS, _LONG_RUN = 256, 256
_OF_TEXELS = MemoByOwner()

UNSEEN = 1 / 1024
"""An alpha that changes no colour."""

CORNERS = {"triangle_list": 3, "line_list": 2, "point_list": 1}


class Finish(NamedTuple):
    """What a material comes to on one kind of a mesh's primitives."""

    material: Material
    textures: tuple[Texels | None, ...]  # by `TEXTURES`: those that have coordinates
    cuts: bool = False  # it has holes
    blends: bool = False
    single_sided: bool = False
    vanishes: bool = False  # it blends, and its alpha may be less than `UNSEEN`


class Run(NamedTuple):
    """Primitives of one topology and finish, in a row."""

    topology: str
    start: int  # among those of its topology
    size: int
    first_primitive: int  # among all of the mesh's
    finish: Finish


class DrawOrder:
    """A mesh's runs. They keep its order unless materials change too often, and are gathered.

    Attributes:
        runs: One for each change of material.
        shapes: The same, joined where they differ only in colour.
        face_ids: Each primitive's `face_id` in the order of drawing, if that is not the mesh's own.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.runs: list[Run] = []
        self._orders: dict[str, NDArray[np.intp]] = {}
        ids, first = [], 0
        least_alpha = 1.0 if mesh.colors is None else float(mesh.colors[:, 3].min(initial=1))
        for topology, count, numbers in _kinds(mesh):
            order = np.arange(count)
            if numbers is None:
                self.runs.append(Run(topology, 0, count, first, _implied(mesh, least_alpha)))
            else:
                starts, used = _starts(numbers), np.unique(numbers).tolist()
                if len(starts) > max(_FEW_RUNS + 2 * len(used), count // _LONG_RUN):
                    order = self._orders[topology] = np.argsort(numbers, kind="stable")
                    starts = _starts(numbers := numbers[order])
                finishes = {
                    k: _finish(mesh, mesh.materials[k], topology, least_alpha) for k in used
                }
                self.runs += [
                    Run(topology, start, end - start, first + start, finishes[numbers[start]])
                    for start, end in itertools.pairwise([*starts, count])
                ]
            ids.append(first + order)
            first += count
        self.face_ids = np.concatenate(ids).astype(np.int32) if self._orders else None
        self.shapes = _joined(self.runs)

    def arranged(self, topology: str, indices: NDArray[Any]) -> NDArray[Any]:
        """The rows of one topology's indices, in the order of drawing."""
        return indices[self._orders[topology]] if topology in self._orders else indices


def _kinds(mesh: Mesh) -> Iterator[tuple[str, int, NDArray[np.int32] | None]]:
    """Each topology that the mesh has, with its count of primitives and their materials."""
    kinds = [
        ("triangle_list", len(mesh.faces), mesh.face_materials),
        ("line_list", len(mesh.edges), mesh.edge_materials),
        ("point_list", len(mesh.points), mesh.point_materials),
        ("point_list", len(mesh.vertices) * mesh._is_cloud, None),
    ]
    return (kind for kind in kinds if kind[1])


def _starts(numbers: NDArray[np.int32]) -> list[int]:
    return [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist()]


def _implied(mesh: Mesh, least_alpha: float) -> Finish:
    """The finish of primitives that name no material."""
    if mesh.materials and not len(mesh.faces):
        return _finish(mesh, mesh.materials[0], "", least_alpha)
    return plain(_WHITE if mesh.colors is not None else _CLAY if len(mesh.faces) else _SLATE)


@functools.lru_cache(16)
def plain(color: tuple[float, ...]) -> Finish:
    """The finish that is only a colour."""
    return Finish(Material(color), (None,) * len(TEXTURES))


def _finish(mesh: Mesh, material: Material, topology: str, least_alpha: float) -> Finish:
    """Without a topology it has no textures."""
    textures = {name: getattr(material, name) for name in TEXTURES}
    mappings = dict(material.mappings)
    if material.alpha_mode == "opaque":
        textures["alpha_texture"] = None
    elif material.alpha_texture is None and (base := material.texture) is not None:
        textures["alpha_texture"] = _OF_TEXELS.of(base).once("alpha", lambda: base[..., 3].copy())
        mappings["alpha_texture"] = mappings["texture"]
    for name, mapping in mappings.items():
        if not topology or (mesh.uv, mesh.uv2)[mapping.uv_set] is None:
            textures[name] = None
    if (alphas := textures["alpha_texture"]) is not None:
        least = _OF_TEXELS.of(alphas).once("least", lambda: int(alphas.min()) / 255)
        least_alpha *= least
        textures["alpha_texture"] = alphas if least < 1 else None
    least_alpha *= material.base_color[3]
    is_clear = material.transmission > 0 and not material.unlit
    return Finish(
        material,
        tuple(textures.values()),
        cuts=material.alpha_mode != "opaque" and least_alpha < material.alpha_cutoff,
        blends=is_clear or (material.alpha_mode == "blend" and least_alpha < 1),
        vanishes=material.alpha_mode == "blend" and least_alpha < UNSEEN,
        single_sided=topology == "triangle_list" and not material.double_sided,
    )


def _joined(runs: list[Run]) -> list[Run]:
    def kind(run: Run) -> object:
        is_solid = not (run.finish.cuts or run.finish.blends)
        return (run.topology, run.finish.single_sided) if is_solid else run.first_primitive

    groups = (list(group) for _, group in itertools.groupby(runs, kind))
    return [group[0]._replace(size=sum(run.size for run in group)) for group in groups]
