"""A patched plan gives what a new one does."""

import numpy as np

from support.pictures import HEIGHT, OUTPUTS, WIDTH, clip


def test_a_command_buffer_recorded_again_with_new_values(device):
    """One more command, which changes nothing, makes each recording a new one."""
    rng = np.random.default_rng(0)
    corners = device.create_buffer(clip(rng.uniform(0, 140, (9, 2)), rng.random(9)))
    indices = device.create_buffer(np.arange(9, dtype=np.uint16))
    fb = device.create_framebuffer(WIDTH, HEIGHT, OUTPUTS)

    def frame(seed, padding):
        rng, cmd = np.random.default_rng(seed), device.create_command_buffer()
        for _ in range(padding):
            cmd.set_cull_mode("none")
        cmd.begin_rendering(fb, clear={"color": (0.0, 0.0, seed % 3 / 2, 1.0)})
        cmd.bind_attributes(corners)
        cmd.bind_index_buffer(indices, 6 * (seed % 4 == 3))
        cmd.draw_indexed(3)
        cmd.set_color(rng.random(4))
        cmd.set_transform(np.diag([*rng.uniform(0.5, 1.1, 2), 1, 1]))
        cmd.draw_indexed(3, 1, 3)
        cmd.set_color(rng.random(4))
        cmd.draw(3, 1, 6)
        cmd.end_rendering()
        device.submit(cmd)
        return fb.read("color").tobytes()

    for round in range(2):
        again = [frame(seed, 0) for seed in range(24)]
        assert again == [frame(seed, 1 + 24 * round + seed) for seed in range(24)]
        assert len(set(again)) == 24
        corners.write(clip(rng.uniform(0, 140, (9, 2)), rng.random(9)))
