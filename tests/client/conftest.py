import pytest

from client.commands.rig import Rig


@pytest.fixture
def rig(device):
    return Rig(device)
