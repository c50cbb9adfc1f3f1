import pytest

import rastile


@pytest.fixture
def load(tmp_path):
    """Write a file and load it."""

    def write_and_load(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rastile.load_mesh(path)

    return write_and_load
