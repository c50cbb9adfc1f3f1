"""What a client says when nobody answers."""

import socket

import pytest

import rastile
from support.daemons import command, short_folder


@pytest.fixture
def path():
    with short_folder() as folder:
        yield folder / "socket"


def complaint(*address):
    with pytest.raises(rastile.Error, match="no server answered at") as caught:
        rastile.connect(*address, timeout=0.05)
    return str(caught.value)


def test_it_says_what_is_wrong_with_the_socket_file(path):
    address = f"ipc://{path}"
    assert complaint(address).endswith(f"the socket file {path} is missing")
    path.touch()
    assert complaint(address).endswith("is not a socket")
    path.unlink()
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(path))
    assert complaint(address).endswith("nothing listens on it")


def test_it_says_that_the_address_came_from_the_environment(path, monkeypatch):
    monkeypatch.setenv("RASTILE_ADDRESS", f"ipc://{path}")
    wanted = "is missing (the address comes from RASTILE_ADDRESS)"
    assert complaint().endswith(wanted)
    assert wanted in command("status", "--timeout", 0.05).stderr
    assert "RASTILE_ADDRESS" not in complaint(f"ipc://{path}2")
