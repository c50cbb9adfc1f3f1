"""Contact sheets: small pictures of a dataset, for a person to check it by."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rastile._device import Device
from rastile._scene.camera import Camera
from rastile._scene.mesh import Mesh

from . import files
from .job import FittedViews, GivenViews, Job, rendered

if TYPE_CHECKING:
    from PIL.Image import Image

NAME = "contact-sheet.png"
_CELL = 160
_CAPTION = 16
_MOST_VIEWS = 8
_MOST_MESHES = 256
_PAPER = (38, 40, 48)


def of_mesh(device: Device, job: Job, views: FittedViews | GivenViews, mesh: Mesh) -> bytes:
    """A mesh's sheet as PNG: a column for each of a few views, and a row for each output.

    Colour is always the first row.
    """
    from PIL import Image

    columns = min(views.count, _MOST_VIEWS)
    chosen = [column * views.count // columns for column in range(columns)]
    outputs = rendered(["color", *job.outputs])
    cameras, options = list(map(_shrunk, views.cameras(mesh, chosen))), job.options
    if isinstance(background := job.style.background, np.ndarray):
        size = cameras[0].width, cameras[0].height
        options["background"] = Image.fromarray(background).resize(size, Image.Resampling.NEAREST)
    frames = list(device.render_views(mesh, cameras, outputs, **options))
    cells = [
        (f"{output} {view}", frame.picture(output))
        for output in outputs
        for view, frame in zip(chosen, frames, strict=True)
    ]
    return _sheet(cells, columns)


def of_dataset(folder: Path, names: Sequence[Path]) -> bytes:
    """A dataset's sheet as PNG: the first view of each mesh, or of a sample of a long list."""
    from PIL import Image

    cells = []
    for name in names[:: math.ceil(len(names) / _MOST_MESHES)]:
        with Image.open(folder / name / NAME, formats=["PNG"]) as sheet:
            cells.append((str(name), sheet.crop((0, 0, _CELL, _CELL))))
    return _sheet(cells, math.ceil(math.sqrt(len(cells))))


def _shrunk(camera: Camera) -> Camera:
    scale = _CELL / max(camera.width, camera.height)
    K = camera.intrinsics.copy()
    K[:2] *= scale
    K[:2, 2] += (scale - 1) / 2  # a picture's corner is half a pixel from the first centre
    width, height = (max(round(side * scale), 1) for side in (camera.width, camera.height))
    return dataclasses.replace(camera, intrinsics=K, width=width, height=height)


def _sheet(cells: Sequence[tuple[str, Image]], columns: int) -> bytes:
    from PIL import Image, ImageDraw

    pitch = _CELL + _CAPTION
    sheet = Image.new("RGB", (columns * _CELL, math.ceil(len(cells) / columns) * pitch), _PAPER)
    for index, (caption, picture) in enumerate(cells):
        cell = Image.new("RGB", (_CELL, pitch), _PAPER)
        corner = (_CELL - picture.width) // 2, (_CELL - picture.height) // 2
        cell.paste(picture, corner, picture.convert("RGBA"))
        text = ascii(caption)[1:-1][-26:]
        ImageDraw.Draw(cell).text((_CELL // 2, _CELL), text, (200, 204, 214), anchor="ma")
        row, column = divmod(index, columns)
        sheet.paste(cell, (column * _CELL, row * pitch))
    return files.png(np.asarray(sheet))
