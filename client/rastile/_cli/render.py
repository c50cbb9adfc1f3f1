"""`rastile render`: one picture of one mesh, or a dataset."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rastile import Camera, Device, Error, Mesh, connect, load_mesh, render_dataset, sample_mesh
from rastile._dataset import files
from rastile._rendering.options import CHOICES, StyleOptions
from rastile._scene.file_cameras import load_cameras
from rastile_proto.system.text import printable

from . import values

EXAMPLE = """
rastile render -o sample.png
rastile render bunny.obj -o bunny.png --depth depth.npy --face-id faces.npy
rastile render lamp.glb -o lamp.png --lights studio --background white
rastile render models/ -o dataset --views 100 --size 256x256 --outputs color,depth,normal
"""

_AXES = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1)}
_SIZE = 640, 480
_DATASET_FLAGS = ("views", "cameras", "elevation", "outputs", "scheduler")
_SUFFIXES = {"output": (".png",), "depth": (".npy", ".png"), "face_id": (".npy",)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("meshes", nargs="*", metavar="MESH", help="files or folders (default: a sample model)")
    add("-o", "--output", required=True, metavar="OUT", help="a PNG file, or a dataset's folder")
    add("--size", type=values.size, metavar="WxH", help="in pixels (default: 640x480)")
    add("--up", choices=_AXES, help="the meshes' up axis (default: y)")
    add("--depth-scale", type=values.positive, default=1000.0, metavar="N",
        help="steps of a 16-bit depth PNG to a scene unit (default: 1000)")  # fmt: skip
    add("--connect", metavar="ADDRESS", help="a daemon (default: a private server)")

    add = parser.add_argument_group("one picture").add_argument
    add("--depth", metavar="OUT.npy", help="also write depth; OUT.png takes 16 bits")
    add("--face-id", metavar="OUT.npy", help="also write each pixel's face")
    add("--camera", metavar="N", help="take a glTF file's own camera, counted from 0")

    group = parser.add_argument_group("a dataset")
    add = group.add_mutually_exclusive_group().add_argument
    add("--views", type=values.count, metavar="N", help="cameras over a sphere round each mesh")
    add("--cameras", metavar="FILE",
        help="a JSON list of cameras, or the word file for each glTF file's own")  # fmt: skip
    add = group.add_argument
    add("--elevation", type=float, metavar="DEGREES", help="put the views on an orbit instead")
    add("--outputs", metavar="NAME,...",
        help="color, depth, depth_png, face_id, part_id, mask, normal, position, uv, barycentric, "
             "or a vertex or face property (default: color,depth,face_id)")  # fmt: skip
    add("--scheduler", metavar="ADDRESS", help="spread the work over this Dask cluster")

    add = parser.add_argument_group("style").add_argument
    add("--samples", type=int, choices=CHOICES["samples"], default=4,
        help="to antialias colour with (default: 4)")  # fmt: skip
    add("--lights", type=values.lights, metavar="studio|file",
        help="a studio's, the file's own, or studio,file (default: a plain look)")  # fmt: skip
    add("--background", type=values.background, metavar="COLOR|IMAGE",
        help="white, #204060, #20406080 or an image file (default: transparent)")  # fmt: skip
    add("--shading", choices=CHOICES["shading"], help="(default: smooth)")
    add("--cull-mode", choices=CHOICES["cull_mode"], help="faces to drop (default: none)")
    add("--wireframe", action="store_true", help="draw every triangle's edges")
    add("--sharp-edges", action="store_true", help="draw creases and borders")
    add("--hidden-edges", action="store_true", help="draw hidden edges too, dashed")
    add("--conservative", action="store_true", help="masks hold every pixel that is touched")
    add("--line-width", type=values.positive, metavar="PIXELS", help="(default: 1)")
    add("--point-size", type=values.positive, metavar="PIXELS", help="(default: 2)")

    # Abbreviations that --camera and --lights would make ambiguous.
    add("--ca", "--cam", "--came", "--camer", dest="cameras", help=argparse.SUPPRESS)
    add("--l", "--li", dest="line_width", type=values.positive, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> int:
    meshes = arguments.meshes
    if arguments.camera and not arguments.camera.isdecimal():  # it is short for --cameras
        arguments.camera, arguments.cameras = None, arguments.camera
    is_dataset = (
        len(meshes) > 1
        or arguments.output.endswith(os.sep)
        or any(getattr(arguments, flag) is not None for flag in _DATASET_FLAGS)
        or (any(map(os.path.isdir, meshes)) and not arguments.output.lower().endswith(".png"))
    )
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
        return _dataset(arguments) if is_dataset else _picture(arguments)


def _picture(arguments: argparse.Namespace) -> int:
    paths = _picture_paths(arguments)
    if arguments.camera and (arguments.up or not arguments.meshes):
        arguments.parser.error("--camera needs a glTF file, and leaves nothing for --up to say")
    with _starting(arguments.connect) as started:
        mesh = load_mesh(arguments.meshes[0]) if arguments.meshes else sample_mesh()
        camera = _own_camera(arguments) if arguments.camera else _fitted_camera(arguments, mesh)
        frame = started().render(mesh, camera, paths, **_style(arguments))
    contents = {}
    for name, path in paths.items():
        if name == "depth" and path.suffix.lower() == ".png":
            contents[path] = files.png(files.depth_steps(frame[name], arguments.depth_scale))
        else:
            contents[path] = (files.png if name == "color" else files.npy)(frame[name])
    files.write(contents)
    return 0


def _own_camera(arguments: argparse.Namespace) -> Camera:
    path, number = arguments.meshes[0], int(arguments.camera)
    cameras = load_cameras(path, *_size(arguments) or ())
    if number >= len(cameras):
        held = f"those from 0 to {len(cameras) - 1}" if cameras else "none"
        raise Error(f"{path}: there is no camera {number}; it holds {held}")
    return cameras[number]


def _fitted_camera(arguments: argparse.Namespace, mesh: Mesh) -> Camera:
    size, up = _size(arguments) or _SIZE, _AXES[arguments.up or "y"]
    try:
        return Camera.fit(mesh, *size, up=up)
    except Error as error:
        raise Error(f"{arguments.meshes[0]}: {error}") from None


def _size(arguments: argparse.Namespace) -> tuple[int, int] | None:
    """The size that `--size` or a background image gives."""
    size: tuple[int, int] | None = arguments.size
    if not isinstance(arguments.background, np.ndarray):
        return size
    height, width, _ = arguments.background.shape
    if size not in (None, (width, height)):
        arguments.parser.error(f"--size must be that of the background, {width}x{height}")
    return width, height


def _picture_paths(arguments: argparse.Namespace) -> dict[str, Path]:
    paths = {}
    for flag, suffixes in _SUFFIXES.items():
        if (given := getattr(arguments, flag)) is None:
            continue
        if Path(given).suffix.lower() not in ("", *suffixes):
            wanted = " or ".join(suffixes)
            arguments.parser.error(
                f"--{flag.replace('_', '-')} needs a {wanted} file, not {given!r}"
            )
        paths["color" if flag == "output" else flag] = Path(given)
    if len(set(map(os.path.realpath, paths.values()))) < len(paths):
        arguments.parser.error("each output needs a file of its own")
    for path in paths.values():
        files.check_writable(path)
    return paths


@contextlib.contextmanager
def _starting(address: str | None) -> Iterator[Callable[[], Device]]:
    """Give a function that returns the device.

    A private server starts at once, while the mesh loads. A daemon is connected to only at the
    call, so that a bad mesh does not wait for one.
    """
    with contextlib.ExitStack() as stack:
        if address is not None or os.environ.get("RASTILE_ADDRESS"):
            yield lambda: stack.enter_context(connect(address))
        else:
            thread = stack.enter_context(ThreadPoolExecutor(1))
            device = thread.submit(connect)
            try:
                yield device.result
            finally:
                if not device.exception():
                    device.result().close()


def _dataset(arguments: argparse.Namespace) -> int:
    refuse = arguments.parser.error
    if not arguments.meshes:
        refuse("a dataset needs mesh files or folders")
    if arguments.output.lower().endswith(".png"):
        refuse("with several meshes or views, -o names a folder")
    if arguments.depth or arguments.face_id:
        refuse("--depth and --face-id are for one picture; a dataset takes --outputs")
    if arguments.camera:
        refuse("--camera is for one picture; a dataset takes --cameras file")
    if arguments.cameras and arguments.views:
        refuse("give --views or --cameras, not both")
    own = arguments.cameras == "file" and not os.path.isfile("file")
    sized = arguments.size and not own
    if arguments.cameras and (sized or arguments.up or arguments.elevation is not None):
        refuse(
            f"--cameras leaves nothing for {'' if own else '--size, '}--up and --elevation to say"
        )
    if arguments.scheduler and arguments.connect:
        refuse("Dask's workers run their own servers; give --scheduler or --connect")
    outputs = "color,depth,face_id" if arguments.outputs is None else arguments.outputs
    views: int | list[Camera] | Literal["file"] = arguments.views or 1
    if arguments.cameras is not None:
        views = "file" if own else _cameras(arguments.cameras)
    failures = render_dataset(
        arguments.meshes,
        arguments.output,
        views,
        outputs.replace(",", " ").split(),
        size=_size(arguments) or _SIZE,
        up=_AXES[arguments.up or "y"],
        elevation=arguments.elevation,
        depth_scale=arguments.depth_scale,
        address=arguments.connect,
        scheduler=arguments.scheduler,
        **_style(arguments),
    )
    if failures:
        _say(f"{len(failures)} {'mesh' if len(failures) == 1 else 'meshes'} failed:")
    for path, cause in failures.items():
        _say(f"{path}: {cause}")
    return 1 if failures else 0


def _cameras(path: str) -> list[Camera]:
    try:
        entries = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise Error(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise Error(f"{path}: not valid JSON: {error}") from None
    cameras = []
    for index, entry in enumerate(entries if isinstance(entries, list) else [entries]):
        try:
            cameras.append(Camera.from_dict(entry))
        except Error as error:
            raise Error(f"{path}: camera {index}: {error}") from None
    if not cameras:
        raise Error(f"{path}: it holds no camera")
    return cameras


def _style(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name, None) for name in StyleOptions.__annotations__}
    return {name: value for name, value in given.items() if value is not None}


def _say(text: str) -> None:
    print(f"rastile: {printable(text)}", file=sys.stderr)
