import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from rastile._tools.amber import Failure, Unsupported, execute, load, parse

SCRIPTS = Path(__file__).parent / "scripts"
PIPELINE = """SHADER vertex v PASSTHROUGH
SHADER fragment f GLSL
#version 450
{}
END
PIPELINE graphics p
ATTACH v
ATTACH f
END
RUN p DRAW_RECT POS 0 0 SIZE 1 1"""


@pytest.fixture
def run(device, tmp_path):
    return lambda text: execute(parse(f"#!amber\n{text}", tmp_path), device)


@pytest.mark.parametrize("path", sorted(SCRIPTS.iterdir()), ids=lambda path: path.name)
def test_our_scripts_pass(device, path):
    execute(load(path), device)


@pytest.mark.parametrize(
    ("name", "old", "new", "report"),
    [
        (
            "two_passes.amber", "EQ_RGB 0 255 0", "EQ_RGB 0 254 0",
            "pixel (4, 0) of frame: expected (0, 254, 0), actual (0, 255, 0); 16 of 16",
        ),
        ("two_passes.amber", "3% 1%", "1% 1%", "expected (0, 0, 52, 102), actual (0, 0, 51, 102)"),
        ("two_passes.amber", "0 6 SIZE 8 2", "0 6 SIZE 8 3", "reaches (7, 8), outside 8x8"),
        ("shared_attachments.amber", "0.25 0.5 0.5", "0.25 0.25", "byte 8 of depth: expected =="),
        ("state.vkscript", "(0.205,", "(0.215,", "pixel (7, 3)"),
    ],
)  # fmt: skip
def test_an_altered_expectation_fails_at_its_line(device, name, old, new, report):
    text = (SCRIPTS / name).read_text()
    with pytest.raises(Failure) as caught:
        execute(parse(text.replace(old, new), SCRIPTS), device)
    assert caught.value.line == text[: text.index(old)].count("\n") + 1
    assert report in str(caught.value)


@pytest.mark.parametrize(
    ("text", "lack"),
    [
        ("DEVICE_FEATURE shaderFloat64", "shaderFloat64"),
        ("SHADER compute c GLSL\nEND", "compute"),
        ("IMAGE i FORMAT R8_UNORM DIM_3D WIDTH 1 HEIGHT 1 DEPTH 1", "DIM_3D"),
        ("BUFFER b FORMAT R64_SFLOAT", "R64_SFLOAT"),
        ("BUFFER b DATA_TYPE float SIZE 4000000000 FILL 0", "limit"),
        (PIPELINE.format("#extension GL_EXT_not_yet_written : require"), "GL_EXT_not_yet_written"),
        (PIPELINE.format("layout(binding=0) buffer B {int n;}; void main() {n = 1;}"), "read-only"),
    ],
)
def test_what_we_lack_is_unsupported(run, text, lack):
    with pytest.raises(Unsupported, match=lack):
        run(text)


@pytest.mark.parametrize(
    ("text", "report"),
    [
        ("\nRUN nothing", "line 3: there is no pipeline named 'nothing'"),
        ("BUFFER b DATA_TYPE int32 DATA 1 2.5 END", "cannot hold 2.5"),
        ("BUFFER b DATA_TYPE int32 DATA 1 2", "expected END"),
        ("BUFFER b DATA_TYPE int32 SIZE 1 FILE TEXT absent.txt", "absent.txt is not a file"),
        ("SAMPLER s\nSAMPLER s", "already a sampler"),
        (PIPELINE.format("void main() { oops; }"), "line 3: .* line 2: 'oops'"),
        ("BUFFER b DATA_TYPE int8 DATA 1 END\nEXPECT b IDX 0 EQ 1 0", "outside"),
    ],
)
def test_a_wrong_script_fails(run, text, report):
    with pytest.raises(Failure, match=report):
        run(text)


@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        ("IDX 1 EQ 0 0 0", "IDX 1 NE 0"),
        ("IDX 0 GE 128", "IDX 0 GT 128"),
        ("IDX 0 TOLERANCE 2 EQ 130", "IDX 0 TOLERANCE 1% EQ 130"),
        ("RMSE_BUFFER b TOLERANCE 64", "RMSE_BUFFER b TOLERANCE 63.9"),
        ("EQ_HISTOGRAM_EMD_BUFFER b TOLERANCE 0.5", "EQ_HISTOGRAM_EMD_BUFFER b TOLERANCE 0.49"),
        ("EQ_BUFFER a", "EQ_BUFFER b"),
    ],
)
def test_comparisons_at_their_bounds(run, holds, fails):
    buffers = "BUFFER a DATA_TYPE vec4<uint8> DATA 128 0 0 0 END\n"
    buffers += "BUFFER b DATA_TYPE vec4<uint8> SIZE 1 FILL 0\n"
    run(f"{buffers}EXPECT a {holds}")
    with pytest.raises(Failure, match="line 4"):
        run(f"{buffers}EXPECT a {fails}")


def test_buffers_come_from_files_beside_the_script(run, tmp_path):
    Image.fromarray(np.uint8([[(1, 2, 3, 4)]])).save(tmp_path / "a.png")
    (tmp_path / "b.txt").write_text("1 2 # comment\n3 0x4")
    (tmp_path / "c.bin").write_bytes(b"\1\2\3\4")
    run("""BUFFER a FORMAT R8G8B8A8_UNORM FILE PNG a.png
        BUFFER b DATA_TYPE R8G8B8A8_UNORM SIZE 1 FILE TEXT b.txt
        BUFFER c DATA_TYPE R8G8B8A8_UNORM SIZE 1 FILE BINARY c.bin
        EXPECT a IDX 0 0 SIZE 1 1 EQ_RGBA 1 2 3 4
        EXPECT a EQ_BUFFER b
        EXPECT a EQ_BUFFER c""")


def test_the_command_prints_a_line_for_each_script(tmp_path):
    texts = {"good": "", "lacking": "DEVICE_FEATURE shaderInt64", "bad": "\x1b[2J"}
    for name, text in texts.items():
        (tmp_path / name).write_text(f"#!amber\n{text}")

    def amber(*names):
        words = [sys.executable, "-m", "rastile", "amber", *names]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout.splitlines()

    lacking = "lacking: unsupported: line 2: the feature or extension shaderInt64"
    assert amber("good") == (0, ["good: passed"])
    assert amber("lacking") == (1, [lacking])
    assert amber("bad", "absent", "good") == (
        1,
        [
            r"bad: failed: line 2: '\x1b[2J' is not a command",
            "absent: failed: absent is not a file",
            "good: passed",
            "1 passed, 2 failed",
        ],
    )
