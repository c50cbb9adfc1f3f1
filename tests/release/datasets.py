"""A small dataset from `rastile render`, and hashes of what its files hold."""

import json

import numpy as np
from PIL import Image

from release.stored import digest
from support.daemons import command

CORNER = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
VIEWS = "--views", "4", "--size", "24x16"
LATER_SETTINGS = "lights", "revision", "neighbours", "warnings"  # than those of the first release


def render(mesh, folder, *flags):
    outputs = "color,depth,depth_png,face_id,mask"
    done = command("render", mesh, "-o", folder, "--outputs", outputs, *flags)
    assert (done.returncode, done.stderr) == (0, "")


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def contents(folder):
    return {str(path.relative_to(folder)): _contents(path) for path in files(folder)}


def _contents(path):
    """PNGs are decoded, since their compression, like a caption's font, is Pillow's to change."""
    if path.name == "settings.json":
        first = {k: v for k, v in json.loads(path.read_text()).items() if k not in LATER_SETTINGS}
        return digest(np.frombuffer(f"{json.dumps(first)}\n".encode(), np.uint8))
    if path.suffix != ".png":
        return digest(np.frombuffer(path.read_bytes(), np.uint8))
    with Image.open(path) as image:
        return image.size if path.name == "contact-sheet.png" else digest(np.asarray(image))


def interrupt(folder):
    """Turn a whole dataset into what a power cut at its third view would have left."""
    for pattern in ("00000[23].*", "cameras.json", "contact-sheet.png"):
        for path in list(folder.rglob(pattern)):
            path.unlink()
    (folder / "corner.obj/color/000002.png").touch()
    (folder / "corner.obj/depth/.rastile-0123456789abcdef.part").write_bytes(b"\x93NUMPY")
