"""The short ways of recording give the commands and the errors that the checked way does."""

import inspect
import random

import numpy as np
import pytest

import rastile
from client.commands.rig import INDICES, refused
from rastile._commands.recording import ApiCall
from rastile._resources import arrays
from rastile_proto import rastile_pb2 as pb
from rastile_proto.api.commands import DRAW, DRAW_INDEXED
from rastile_proto.api.state import STATES


def recorded(device, calls):
    """What the calls put on the wire and keep alive, and the error of each that is refused."""
    cmd, errors, message = device.create_command_buffer(), [], pb.Commands()
    for name, *arguments in calls:
        try:
            getattr(cmd, name)(*arguments)
        except rastile.ValidationError as error:
            errors.append(str(error))
    cmd._recording.write_to(message)
    return message, errors, cmd._recording.handles


def test_random_calls_that_push_and_bind(rig, monkeypatch):
    device, r = rig.device, random.Random(0)
    buffers = [device.create_buffer(np.ones((4, 2), kind)) for kind in ("f4", "u2", "i1", "i8")]
    image, sampler = device.create_image([[0.5]]), device.create_sampler()
    gone = [device.create_buffer([1]), device.create_sampler()]
    dtypes, counts = ("u1", ">u2", "f4", "f8"), (0, 3, 4, 64, 65)
    data = [np.arange(count).astype(dtype) for count in counts for dtype in dtypes]
    data += [np.eye(4, dtype="f4")[::-1].T, np.array([1e300]), np.int64(7)]
    data += [b"abcd", b"abc", [1.5], 3, ()]
    some = [*buffers * 8, *gone, *data[:4], 3, (), None, "text", image]
    numbers = [0] * 8 + [1, 2, 4, 192, 256, -4, 4.0, True, np.uint8(4), None]
    attachments = [rig.fb.image(name) for name in ("color", "depth")]

    def descriptor():
        pair = r.choice([image, *attachments]), r.choice([sampler, sampler, gone[1], None])
        part = r.choice(some), r.choice(numbers), r.choice([4, None])
        return r.choice([r.choice(some), sampler, pair, pair, part, (1, 2), [pair, pair]])

    kinds = [
        lambda: ("push_constants", r.choice([*data, *buffers]), r.choice(numbers)),
        lambda: ("bind_index_buffer", r.choice(some), r.choice(numbers)),
        lambda: ("bind_attributes", *r.choices(some, k=r.randint(1, 2))),
        lambda: ("bind_vertex_buffers", r.choice(numbers), r.choices(some, k=r.randrange(3))),
        lambda: ("push_descriptor_set", r.choice(numbers), {r.randrange(2): descriptor()}),
    ]
    calls = [r.choice(kinds)() for _ in range(800)]
    recorded(device, calls)
    for resource in gone:
        resource.destroy()
    buffers[3].write(np.full((4, 2), -2))  # no longer indices
    r.shuffle(calls)
    calls.append(("end",))
    calls += calls[:50]
    quick = recorded(device, calls)
    monkeypatch.setattr(ApiCall, "repeats", lambda *arguments: False)
    monkeypatch.setattr(arrays, "few_bytes", lambda data, most: None)
    message, errors, handles = recorded(device, calls)
    assert quick[:2] == (message, errors) and quick[2] >= handles
    assert 100 < len(errors) < 600


def test_draws_and_colours(rig):
    cmd = rig.bind(rig.begin())
    cmd.set_color(iter([1, 0.5, np.float32(0), True]))
    cmd.draw(np.int64(3), 2, first_instance=1)
    cmd.draw_indexed(np.uint8(3), 2, np.uint8(6), -1)
    assert cmd._recording.operands[-3:] == [
        STATES["color"].layout.pack(1, 0.5, 0, 1),
        DRAW.layout.pack(3, 2, 0, 1),
        DRAW_INDEXED.layout.pack(3, 2, 6, -1, 0),
    ]
    with refused("vkCmdDrawIndexed-robustBufferAccess2-08798", "command 6", len(INDICES)):
        cmd.draw_indexed(np.uint8(255), 1, np.uint8(2))
    for draw in (cmd.draw, cmd.draw_indexed):
        with refused(None, "command 6", "instance_count is 1.5"):
            draw(3, 1.5)


CHOICES = [state for state in STATES.values() if state.elements == 1 and state.operands[0].enum]


@pytest.mark.parametrize("state", [*CHOICES, STATES["depth_test_enable"]], ids=lambda s: s.key)
def test_a_choice_can_be_given_by_its_keyword(device, state):
    cmd = device.create_command_buffer()
    setter, (value, operands) = getattr(cmd, state.name), list(state.choices.items())[1]
    (keyword,) = inspect.signature(setter).parameters
    setter(**{keyword: value})
    assert cmd._recording.operands == [operands] and setter.__doc__
    cmd.end()
    with refused(f"{state.vulkan}-commandBuffer-recording", f"command 1 ({state.name})"):
        setter(value)
