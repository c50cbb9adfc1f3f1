"""tools/diff_kernels.py, on a copy of the source that has one commit."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rastile_jit import keys

ROOT = Path(__file__).parents[2]
KEYS = [keys.TileKey(), keys.TransferKey("r8_unorm", 1), keys.CoverKey("triangle", 1, "")]

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="there is no git")


@pytest.fixture
def copy(tmp_path):
    for folder in ("client", "jit", "proto", "tiler", "worker"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    author = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=no"
    for words in (["init"], ["add", "."], [*author, "commit", "--no-verify", "-m", "Copy"]):
        subprocess.run(["git", *words], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "keys").mkdir()
    for key in KEYS:
        (tmp_path / f"keys/{keys.name(key)}.key").write_text(repr(key))
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def diff(copy, commit="HEAD"):
    options = "--repository", copy, "--keys", copy / "keys", "--cpu", "generic", "--diff"
    command = [sys.executable, ROOT / "tools/diff_kernels.py", commit, *options]
    return subprocess.run(command, capture_output=True, text=True)


def test_other_names_are_no_difference(copy):
    edit(copy / "jit/rastile_jit/simd/module.py", "itertools.count()", "itertools.count(7, 2)")
    done = diff(copy)
    assert done.returncode == 0 and "0 of 3 kernels differ" in done.stdout


def test_a_changed_constant_shows_in_its_kernel_alone(copy):
    edit(
        copy / "worker/rastile_worker/tile/stage.py", "_BATCH_COST = ", "_BATCH_COST = 54321 + 0 * "
    )
    done = diff(copy)
    assert done.returncode == 1 and "1 of 3 kernels differ" in done.stdout
    assert f"{keys.name(keys.TileKey())} differs" in done.stdout and ", 54321\n" in done.stdout


def test_a_key_that_neither_commit_can_trace_is_no_match(copy):
    (copy / "keys/cover_0.key").write_text("CoverKey(shape='triangle')")
    done = diff(copy)
    assert done.returncode == 1 and "cover_0 differs" in done.stdout and "TypeError" in done.stdout


def test_an_unknown_commit_is_named(copy):
    done = diff(copy, "nonesuch")
    assert done.returncode == 1 and "cannot read the commit nonesuch" in done.stderr
