import pytest


@pytest.fixture
def counted(device, monkeypatch):
    """A list that grows with each call of one of the device's methods."""

    def count(name):
        calls, method = [], getattr(device, name)
        monkeypatch.setattr(device, name, lambda *a, **k: calls.append(1) or method(*a, **k))
        return calls

    return count
