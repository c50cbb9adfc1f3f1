"""Running code on the packages of another commit, with the dependencies of this environment."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path


def unpack(repository: Path, commit: str, source: Path) -> Path:
    """Put a commit's files into the new folder `source`, and return that."""
    words = ["git", "archive", "--end-of-options", commit]
    archive = subprocess.run(words, cwd=repository, capture_output=True)
    if archive.returncode:
        sys.exit(f"cannot read the commit {commit}: {archive.stderr.decode().strip()}")
    source.mkdir()
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    return source


def environment_for(source: Path, *more_paths: Path, **variables: str) -> dict[str, str]:
    """An environment that imports the packages under `source`, without the user's settings."""
    project = tomllib.loads((source / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    paths = [*((source / package).parent for package in packages), *more_paths]
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("RASTILE_")}
    return inherited | variables | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
