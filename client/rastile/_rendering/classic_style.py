"""The way into the classic look."""

from typing import Any

from .classic import SAMPLES, Classic
from .options import Style


class ClassicStyle(Style):
    """The style of a frame in the classic look, which no keyword asks for."""

    def __init__(self, classic: Classic, cull_mode: str, point_size: float) -> None:
        super().__init__(SAMPLES, cull_mode=cull_mode, point_size=point_size)
        self._classic = classic

    @property
    def classic(self) -> Classic:
        return self._classic

    @property
    def structure(self) -> tuple[Any, ...]:
        return self.cull_mode, self.point_size, self._classic.wired
