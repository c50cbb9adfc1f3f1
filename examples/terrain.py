"""A terrain in one draw: a triangle strip for each row, with a restart between rows.

Usage: python terrain.py [OUT.png]
"""

import sys

import numpy as np
from PIL import Image

import rastile

SIDE = 255  # vertices; their indices just fit uint16, below the restart index
WIDTH, HEIGHT = 960, 540
SKY = np.array([0.74, 0.84, 0.94])
LAND = {  # colours by altitude
    0.000: (0.13, 0.33, 0.55),
    0.004: (0.80, 0.74, 0.52),
    0.025: (0.30, 0.52, 0.24),
    0.130: (0.20, 0.37, 0.20),
    0.210: (0.46, 0.41, 0.36),
    0.290: (0.97, 0.97, 1.00),
}


def island(x, y):
    """Altitudes: noise whose long waves are the tallest, sinking into the sea at the rim."""
    noise = np.fft.fft2(np.random.default_rng(4).normal(size=x.shape))
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * 2))
    hills = np.fft.ifft2(noise / np.maximum(frequency, 3) ** 2.3).real
    return np.maximum(0.05 * hills / hills.std() + 0.22 - 0.36 * np.hypot(x, y), 0)


def sunlit(altitude):
    north, east = np.gradient(altitude, 2 / (SIDE - 1))
    light = (0.7 * east + 0.2 * north + 0.68) / np.sqrt(east**2 + north**2 + 1)
    palette = np.array(list(LAND.values())).T
    color = np.dstack([np.interp(altitude, list(LAND), channel) for channel in palette])
    return color * (0.4 + 0.8 * np.maximum(light, 0))[..., None]


def strips():
    """Each row zigzags between two rows of vertices, and ends with the restart index."""
    grid = np.arange(SIDE * SIDE, dtype=np.uint16).reshape(SIDE, SIDE)
    zigzags = np.dstack([grid[1:], grid[:-1]]).reshape(SIDE - 1, -1)
    return np.pad(zigzags, ((0, 0), (0, 1)), constant_values=0xFFFF)


def camera(tilt=0.5, distance=1.9, zoom=2.4, near=0.1):
    """Clip space for an eye that looks north and down. Clip y points down."""
    down, forward = (0, -np.sin(tilt), -np.cos(tilt)), (0, np.cos(tilt), -np.sin(tilt))
    x, y, z = np.array([(1, 0, 0, 0), (*down, 0), (*forward, distance)])
    return np.array([x * zoom, y * zoom * WIDTH / HEIGHT, z - (0, 0, 0, near), z])


def main(path="terrain.png"):
    x, y = np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2)
    altitude, indices = island(x, y), strips()
    haze = np.clip(y[..., None] * 0.7 + 0.3, 0, 1) ** 2
    color = sunlit(altitude) * (1 - haze) + SKY * haze

    with rastile.connect() as device:
        fb = device.create_framebuffer(WIDTH, HEIGHT, depth="d32_sfloat", samples=4)
        statistics = device.create_query_pool("pipeline_statistics")
        cmd = device.create_command_buffer()
        cmd.begin_rendering(fb, clear={"color": (*SKY, 1), "depth": 1})
        cmd.bind_attributes(np.dstack([x, y, altitude]).reshape(-1, 3), color.reshape(-1, 3))
        cmd.bind_index_buffer(indices)
        cmd.set_transform(camera())
        cmd.set_depth_test_enable(True)
        cmd.set_cull_mode("back")
        cmd.set_primitive_topology("triangle_strip")
        cmd.set_primitive_restart_enable(True)
        cmd.begin_query(statistics, 0)
        cmd.draw_indexed(indices.size)
        cmd.end_query(statistics, 0)
        cmd.end_rendering()
        device.submit(cmd).result()
        Image.fromarray(fb.read("color")).save(path)
        triangles = device.get_query_pool_results(statistics)["input_assembly_primitives"][0]

    assert triangles == 2 * (SIDE - 1) ** 2
    print(f"{triangles:,} triangles from {indices.size:,} indices; a list takes {3 * triangles:,}")


if __name__ == "__main__":
    main(*sys.argv[1:])
