"""A patched plan gives what a new one does."""

import asyncio
import random

import numpy as np
import pytest

from rastile_proto.api import commands
from rastile_proto.api.state import STATES
from rastile_tiler.planning.resolver import Resolver
from support.pictures import HEIGHT, OUTPUTS, WIDTH, clip
from support.planning import BUFFERS, SIZE, TARGET, Bench, RandomCommands, meaning, message


def with_other_values(recorded, rng):
    """The same commands, with other colours and data."""
    operands, start, other = bytearray(recorded.operands), 0, type(recorded)()
    for opcode in np.frombuffer(recorded.opcodes, np.uint16):
        size = commands.COMMANDS[opcode].layout.size
        if opcode == STATES["color"].opcode:
            operands[start : start + size] = rng.randbytes(size)
        start += size
    other.CopyFrom(recorded)
    other.operands, other.data = bytes(operands), rng.choice([recorded.data, rng.randbytes(SIZE)])
    return other


@pytest.mark.parametrize("length", [30, 400], ids=["short", "long"])
def test_random_commands_with_other_free_values(length, monkeypatch):
    resolve, resolved = Resolver.resolve, []
    monkeypatch.setattr(Resolver, "resolve", lambda *given: resolved.append(1) or resolve(*given))

    async def check(seed):
        bench, rng = Bench(), random.Random(seed)
        first = RandomCommands(seed, pipelines=False).recording(length)
        for number in (97, 98):
            plan = await bench.plan(first, number)
        meant = meaning(plan, bench.resources.find(98).data)
        resolved.clear()
        others = [with_other_values(first, rng) for _ in range(3)]
        patched = [await bench.outcome(other) for other in others]
        assert not resolved and meaning(plan, bench.resources.find(98).data) == meant
        for other, outcome in zip(others, patched, strict=True):
            bench.planner.cache.clear()
            assert await bench.outcome(other) == outcome

    for seed in range(8):
        asyncio.run(check(seed))


def test_data_that_the_resolver_reads_is_not_free():
    format = 103  # r32g32_sfloat
    listed = [
        (commands.BEGIN_RENDERING, TARGET),
        (commands.VERTEX_BINDING, 0, 8, 0, 1),
        (commands.VERTEX_ATTRIBUTE, 0, 0, format, 0),
        (commands.BIND_VERTEX_BUFFERS, 0, BUFFERS[0], 0, SIZE, 0, 8),
        (commands.DRAW_INDIRECT, commands.INLINE_BUFFER, 0, 16, 0, 1, 16),
        (commands.END_RENDERING,),
    ]

    async def positions(counts):
        bench = Bench()
        recordings = (message(listed, np.uint32([count, 1, 0, 0]).tobytes()) for count in counts)
        return [(await bench.plan(recorded)).steps[0].positions for recorded in recordings]

    assert np.diff(asyncio.run(positions([3, 6, 12, 3]))).tolist() == [3, 6, -9]


def test_what_is_kept_is_charged_and_bounded():
    async def check():
        bench, used = Bench(max_client_memory=64 << 20), []
        for count in range(1, 12):
            recorded = message([(STATES["color"], 0, 0, 0, 0)] * (4000 + count))
            for _ in range(2):
                await bench.plan(recorded, 99)
                bench.planner.forget(bench.resources.find(99))
                bench.resources.remove(99)
            used.append(bench.heap.account.used)
        bench.planner.cache.clear()
        assert 1 << 19 < max(used) - bench.heap.account.used <= 1 << 20

    asyncio.run(check())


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
