import subprocess
import sys

_AS_ON_WINDOWS = """
import sys
sys.platform, sys.modules["fcntl"] = "win32", None
import rastile
"""


def test_on_windows_the_import_says_what_is_needed():
    done = subprocess.run([sys.executable, "-c", _AS_ON_WINDOWS], capture_output=True, text=True)
    error = done.stderr.splitlines()[-1]
    assert error.startswith("ImportError: Rastile needs Linux") and "WSL2" in error
