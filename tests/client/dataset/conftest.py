import json
from unittest import mock

import pytest

from client.rendering.shapes import cube, obj_text


@pytest.fixture
def models(tmp_path):
    """A folder with two meshes of one name, and files that are no meshes."""
    for folder, half in (("a", 1), ("b", 2)):
        (tmp_path / "models" / folder).mkdir(parents=True)
        (tmp_path / "models" / folder / "model.obj").write_text(obj_text(cube(half)))
    (tmp_path / "models/a/._model.obj").write_bytes(b"\0\5\26\7")
    (tmp_path / "models/notes.txt").write_text("no mesh")
    return tmp_path / "models"


@pytest.fixture
def contents():
    """Every file in a folder, with its bytes."""
    return lambda root: {
        p.relative_to(root): p.read_bytes() for p in root.rglob("*") if p.is_file()
    }


@pytest.fixture
def make_old():
    """Make a mesh's folder like the first release's, with only the views for which `keep` holds."""

    def change(folder, keep=lambda view: True):
        settings = json.loads((folder / "settings.json").read_text())
        for later in "lights", "revision", "neighbours", "warnings":
            del settings[later]
        (folder / "settings.json").write_text(json.dumps(settings))
        for path in list(folder.glob("*/*")):
            if not keep(int(path.stem)):
                path.unlink()

    return change


@pytest.fixture
def lent_device(device, monkeypatch):
    """Let the command and datasets draw on the tests' device, and so start no server."""
    lent = mock.Mock(wraps=device, close=mock.Mock())
    for module in "_dataset.runner", "_cli.render":
        monkeypatch.setattr(f"rastile.{module}.connect", lambda *_, **__: lent)
