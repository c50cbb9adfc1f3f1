import pytest

from release.stored import RELEASES

assert RELEASES, "without a release's folder, every test here would be skipped"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder of the files that one release wrote."""
    return request.param
