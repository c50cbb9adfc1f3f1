import os
import subprocess
import sys

import numpy as np
import pytest

import rastile
from frames.shaders.drawing import OUT, VERTEX, X, assert_channels, colors, shader
from rastile._resources import toolchain

WHITE = f"{OUT} void main() {{ o = vec4(1); }}"
SPIN = "layout(push_constant) uniform Push { float step; };"


@pytest.mark.parametrize("stage", ["vertex", "fragment"])
def test_an_endless_loop_fails_one_submission(device, stage):
    loop = "float sum = 0; while (sum < 3) sum += step;"
    shaders = f"{SPIN} {OUT} void main() {{ {loop} o = vec4(sum / 3); }}", VERTEX
    if stage == "vertex":
        main = f"void main() {{ {loop} gl_Position = position * sum; }}"
        shaders = WHITE, f"{SPIN} layout(location = 0) in vec4 position; {main}"
    with pytest.raises(rastile.ShaderError, match="loop"):
        colors(device, *shaders, push_constants=np.float32([0]))
    assert_channels(colors(device, *shaders, push_constants=np.float32([1])), 1)


def test_wild_indices_stay_inside(device):
    fragment = f"""layout(binding = 0) readonly buffer Storage {{ float values[]; }};
        layout(binding = 1) uniform sampler2D image;
        {OUT} void main() {{
            int k = (int(gl_FragCoord.x) - 8) * 250000001;
            float own[40];
            own[k] = 1;
            o = vec4(values[k], texelFetch(image, ivec2(k), k).r, own[k], 0);
        }}"""
    image = device.create_image(np.float32([[3]]))
    resources = {0: np.float32([2]), 1: (image, device.create_sampler())}
    out = colors(device, fragment, resources=resources)
    assert_channels(out[X == 8.5], 2, 3, 1)
    assert not out[X != 8.5][:, :2].any()


def test_damaged_modules_are_refused_and_the_server_goes_on(device):
    code = toolchain.compile_glsl(f"#version 460\n{WHITE}", "fragment")
    for damaged, cause in [
        (b"", "not SPIR-V"),
        (code[:-2], "cut short"),
        (code[:-4], "OpFunction"),
        (code + b"\xff\xff\x01\x00", "unknown opcode"),
        (code + bytes(1 << 20), "limit"),
    ]:
        with pytest.raises(rastile.ShaderError, match=cause):
            device.create_shader(damaged)
    assert_channels(colors(device, device.create_shader(code)), 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("void main() {\n nothing = 1;\n}", "line 3: .*nothing"),
        ("layout(binding = 0) buffer B { int n; }; void main() { n = 1; }", "OpStore.*read-only"),
        (f"{OUT} void main() {{ double d = gl_FragCoord.x; o.x = float(d); }}", "32-bit"),
    ],
)
def test_the_error_names_the_line_or_the_instruction(device, text, cause):
    with pytest.raises(rastile.ShaderError, match=cause):
        shader(device, text)


def test_a_missing_descriptor_is_refused(device):
    fragment = f"layout(binding = 5) uniform B {{ vec4 c; }}; {OUT} void main() {{ o = c; }}"
    with pytest.raises(rastile.ValidationError, match="binding 5"):
        colors(device, fragment)


def test_without_a_compiler_the_error_says_what_to_install(device, monkeypatch, tmp_path):
    code = toolchain.compile_glsl(f"#version 460\n{WHITE}", "fragment")
    vertex = shader(device, VERTEX, "vertex")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setattr("sysconfig.get_path", lambda *_: str(tmp_path))
    with pytest.raises(rastile.ShaderError, match=r"install the extra rastile\[glsl\]"):
        shader(device, "void main() { /* never compiled before */ }")
    assert_channels(colors(device, device.create_shader(code), vertex), 1)


def test_the_compiler_is_found_in_an_environment_that_is_not_activated(tmp_path):
    program = (
        "from rastile._resources.toolchain import compile_glsl;"
        "print(compile_glsl('#version 460\\nvoid main() {}', 'vertex')[:4].hex())"
    )
    environment = {k: v for k, v in os.environ.items() if k != "VIRTUAL_ENV"}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment | {"PATH": str(tmp_path)},
        capture_output=True, text=True, check=True,
    )  # fmt: skip
    assert done.stdout == "03022307\n"
