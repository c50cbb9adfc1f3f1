"""The fragment stage's shortcuts change no byte."""

import numpy as np

from support.pictures import clip, picture


def test_overdrawn_blocks_and_affine_batches(device):
    """Drawn one by one, no triangle is drawn over in its batch, or shares one with perspective."""
    rng = np.random.default_rng(0)
    w = np.where(np.arange(48) % 12 < 3, rng.uniform(0.5, 2, 48), 1)[:, None]
    positions = np.column_stack([clip(rng.uniform(-50, 250, (48, 2)), rng.random(48)), np.ones(48)])
    colors = rng.random((48, 4))

    def drawing(count):
        def record(cmd):
            cmd.set_depth_test_enable(True)
            cmd.bind_attributes(positions * w, colors)
            for first in range(0, 48, count):
                cmd.draw(count, 1, first)

        return record

    assert picture(device, drawing(48)) == picture(device, drawing(3))
