"""A small framebuffer and one draw that every kind of state changes."""

from contextlib import contextmanager

import numpy as np
import pytest

import rastile
from reference.scene import set_state

SIDE = 32
INDICES = np.array([0, 1, 2, 3, 255, 4, 5, 6, 1], np.uint8)
_CORNERS = [(3, 4), (5, 27), (16, 3), (19, 29), (28, 6), (29, 25), (11, 14)]
_XY = np.resize(np.array(_CORNERS) + 0.25, (256, 2)) / SIDE * 2 - 1
_XY[255] = (0.1, 0.8)  # the restart index is a vertex too
_Z = np.resize([0.8, 0.2, 0.6, 0.3, -0.2, 0.4, 0.7], 256)
POSITIONS = np.column_stack([_XY, _Z]).astype(np.float32)
COLORS = np.random.default_rng(0).integers(60, 256, (256, 4)).astype(np.uint8)


@contextmanager
def refused(vuid, *words):
    """The block must raise a `ValidationError` with this VUID, which says all the words."""
    with pytest.raises(rastile.ValidationError) as caught:
        yield
    assert caught.value.vuid == (vuid and f"VUID-{vuid}")
    for word in words:
        assert str(word) in str(caught.value)


class Rig:
    def __init__(self, device):
        self.device = device
        self.fb = device.create_framebuffer(SIDE, SIDE, depth="d32_sfloat_s8_uint")

    def begin(self, background=0.25):
        """A command buffer whose command 0 began a rendering that clears."""
        cmd = self.device.create_command_buffer()
        cmd.begin_rendering(self.fb, clear={"color": background, "depth": 1, "stencil": 2})
        return cmd

    def bind(self, cmd):
        cmd.bind_attributes(position=POSITIONS, color=COLORS)
        cmd.bind_index_buffer(INDICES)
        return cmd

    def draw(self, cmd, **state):
        set_state(self.bind(cmd), **state)
        cmd.draw_indexed(len(INDICES))
        return cmd

    def secondary(self, **state):
        cmd = self.draw(self.device.create_command_buffer("secondary"), **state)
        cmd.end()
        return cmd

    def finish(self, cmd):
        cmd.end_rendering()
        return self.submit(cmd)

    def submit(self, *command_buffers):
        self.device.submit(*command_buffers).result()
        return self.pixels()

    def pixels(self):
        """All attachments, as bytes."""
        return b"".join(self.fb.read(name).tobytes() for name in self.fb.attachments)

    def picture(self, **state):
        return self.finish(self.draw(self.begin(), **state))

    def blank(self):
        return self.finish(self.begin())

    @contextmanager
    def refusing(self, vuid, *words):
        """Yields a buffer that clears. It or its submission must be refused, and change nothing."""
        before = self.picture()
        with refused(vuid, *words):
            cmd = self.begin(background=1)
            yield cmd
            self.finish(cmd)
        assert self.pixels() == before
