"""The verdicts of tools/check_hosts.sh, with stand-ins for uv, Python and pytest."""

import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "tools/check_hosts.sh"
UTILITIES = ("bash", "diff", "dirname", "grep", "head", "mktemp", "paste", "rm", "sed", "tee", "wc")
STAND_INS = {"uv": "true", "python": "echo 1234 picture", "pytest": "true"}
ONLY_ELSEWHERE = '[ -z "$VIRTUAL_ENV" ] ||'

Check = Callable[..., tuple[int, str]]


@pytest.fixture
def check(tmp_path: Path) -> Check:
    """Run a copy of the script, in which keywords give commands their lines of shell."""
    tools, programs = tmp_path / "tools", tmp_path / "bin"
    tools.mkdir()
    programs.mkdir()
    shutil.copy(SCRIPT, tools)
    shutil.copy(SCRIPT.parent.parent / "pyproject.toml", tmp_path)
    (tools / "aarch64.sh").symlink_to(programs / "python")
    for name in UTILITIES:
        (programs / name).symlink_to(shutil.which(name) or name)

    def run(*hosts: str, **commands: str) -> tuple[int, str]:
        for name, line in (STAND_INS | commands).items():
            (programs / name).write_text(f"#!/bin/sh\n{line}\n")
            (programs / name).chmod(0o755)
        words, environment = [tools / SCRIPT.name, *hosts], {"PATH": str(programs)}
        done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=60)
        return done.returncode, done.stdout.partition("== verdicts\n")[2]

    return run


def test_the_same_fingerprints_pass(check: Check) -> None:
    status, verdicts = check("lowest", "newest")
    assert status == 0 and verdicts.count("the same bytes") == 2


@pytest.mark.parametrize(
    "commands",
    [
        {"python": f"{ONLY_ELSEWHERE} printf 0; echo 1234 picture"},
        {"python": f"{ONLY_ELSEWHERE} exit 0; echo 1234 picture"},
        {"python": f'echo 1234 picture; {ONLY_ELSEWHERE} [ "$1" = -VV ]'},
        {"uv": '[ "$1 $2" != "pip install" ]'},
        {"uv": '[ "$1" != python ]', "micromamba": "false"},
        {"pytest": "false"},
    ],
    ids=["other bytes", "no pictures", "a crash at the end", "packages", "micromamba", "tests"],
)
def test_any_step_that_fails_is_a_failure(check: Check, commands: dict[str, str]) -> None:
    status, verdicts = check(**commands)
    assert status == 1 and "lowest: FAILED" in verdicts and "newest: FAILED" in verdicts


def test_a_missing_python_is_skipped_aloud_unless_its_host_is_named(check: Check) -> None:
    status, verdicts = check(uv="false")
    assert status == 0 and "newest: SKIPPED, as there is no python3." in verdicts
    status, verdicts = check("newest", uv="false")
    assert status == 1 and "newest: FAILED, as there is no python3." in verdicts


def test_an_unknown_host_is_refused(check: Check) -> None:
    assert check("arm") == (2, "")
