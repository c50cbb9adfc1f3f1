"""Frames as bytes, for the tests that compare two ways of drawing the same thing."""

import numpy as np

WIDTH, HEIGHT = 203, 141
OUTPUTS = {"color": "r8g8b8a8_unorm"}


def clip(pixels, depth):
    xy = pixels.reshape(-1, 2) / (WIDTH, HEIGHT) * 2 - 1
    return np.column_stack([xy, np.broadcast_to(depth, len(xy))]).astype(np.float32)


def picture(device, record, *, samples=1, depth="d32_sfloat_s8_uint", clear_depth=1.0):
    fb = device.create_framebuffer(WIDTH, HEIGHT, OUTPUTS, depth=depth, samples=samples)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": 0, "depth": clear_depth})
    record(cmd)
    cmd.end_rendering()
    device.submit(cmd).result()
    assert fb.read("color").any()
    return [fb.read(name, resolve=False).tobytes() for name in ("color", "depth")]
