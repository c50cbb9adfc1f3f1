"""A framebuffer and its commands as plain data, for the reference and a device alike."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

COLOR_AND_ID = {"color": "r8g8b8a8_unorm", "primitive_id": "r32_sint"}


def set_state(cmd: Any, **state: Any) -> None:
    """`key=value` calls `set_key(value)`. A tuple holds several arguments, as in a pipeline."""
    for key, value in state.items():
        several = isinstance(value, tuple) and key not in ("color", "blend_constants")
        getattr(cmd, f"set_{key}")(*(value if several else (value,)))


class Scene:
    """Records whatever command is called on it. It starts inside a rendering that clears."""

    def __init__(
        self,
        size: tuple[int, int],
        color: dict[str, str] = COLOR_AND_ID,
        *,
        depth: str | None = None,
        samples: int = 1,
        clear: dict[str, Any] | None = None,
        **state: Any,
    ) -> None:
        self.width, self.height = self.size = size
        self.color, self.depth, self.samples = color, depth, samples
        self.viewport: tuple[float, ...] = (0, 0, *size)
        self.calls: list[tuple[str, tuple[Any, ...], dict[str, Any]]] = []
        background = {name: -1 for name in color if name.endswith("_id")}
        self.begin_rendering(background | ({"depth": 1.0} if depth else {}) | (clear or {}))
        self.set(**state)

    def __getattr__(self, command: str) -> Any:
        if command.startswith("_"):
            raise AttributeError(command)

        def note(*args: Any, **keywords: Any) -> Self:
            self.calls.append((command, args, keywords))
            return self

        return note

    def set(self, **state: Any) -> Self:
        self.viewport = state.get("viewport", self.viewport)
        set_state(self, **state)
        return self

    def clip(self, xy: ArrayLike, z: ArrayLike = 0.5, w: ArrayLike = 1.0) -> np.ndarray:
        """Clip coordinates that land on the pixel positions `xy`, with `z` after division."""
        points = np.asarray(xy, np.float64).reshape(-1, 2)
        ndc = np.ones((len(points), 4))
        ndc[:, :2] = (points - self.viewport[:2]) / self.viewport[2:4] * 2 - 1
        ndc[:, 2] = z
        return (ndc * np.reshape(w, (-1, 1))).astype(np.float32)

    def draw_clip(self, position: ArrayLike, **others: np.ndarray) -> Self:
        position = np.asarray(position, np.float32)
        self.bind_attributes(position=position, **others).draw(len(position))
        return self

    def draw_pixels(
        self, xy: ArrayLike, z: ArrayLike = 0.5, w: ArrayLike = 1.0, **others: np.ndarray
    ) -> Self:
        return self.draw_clip(self.clip(xy, z, w), **others)

    def record(self, cmd: Any, fb: Any) -> None:
        for command, args, keywords in self.calls:
            leading = (fb,) if command == "begin_rendering" else ()
            getattr(cmd, command)(*leading, *args, **keywords)
        cmd.end_rendering()

    def render(self, device: Any, resolve: bool = True) -> dict[str, np.ndarray]:
        """Every attachment, as a device draws it."""
        fb = device.create_framebuffer(
            *self.size, self.color, depth=self.depth, samples=self.samples
        )
        cmd = device.create_command_buffer()
        self.record(cmd, fb)
        device.submit(cmd).result()
        return {name: fb.read(name, resolve=resolve) for name in fb.attachments}
