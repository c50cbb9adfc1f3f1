"""Write tests/release/COMMIT, the files by which the tests hold a release's promises.

The commit is unpacked from git, and today's tests/release/record.py runs on its packages, with the
dependencies of this environment.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTS = ROOT / "tests"


def git(*words: str) -> bytes:
    return subprocess.run(["git", *words], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


def unpack(commit: str, source: Path) -> list[Path]:
    """Put the commit's files into `source`, and return the folders that hold its packages."""
    source.mkdir()
    subprocess.run(["tar", "-x", "-C", source], input=git("archive", commit), check=True)
    project = tomllib.loads((source / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    return [(source / package).parent for package in packages]


def record(commit: str, scratch: Path) -> Path:
    """Write the commit's files into a new folder in `scratch`, and return that."""
    source, written = scratch / "source", scratch / "written"
    written.mkdir()
    environment = {
        name: text for name, text in os.environ.items() if not name.startswith("RASTILE_")
    }
    environment["PYTHONPATH"] = os.pathsep.join(map(str, [*unpack(commit, source), TESTS]))
    environment["RASTILE_CACHE_DIR"] = str(scratch / "kernels")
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
