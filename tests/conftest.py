import os
import signal

import pytest

import rastile

# A shell's background job ignores Ctrl-C, and would pass that on to the processes under test.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def own_environment(request, tmp_path_factory):
    """Keep the user's daemon, settings and kernel cache out of the tests."""
    cache = getattr(request.config, "cache", None)
    folder = cache.mkdir("kernels") if cache else tmp_path_factory.mktemp("kernels")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("RASTILE_")]:
            if name != "RASTILE_CPU":
                patch.delenv(name)
        patch.setenv("RASTILE_CACHE_DIR", str(folder))
        # Or else each of some thousand processes would compile the source anew.
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(scope="session")
def device(own_environment):
    """A private server that all tests share. Those that harm one start their own."""
    with rastile.connect(workers=2) as device:
        yield device
