"""The passes for all outputs but `color`, by labels.frag."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.uploads.geometry import Geometry, Vertices
from rastile._rendering.uploads.programs import Feature, Paint, Varying
from rastile._rendering.uploads.runs import Finish
from rastile._resources.framebuffer import Framebuffer

from .base import CLIPS, OBJECTS, Arrays, FramebufferSpec, Pass, Setting, Take, with_holes

# What labels.frag can write, numbered from 1, with its channels. The first three are integers.
_CHANNELS = {
    "face_id": 1,
    "object_id": 1,
    "row": 1,
    "depth": 1,
    "normal": 3,
    "position": 3,
    "uv": 2,
    "barycentric": 3,
    "attribute": 4,
}
_NUMBERS = {label: number for number, label in enumerate(_CHANNELS, 1)}
_VARYINGS = {
    "object_id": Varying.OBJECT_ID,
    "normal": Varying.NORMAL,
    "position": Varying.PLACE,
    "uv": Varying.UV,
    "attribute": Varying.EXTRA,
}
_IDS = ("face_id", "object_id", "row")
_WORDS = ("r32_sint", "r32g32_sint", "r32g32b32_sint", "r32g32b32a32_sint")

LABELS = ("depth", "face_id", "object_id", "mask", "normal", "position", "uv", "barycentric")


class _LabelsPass(Pass):
    """A pass that writes some of `_CHANNELS`, each as bits into an attachment named after it."""

    def __init__(
        self,
        setting: Setting,
        channels: Mapping[str, int],
        *key: Any,
        size: tuple[int, int] | None = None,
    ) -> None:
        views, self._labels = setting.views, list(channels)
        self.normals = setting.style.normals if "normal" in channels else None
        # Positions are drawn from here, and get their large digits back in float64.
        self._origins = (
            np.clip(0.0, *views.bounds.swapaxes(0, 1)) if "position" in channels else None
        )
        data = {CLIPS: views.clips}
        if not views.perspective or not channels.keys().isdisjoint(
            ("object_id", "normal", "position")
        ):
            data[OBJECTS] = views.objects_for_labels(self._origins, "normal" in channels)
        attachments = tuple((f"{name}_bits", _WORDS[n - 1]) for name, n in channels.items())
        super().__init__(setting, FramebufferSpec(*size or views.size, attachments), data, *key)

    def clear_values(self) -> dict[str, Any]:
        return {f"{label}_bits": -1 if label in _IDS else 0 for label in self._labels}

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        self.draw_objects(cmd, take.view, blended=False)
        if self.stage.blends:
            self.draw_objects(cmd, take.view, blended=True)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint:
        labels = sum(_NUMBERS[label] << (4 * k) for k, label in enumerate(self._labels))
        features = self.features if "depth" in self._labels else Feature.NONE
        if geometry.order.face_ids is not None:
            features |= Feature.REORDERED
        varyings = Varying(sum(_VARYINGS.get(label, 0) for label in self._labels))
        if "depth" in self._labels and not self.views.perspective:
            varyings |= Varying.DEPTH
        paint = Paint("labels.frag", features, varyings=varyings, labels=labels)
        return with_holes(paint, geometry, finish.cuts)

    @staticmethod
    def values(target: Framebuffer, label: str) -> NDArray[Any]:
        """A view of what was written."""
        bits = target.view(f"{label}_bits")
        return bits if label in _IDS else bits.view(np.float32)


class LabelPass(_LabelsPass):
    """The pass for any of `LABELS`, and for outputs that are looked up by the primitive.

    Args:
        outputs: Those of `LABELS`.
        tables: For the others, a value for each of `Stage.first_rows` and then the background.
        size: If not the cameras' own.
    """

    def __init__(
        self,
        setting: Setting,
        outputs: Sequence[str],
        tables: Mapping[str, NDArray[Any]] = {},
        size: tuple[int, int] | None = None,
    ) -> None:
        self._outputs, self._tables = outputs, tables
        wanted = {*outputs, *["row"] * bool(tables)}
        if wanted & {"mask", "position"} and wanted.isdisjoint(_IDS):
            wanted.add("face_id")
        super().__init__(setting, {k: n for k, n in _CHANNELS.items() if k in wanted}, size=size)

    def read(self, target: Framebuffer, view: int, arrays: Arrays) -> None:
        for name in self._outputs:
            if name not in ("mask", "position"):
                arrays[name] = self.values(target, name).copy()
                continue
            arrays[name] = covered = self.values(target, self._labels[0]) >= 0
            if name == "position":
                assert self._origins is not None
                places = self.values(target, name) + self._origins[view]
                arrays[name] = np.where(covered[..., None], places, 0.0)
        for name, table in self._tables.items():
            arrays[name] = table.take(self.values(target, "row"), axis=0)


class ConservativePass(LabelPass):
    """The pass for a conservative `mask`.

    It gives nothing else, since values beyond a triangle's edges would mean nothing.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, ["mask"])

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        cmd.set_conservative_rasterization_mode("overestimate")
        cmd.set_depth_test_enable(False)
        super().draw(cmd, take)


class AttributePass(_LabelsPass):
    """A pass for up to four channels, from `first` on, of one of `Mesh.attributes`.

    `shape` is that of the attribute's rows.
    """

    def __init__(self, setting: Setting, name: str, shape: tuple[int, ...], first: int) -> None:
        self._name, self._shape = name, shape
        self._channels = range(first, min(first + 4, shape[0] if shape else 1))
        self.extra_channels = len(self._channels)
        super().__init__(setting, {"attribute": self.extra_channels}, name, first)

    def vertices(self, geometry: Geometry) -> Vertices:
        values = geometry.attribute(self._name, self._channels)
        return super().vertices(geometry)._replace(extra=values)

    def read(self, target: Framebuffer, view: int, arrays: Arrays) -> None:
        size, first = (target.height, target.width), self._channels.start
        if not first:
            arrays[self._name] = np.empty((*size, *self._shape), np.float32)
        channels = arrays[self._name].reshape(*size, -1)
        channels[..., first : first + 4] = self.values(target, "attribute").reshape(*size, -1)
