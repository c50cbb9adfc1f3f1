"""A template outlasts writes to its buffers, and its plans mean what new ones would."""

import asyncio
import random
import weakref

import numpy as np
import pytest

from rastile_proto.api import commands
from rastile_tiler.memory.storage import Heap
from rastile_tiler.resources.objects import Buffer
from support.checks import ADDING
from support.daemons import COVER, counter, values
from support.planning import BUFFERS, IMAGES, SIZE, TARGET, Bench, RandomCommands, meaning, message

KEPT = 99  # the number of a command buffer


@pytest.mark.parametrize("length", [30, 400], ids=["one by one", "in bulk"])
@pytest.mark.parametrize("reads_buffers", [False, True])
def test_plans_after_random_writes(length, reads_buffers):
    async def check(seed):
        bench, rng = Bench(), random.Random(seed)
        recorded = RandomCommands(seed, reads_buffers=reads_buffers).recording(length)
        earlier = [await bench.plan(recorded, KEPT)]
        buffer = bench.resources.find(KEPT)
        template, meant = buffer.template, [meaning(earlier[0], buffer.data)]
        for _ in range(2):
            for number in rng.sample(BUFFERS, rng.randint(1, len(BUFFERS))):
                bench.write(number, rng.randbytes(SIZE))
            earlier.append(await bench.plan(number=KEPT))
            meant.append(meaning(earlier[-1], buffer.data))
            assert meant[-1] == await bench.outcome(recorded)  # perhaps from the cache
            bench.planner.cache.clear()
            assert meant[-1] == await bench.outcome(recorded)
        assert reads_buffers or buffer.template is template
        assert [meaning(plan, buffer.data) for plan in earlier] == meant

    for seed in range(5):
        asyncio.run(check(seed))


def test_tables_are_not_copied_when_no_plan_is_under_way():
    async def check():
        bench, recorded = Bench(), RandomCommands(0, reads_buffers=False).recording(400)
        tables = (await bench.plan(recorded, KEPT)).table_storage
        for number in BUFFERS:
            bench.write(number, bytes(SIZE))
        assert (await bench.plan(number=KEPT)).table_storage is tables
        assert await bench.outcome(number=KEPT) == await bench.outcome(recorded)

    asyncio.run(check())


def test_a_buffer_of_another_size_is_checked_again():
    async def check():
        bench, bind = Bench(), (commands.BIND_INDEX_BUFFER, BUFFERS[0], 0, SIZE, 0, 4)
        await bench.plan(message([bind]), KEPT)
        bench.write(BUFFERS[0], bytes(8))
        for again in (bench.outcome(number=KEPT), bench.outcome(message([bind]))):
            assert "leave the buffer of 8" in await again

    asyncio.run(check())


@pytest.mark.parametrize("midway", [False, True], ids=["when idle", "while planning"])
def test_an_images_former_storage_is_let_go(midway, monkeypatch):
    async def check():
        bench, allocate = Bench(), Heap.allocate
        image = bench.resources.find(IMAGES[0])
        image.storage = bench.heap.allocate(16)
        old, new = weakref.ref(image.storage), bench.heap.allocate(16)

        def move():
            image.storage = new
            bench.planner.forget_texels()

        if midway:
            monkeypatch.setattr(Heap, "allocate", lambda *given: move() or allocate(*given))
        await bench.plan(
            message([(commands.PUSH_IMAGE_DESCRIPTOR, 0, 0, 0, IMAGES[0], 0, 0)]), KEPT
        )
        monkeypatch.undo()
        if not midway:
            assert old()
            move()
        assert not old()
        await bench.plan(number=KEPT)
        assert bench.resources.find(KEPT).template.draft.images == {(image, new)}

    asyncio.run(check())


def test_old_contents_last_as_long_as_the_plans_that_are_under_way():
    async def check():
        bench = Bench()
        listed = [
            (commands.BEGIN_RENDERING, TARGET),
            (commands.PUSH_CONSTANTS, BUFFERS[0], 0, 16, 0, 0),
            (commands.BIND_INDEX_BUFFER, BUFFERS[0], 0, 16, 0, 4),
            (commands.END_RENDERING,),
        ]
        plan = await bench.plan(message(listed))
        old = weakref.ref(bench.resources.get(BUFFERS[0], Buffer).storage)
        bench.write(BUFFERS[0], bytes(SIZE))
        assert old()
        del plan
        assert not old()

    asyncio.run(check())


@pytest.mark.parametrize("padding", [0, 1 << 16], ids=["in a slab", "in segments of their own"])
def test_submissions_in_flight_keep_what_they_were_given(device, padding):
    vertex = "layout(location = 0) in vec4 p; void main() { gl_Position = p; }"
    fragment = """layout(binding = 0) uniform Amount { float amount; };
        layout(location = 0) out float o; void main() { o = amount; }"""
    fb, cmd = counter(device), device.create_command_buffer()
    amount = device.create_buffer(np.zeros(4 + padding, np.float32))
    corners, indices = device.create_buffer(COVER), device.create_buffer([0, 1, 2])
    cmd.begin_rendering(fb)
    cmd.bind_shaders(
        device.create_shader(f"#version 460\n{vertex}", "vertex"),
        device.create_shader(f"#version 460\n{fragment}", "fragment"),
    )
    for name, arguments in ADDING.items():
        getattr(cmd, f"set_{name}")(*arguments)
    cmd.bind_attributes(corners)
    cmd.bind_index_buffer(indices)
    cmd.push_descriptor_set(0, {0: amount})
    cmd.draw_indexed(3)
    cmd.end_rendering()
    for bit in range(20):
        amount.write(np.full(amount.shape, 2**bit))
        corners.write(np.multiply(COVER, bit % 3 != 0))
        indices.write([0, 1, 2 * (bit % 5 != 0)])
        device.submit(cmd)
    assert values(fb) == [sum(2**bit for bit in range(20) if bit % 3 and bit % 5)]
