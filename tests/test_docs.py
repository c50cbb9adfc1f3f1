"""Every Python sample in the README and the manual runs."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import rastile

ROOT = Path(__file__).parent.parent
SAMPLE = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_a_pages_samples_run_in_order(page, tmp_path):
    script = tmp_path / "samples.py"
    script.write_text("\n".join(SAMPLE.findall(page.read_text())))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\((?!http)([^)#]+)", (ROOT / "README.md").read_text())
    assert links and [link for link in links if not (ROOT / link).exists()] == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md", "docs/rules.md"])
def test_the_guides_to_the_source_name_files_that_exist(page):
    folders = "client", "jit", "proto", "tests", "tiler", "tools", "worker"
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*")]
    known = [f"{path.as_posix()}{'/' * path.is_dir()}" for path in paths]
    known += [f"/{folder}/" for folder in folders]
    named = re.findall(r"`([\w/]+(?:/|\.py|\.proto))`", (ROOT / page).read_text())
    missing = [name for name in named if not any(path.endswith(f"/{name}") for path in known)]
    assert named and missing == []


@pytest.mark.parametrize("command", ["render", "serve", "status", "keygen", "load", "amber"])
def test_every_commands_help_has_an_example(command):
    words = [sys.executable, "-m", "rastile", command, "--help"]
    text = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert f"rastile {command}" in text.partition("example")[2]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: rastile\.(\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted([*listed, "__version__"]) == sorted(rastile.__all__)
