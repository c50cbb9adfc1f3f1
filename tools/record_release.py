"""Write tests/release/COMMIT, the files by which the tests hold a release's promises.

The commit is unpacked from git, and today's tests/release/record.py runs on its packages, with the
dependencies of this environment.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from commits import environment_for, unpack

ROOT = Path(__file__).resolve().parent.parent
TESTS = ROOT / "tests"


def git(*words: str) -> bytes:
    return subprocess.run(["git", *words], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


def record(commit: str, scratch: Path) -> Path:
    """Write the commit's files into a new folder in `scratch`, and return that."""
    source, written = unpack(ROOT, commit, scratch / "source"), scratch / "written"
    written.mkdir()
    environment = environment_for(source, TESTS, RASTILE_CACHE_DIR=str(scratch / "kernels"))
    words = [sys.executable, "-P", "-m", "release.record", str(source), str(written)]
    subprocess.run(words, env=environment, check=True)
    return written


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the released commit, or its tag")
    given = parser.parse_args().commit
    try:
        commit = git("rev-parse", "--verify", f"{given}^{{commit}}").decode().strip()
        folder = TESTS / "release" / commit[:7]
        if folder.exists():
            parser.error(f"{folder} exists already, and a release is never overwritten")
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(record(commit, Path(scratch)), folder)
    except subprocess.CalledProcessError:
        return 1  # the command has said why
    print(f"wrote {folder.relative_to(ROOT)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
