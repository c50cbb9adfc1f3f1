import pytest

from commands.rig import Rig


@pytest.fixture
def rig(device):
    return Rig(device)
