"""The passes for labels and attributes, by labels.frag."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from rastile._commands.command_buffer import CommandBuffer
from rastile._rendering.uploads.geometry import Geometry, Vertices
from rastile._rendering.uploads.programs import Feature, Paint
from rastile._rendering.uploads.runs import Finish

from .base import CLIPS, OBJECTS, Arrays, FramebufferSpec, Pass, Setting, Take, with_holes
from .channels import Channels, values


class LabelPass(Pass):
    """A pass that writes `channels`, in a picture of the cameras' size or of `size`."""

    def __init__(
        self,
        setting: Setting,
        channels: Channels,
        *key: Hashable,
        size: tuple[int, int] | None = None,
    ) -> None:
        views, self._channels, kinds = setting.views, channels, channels.kinds
        self.normals = setting.style.normals if "normal" in kinds else None
        # Positions are drawn from here, and get their large digits back in float64.
        self._origins = np.clip(0.0, *views.bounds.swapaxes(0, 1)) if "position" in kinds else None
        data = {CLIPS: views.clips}
        if channels.needs_world_frame or "object_id" in kinds or not views.perspective:
            data[OBJECTS] = views.objects_for_labels(self._origins, "normal" in kinds)
        spec = FramebufferSpec(*size or views.size, channels.attachments)
        super().__init__(setting, spec, data, *key)

    def clear_values(self) -> dict[str, Any]:
        return self._channels.clear_values()

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        self.draw_objects(cmd, take.view, blended=False)
        if self.stage.blends:
            self.draw_objects(cmd, take.view, blended=True)

    def paint(self, geometry: Geometry, finish: Finish, topology: str) -> Paint:
        paint = with_holes(Paint("labels.frag", Feature.NONE), geometry, finish.cuts)
        return self._channels.added_to(paint, geometry, self.views.perspective)

    def read(self, pixels: Arrays, view: int, arrays: Arrays) -> None:
        self._channels.read(pixels, arrays, None if self._origins is None else self._origins[view])


class ConservativePass(LabelPass):
    """The pass for a conservative `mask`.

    It gives nothing else, since values beyond a triangle's edges would mean nothing.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, Channels(["mask"]))

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        cmd.set_conservative_rasterization_mode("overestimate")
        cmd.set_depth_test_enable(False)
        super().draw(cmd, take)


class SurveyPass(LabelPass):
    """A pass for the `depth` of the blended surfaces or of the others, in a picture of `size`."""

    def __init__(self, setting: Setting, size: tuple[int, int], blended: bool) -> None:
        super().__init__(setting, Channels(["depth"]), blended, size=size)
        self._blended = blended

    def draw(self, cmd: CommandBuffer, take: Take) -> None:
        self.draw_objects(cmd, take.view, blended=self._blended)


class AttributePass(LabelPass):
    """A pass for up to four channels, from `first` on, of one of `Mesh.attributes`.

    `shape` is that of the attribute's rows.
    """

    def __init__(self, setting: Setting, name: str, shape: tuple[int, ...], first: int) -> None:
        self._name, self._shape = name, shape
        self._range = range(first, min(first + 4, shape[0] if shape else 1))
        self.extra_channels = len(self._range)
        super().__init__(setting, Channels((), attribute=self.extra_channels), name, first)

    def vertices(self, geometry: Geometry) -> Vertices:
        return (
            super().vertices(geometry)._replace(extra=geometry.attribute(self._name, self._range))
        )

    def read(self, pixels: Arrays, view: int, arrays: Arrays) -> None:
        size, first = self.views.size[::-1], self._range.start
        if not first:
            arrays[self._name] = np.empty((*size, *self._shape), np.float32)
        channels = arrays[self._name].reshape(*size, -1)
        channels[..., first : first + 4] = values(pixels, "attribute").reshape(*size, -1)
