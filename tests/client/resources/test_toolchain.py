"""SPIR-V is kept on disk, and what is kept is never stale."""

import os
import shutil
import sys

import pytest

import rastile
from rastile._resources import executables, toolchain

TEXT = "#version 450\nvoid main() {}"
compile_anew = toolchain.compile_glsl.__wrapped__  # as a new process would


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RASTILE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "spirv"


class StandIn:
    """A glslang whose output is the number of its run, so that a cached one shows."""

    def __init__(self, folder):
        self._path = folder / "glslang"
        self.install("echo 1.0")

    def install(self, version_command):
        self._path.write_text(
            f'#!/bin/sh\nif [ "$1" = --version ]; then {version_command}; exit; fi\n'
            'printf . >> "$0.runs"; wc -c < "$0.runs" > out.spv\n'
        )
        self._path.chmod(0o700)

    def run_behind(self, text=TEXT, stage="vertex", target="vulkan1.2"):
        return int(compile_anew(text, stage, target))


@pytest.fixture
def tool(cache, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    return StandIn(tmp_path)


def test_the_text_the_stage_the_target_and_the_version_pick_the_code(tool):
    requests = [{}, {"text": TEXT + " "}, {"stage": "fragment"}, {"target": "vulkan1.0"}]
    assert [tool.run_behind(**request) for request in requests * 2] == [1, 2, 3, 4] * 2
    tool.install("echo 1.1")
    assert [tool.run_behind(), tool.run_behind()] == [5, 5]


def test_nothing_is_kept_from_a_tool_without_a_version(tool):
    tool.install("false")
    assert [tool.run_behind(), tool.run_behind()] == [1, 2]


def test_a_damaged_file_is_replaced(tool, cache):
    tool.run_behind()
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes()[:-2] + b"7\n")
    assert [tool.run_behind(), tool.run_behind()] == [2, 2]


def test_it_works_without_a_folder_to_write_to(tool, cache):
    cache.parent.write_text("a file, in which not even root can make a folder")
    assert [tool.run_behind(), tool.run_behind()] == [1, 2]


def test_an_included_file_is_read_again(cache, tmp_path):
    header = tmp_path / "header"
    name = os.path.relpath(header, "/")
    text = f"""#version 450\n#extension GL_GOOGLE_inc\\\nlude_directive : require
        #include "{"../" * 20}{name}"\n"""
    header.write_text("void main() {}\n")
    compile_anew(text, "vertex")
    header.write_text("void main() { nonsense; }\n")
    with pytest.raises(rastile.ShaderError, match="nonsense"):
        compile_anew(text, "vertex")


def test_the_tool_behind_the_wheels_launcher_gives_the_same_code(cache, monkeypatch):
    tool = executables.find(("glslang",))
    assert "cmeel.prefix" in tool.path
    direct = compile_anew(TEXT, "vertex")
    shutil.rmtree(cache)
    monkeypatch.setattr(executables, "_behind_launcher", lambda script: None)
    assert compile_anew(TEXT, "vertex") == direct
