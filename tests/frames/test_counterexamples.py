"""Properties for which Hypothesis looks for the smallest counterexample."""

import math
from array import array

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rastile
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.commands import COMMANDS
from rastile_tiler.planning.command_lists import CommandList

SIDE = 128
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)
# Half pixels make ties with the samples; subpixels make slivers.
coordinates = st.integers(0, 2 * SIDE).map(lambda n: n * 128) | st.integers(0, SIDE * 256)
triangles = st.lists(st.tuples(coordinates, coordinates), min_size=3, max_size=3)


def top_left_rule(corners):
    (ax, ay), (bx, by), (cx, cy) = corners
    area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
    ordered = corners if area > 0 else corners[::-1]
    y, x = np.indices((SIDE, SIDE)) * 256 + 128
    inside = np.full((SIDE, SIDE), area != 0)
    for (ax, ay), (bx, by) in zip(ordered, [*ordered[1:], ordered[0]], strict=True):
        edge = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
        inside &= edge >= 0 if by < ay or (by == ay and bx > ax) else edge > 0
    return inside


@seeded
@given(st.lists(triangles, min_size=1, max_size=20))
def test_each_pixel_shows_the_last_triangle_that_owns_it(device, shapes):
    fb = device.create_framebuffer(SIDE, SIDE, {"primitive_id": "r32_sint"})
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"primitive_id": -1})
    cmd.bind_attributes(np.reshape(shapes, (-1, 2)) / (SIDE * 128) - 1)
    cmd.draw(3 * len(shapes))
    cmd.end_rendering()
    device.submit(cmd)
    expected = np.full((SIDE, SIDE), -1)
    for number, corners in enumerate(shapes):
        expected[top_left_rule(corners)] = number
    assert (fb.read("primitive_id") == expected).all()


def values_of(operand):
    low, high = operand.valid or (0, 0)
    if operand.type in "fd":
        return st.sampled_from([low, high, -0.0, math.nan, math.inf]) | st.floats(width=32)
    least, most = (0, 2**32 - 1) if operand.type == "I" else (-(2**31), 2**31 - 1)
    near = st.sampled_from([max(low - 1, least), low, high, min(high + 1, most)])
    return near | st.integers(least, most)


@settings(seeded, max_examples=1000)
@given(st.data())
def test_the_bulk_check_refuses_just_what_the_client_does(data):
    ranged = [c for c in COMMANDS.values() if any(operand.valid for operand in c.operands)]
    command = data.draw(st.sampled_from(ranged))
    values = [data.draw(values_of(operand)) for operand in command.operands]
    opcodes = array("H", [command.opcode]).tobytes()
    message = pb.Commands(opcodes=opcodes, operands=command.layout.pack(*values))
    if all(operand.accepts(v) for operand, v in zip(command.operands, values, strict=True)):
        assert len(CommandList(message, 1)) == 1
    else:
        with pytest.raises(rastile.ValidationError, match=f"command 0 \\({command.name}\\)"):
            CommandList(message, 1)
