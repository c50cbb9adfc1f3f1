"""`rastile render`."""

from __future__ import annotations

import argparse
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rastile import Camera, connect, load_mesh, sample_mesh
from rastile._batch import files

EXAMPLE = "rastile render bunny.obj -o bunny.png --depth depth.npy --face-id faces.npy"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("mesh", nargs="?", metavar="MESH", help="default: a sample model")
    add("-o", "--output", type=Path, required=True, metavar="OUT.png")
    add("--size", type=_size, default=(640, 480), metavar="WxH", help="default: 640x480")
    add("--depth", type=Path, metavar="OUT.npy")
    add("--face-id", type=Path, metavar="OUT.npy")
    add("--connect", metavar="ADDRESS", help="a daemon; default: a private server")


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,9})[xX]([0-9]{1,9})", text)
    if not match or not all(1 <= int(side) <= 16384 for side in match.groups()):
        raise argparse.ArgumentTypeError(f"{text!r} is not WIDTHxHEIGHT, each from 1 to 16384")
    return int(match[1]), int(match[2])


def run(arguments: argparse.Namespace) -> int:
    paths = {"color": arguments.output, "depth": arguments.depth, "face_id": arguments.face_id}
    paths = {name: path for name, path in paths.items() if path}
    for path in paths.values():
        files.check_writable(path)
    with ThreadPoolExecutor(1) as pool:
        starting = pool.submit(connect, arguments.connect)
        mesh = load_mesh(arguments.mesh) if arguments.mesh else sample_mesh()
    with starting.result() as device:
        frame = device.render(mesh, Camera.fit(mesh, *arguments.size), paths, samples=4)
    files.write({p: (files.png if n == "color" else files.npy)(frame[n]) for n, p in paths.items()})
    return 0
