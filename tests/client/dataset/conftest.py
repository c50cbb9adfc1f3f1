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
