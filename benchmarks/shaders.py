"""The built-in program written as GLSL, beside the built-in one; and the time to compile.

The two take turns in one process, and must draw the same picture.
"""

import os
import statistics
import tempfile
import time
from typing import Any

import numpy as np
from harness import program
from harness.scenes import SCENES
from harness.workload import Options, Scene

import rastile

VERTEX = """#version 450
layout(push_constant, row_major) uniform Settings { mat4 transform; vec4 tint; };
layout(location = 0) in vec4 position;
layout(location = 1) in vec4 color;
layout(location = 0) out vec4 shade;
void main() { gl_Position = transform * position; shade = color * tint; }
"""
FRAGMENT = """#version 450
layout(location = 0) in vec4 shade;
layout(location = 0) out vec4 color;
void main() { color = shade; }
"""
TEXTURED_AND_LIT = """#version 450
layout(binding = 0) uniform sampler2D albedo;
layout(location = 0) in vec4 shade;
layout(location = 0) out vec4 color;
void main() {
    vec3 normal = normalize(shade.xyz * 2.0 - 1.0), light = vec3(0.1);
    for (int k = 0; k < 3; k++) {
        vec3 towards = normalize(vec3(sin(float(k)), 1.0, cos(float(k))));
        light += max(dot(normal, towards), 0.0) * 0.4;
        light += pow(max(reflect(-towards, normal).z, 0.0), 24.0);
    }
    color = vec4(texture(albedo, shade.xy).rgb * light, 1.0);
}
"""


class Pushing:
    """A command buffer on which `set_transform` pushes constants."""

    def __init__(self, cmd: rastile.CommandBuffer) -> None:
        self._cmd = cmd

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cmd, name)

    def set_transform(self, matrix: np.ndarray) -> None:
        self._cmd.push_constants(np.append(matrix, np.ones(4)))


def with_shaders(scene: Scene, device: rastile.Device, fragment: str, **resources: Any) -> Scene:
    shaders = device.create_shader(VERTEX, "vertex"), device.create_shader(fragment, "fragment")
    draw = scene.draw

    def shaded(cmd: rastile.CommandBuffer, frame: int) -> None:
        cmd.bind_shaders(*shaders)
        cmd.push_descriptor_set(0, dict(enumerate(resources.values())))
        draw(Pushing(cmd), frame)

    scene.draw = shaded
    return scene


def compare(device: rastile.Device, name: str, options: Options, frames: int) -> list[float]:
    """Median milliseconds of the built-in program and of the GLSL."""
    scenes = SCENES[name](options), with_shaders(SCENES[name](options), device, FRAGMENT)
    renderers = [scene.load(device) for scene in scenes]
    built_in, glsl = (renderer.render(0).picture["color"].astype(int) for renderer in renderers)
    if (abs(built_in - glsl) > 1).any(axis=2).mean() > 0.001:
        raise SystemExit(f"{name}: the GLSL draws another picture")
    times = [[renderer.render(k).seconds for renderer in renderers] for k in range(frames)]
    return [statistics.median(column) * 1e3 for column in zip(*times, strict=True)]


def first_use(device: rastile.Device, options: Options) -> float:
    """Seconds from GLSL text to the first frame."""
    scene, start = SCENES["mesh"](options), time.perf_counter()
    image = device.create_image(np.full((64, 64, 4), 200, np.uint8), mip_levels=None)
    sampler = device.create_sampler(mag_filter="linear", min_filter="linear", mipmap_mode="linear")
    with_shaders(scene, device, TEXTURED_AND_LIT, albedo=(image, sampler)).load(device).render(0)
    return time.perf_counter() - start


def main() -> None:
    arguments = program.parser(__doc__).parse_args()
    document, options = program.begin(arguments), Options(arguments.seed, arguments.mesh)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["RASTILE_CACHE_DIR"] = cache
        with rastile.connect() as device:
            frames = 2 if arguments.quick else 300
            times = {name: compare(device, name, options, frames) for name in ("mesh", "fill")}
            seconds = first_use(device, options)
    rows = [[name, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}"] for name, (a, b) in times.items()]
    program.print_table("median ms", ["scene", "built-in", "GLSL", "ratio"], rows)
    print(f"a textured, lit shader, from GLSL text to its first frame: {seconds:.2f} s")
    program.save(arguments, document | {"scenes_ms": times, "first_use_seconds": seconds})


if __name__ == "__main__":
    main()
