"""A mesh's `settings.json`: all that decided its views, so that no run adds unlike ones to them."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rastile._rendering.options import Style
from rastile._scene.files.source import Damaged, MeshFile
from rastile_proto.errors import Error

from . import files
from .sources import Digests

SETTINGS = "settings.json"
REVISION = 2
"""Of the pictures. Raise it whenever the same files and options may give other bytes."""

ADVICE = "remove it, or write to another folder"


@dataclasses.dataclass(frozen=True)
class Settings:
    """What a mesh's views were made of.

    Attributes:
        asked: The mesh file's digest, the views and the style, as JSON gives them back.
        revision: The first release wrote none, nor what follows.
        neighbours: For each folder, from the mesh's own, the digest of each file that was looked
            for there, or `None`.
        warnings: Those of loading the mesh.
    """

    asked: dict[str, Any]
    revision: int = 1
    neighbours: dict[str, dict[str, str | None]] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, asked: Mapping[str, Any], source: MeshFile, digests: Digests) -> Settings:
        """Today's, for a file that has been read."""
        home = source.path.parent
        neighbours: dict[str, dict[str, str | None]] = {}
        for (folder, name), path in source.neighbours.items():
            place = folder.relative_to(home) if folder.is_relative_to(home) else folder
            neighbours.setdefault(str(place), {})[name] = digests.if_any(path)
        return cls(_as_json(asked), REVISION, neighbours, tuple(dict.fromkeys(source.warnings)))

    @classmethod
    def read(cls, folder: Path) -> Settings | None:
        if not files.is_written(folder / SETTINGS):
            return None
        try:
            asked = dict(json.loads((folder / SETTINGS).read_bytes()))
            revision, warnings = asked.pop("revision", 1), tuple(asked.pop("warnings", ()))
            neighbours = {k: dict(v) for k, v in dict(asked.pop("neighbours", {})).items()}
        except (TypeError, ValueError, RecursionError):
            raise Error(f"{folder / SETTINGS} is damaged; remove its folder") from None
        return cls({**_as_json(of_style(Style())), **asked}, revision, neighbours, warnings)

    def write(self, folder: Path) -> None:
        entries = dataclasses.asdict(self)
        files.write({folder / SETTINGS: f"{json.dumps(entries.pop('asked') | entries)}\n".encode()})

    def differences(self, asked: Mapping[str, Any], mesh: Path, digests: Digests) -> list[str]:
        """The settings and the neighbouring files that are no longer these. No mesh is loaded."""
        wanted, source = _as_json(asked), MeshFile(mesh)
        changed = [key for key in wanted | self.asked if wanted.get(key) != self.asked.get(key)]
        for place, named in self.neighbours.items():
            for name, before in named.items():
                try:
                    now = digests.if_any(source.find(name, mesh.parent / place))
                except Damaged:
                    now = None
                if now != before:
                    event = "changed" if now and before else "new" if now else "gone"
                    changed.append(f"{name[:200]!r} ({event})")
        return changed


def of_style(style: Style) -> dict[str, Any]:
    """The options in a form for JSON, in which an image is its digest."""
    options = dict(vars(style))
    if isinstance(image := style.background, np.ndarray):
        size = image.shape[1], image.shape[0]
        options["background"] = {"size": size, "image": hashlib.sha256(image.data).hexdigest()}
    if style.lights is not None:
        options["lights"] = [
            light if isinstance(light, str) else {type(light).__name__: dataclasses.asdict(light)}
            for light in style.lights
        ]
    return options


def _as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(values)))
