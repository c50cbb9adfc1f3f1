"""Private servers that run with one of the debugging variables set."""

import pytest

import rastile


def connect_with(variable, value):
    """A device with one worker, whose server alone sees the variable."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(variable, value)
        return rastile.connect(workers=1)
