"""Indirect draws, in bulk or one by one, mean what the entries of a multi-draw do."""

import asyncio
import random
import weakref

import numpy as np
import pytest

from rastile_proto import rastile_pb2 as pb
from rastile_proto.api import commands as c
from rastile_proto.api.state import STATES
from rastile_proto.errors import LimitError
from rastile_tiler.planning.expansion import expander
from rastile_tiler.planning.indirect_draws import DIRECT, Deferral
from rastile_tiler.planning.resolver import Resolver
from rastile_tiler.resources.objects import Buffer, QueryPool
from support.planning import (
    BUFFERS,
    GEOMETRY,
    PICKS_VIEWPORTS,
    SIZE,
    TARGET,
    Bench,
    meaning,
    message,
)

KEPT, SECONDARY, POOL = 99, 98, 97
INDICES, CONDITION, *ARGUMENTS = BUFFERS
BINDINGS = [(c.BIND_SHADERS, 40, 41), (c.BIND_INDEX_BUFFER, INDICES, 0, SIZE, 0, 4)]
WAYS = {
    "in bulk": lambda deferral, draws: draws > 0,
    "one by one": lambda deferral, draws: False,
    "mixed": lambda deferral, draws: draws > 2,
}


@pytest.fixture(params=WAYS)
def way(request, monkeypatch):
    monkeypatch.setattr(Deferral, "defers", WAYS[request.param])
    monkeypatch.setattr(expander, "_SLICE", 7)


@pytest.fixture
def resolved(monkeypatch):
    """A list that grows whenever a command buffer is resolved."""
    resolve, times = Resolver.resolve, []
    monkeypatch.setattr(Resolver, "resolve", lambda *given: times.append(1) or resolve(*given))
    return times


def rendering(*listed, data=b""):
    return message([(c.BEGIN_RENDERING, TARGET), *BINDINGS, *listed, (c.END_RENDERING,)], data)


def random_words(rng):
    """Whichever of these are taken for an indexed draw, they are within the index buffer."""
    return np.uint32(rng.choices([0, 1, 2, 3, 9, 60], k=SIZE // 4)).tobytes()


def random_indirect(rng):
    command, most = rng.choice(list(DIRECT)), rng.choice([0, 1, 1, 2, 5, 11])
    stride = DIRECT[command].layout.size + rng.choice([0, 4, 16])
    sources = [rng.choice([c.INLINE_BUFFER, *ARGUMENTS]) for _ in range(2)]
    arguments, counter = ((n, rng.choice([0, 8]), SIZE - 8, 4 * rng.randrange(20)) for n in sources)
    if len(command.operands) > 6:
        return command, *arguments, *counter, most, stride
    return command, *arguments, most, stride if most > 1 else rng.randrange(2**32)


def random_commands(rng):
    def draw():
        return c.DRAW, 3, 1, rng.randrange(99), 0

    geometry = [0, GEOMETRY, PICKS_VIEWPORTS]
    kinds = [
        *[lambda: [random_indirect(rng)]] * 6,
        lambda: [draw()],
        lambda: [(STATES["color"], rng.random(), 0, 0, 1)],
        lambda: [(STATES["scissor_with_count"], rng.randint(1, 15), 1, 2, 3, 4)],
        *[lambda: [(c.BIND_AMPLIFYING_SHADERS, rng.choice(geometry), 0, 0)]] * 2,
        lambda: [(c.PUSH_CONSTANTS, c.INLINE_BUFFER, 4 * rng.randrange(9), 16, 0, 0)],
        lambda: [(c.BIND_INDEX_BUFFER, rng.choice(BUFFERS), 0, SIZE, 0, rng.choice([1, 4]))],
        lambda: [draw(), (c.CLEAR_ATTACHMENTS, 0, 1, 0, 0, 1, 0, 0, 4, 4)],
        lambda: [(c.BEGIN_QUERY, POOL, 0), random_indirect(rng), (c.END_QUERY, POOL, 0)],
        lambda: [
            (c.BEGIN_CONDITIONAL_RENDERING, CONDITION, 0, SIZE, 0, rng.randrange(2)),
            random_indirect(rng),
            (c.END_CONDITIONAL_RENDERING,),
        ],
    ]
    return [row for kind in rng.choices(kinds, k=rng.choice([2, 20, 20])) for row in kind()]


def as_multi_draws(listed, contents):
    def words(number, start, _, offset):
        return np.frombuffer(contents[number], np.uint32)[(start + offset) // 4 :].tolist()

    for command, *operands in listed:
        if command not in DIRECT:
            yield command, *operands
            continue
        *counter, most, stride = operands[4:]
        multi = c.DRAW_MULTI if DIRECT[command] is c.DRAW else c.DRAW_MULTI_INDEXED
        yield c.DRAW, 0, 0, 0, 0
        for k in range(min(words(*counter)[0], most) if counter else most):
            yield multi, *words(*operands[:4])[k * stride // 4 :][: len(multi.operands) - 1], k


@pytest.mark.usefixtures("way")
def test_random_indirect_draws_after_random_writes():
    async def check(seed):
        bench, rng = Bench(), random.Random(seed)
        bench.resources.add(POOL, QueryPool(pb.CreateQueryPool(query_count=1)))
        listed, contents = random_commands(rng), {c.INLINE_BUFFER: random_words(rng)}
        recorded, under_way = rendering(*listed, data=contents[c.INLINE_BUFFER]), []
        for written in (BUFFERS, *(rng.sample(BUFFERS, 2) for _ in range(3))):
            for number in written:
                contents[number] = random_words(rng)
                bench.write(number, contents[number])
            direct = rendering(*as_multi_draws(listed, contents), data=recorded.data)
            wanted = (await bench.outcome(direct))[:2]
            assert (await bench.outcome(recorded, KEPT))[:2] == wanted, seed
            assert (await bench.outcome(recorded))[:2] == wanted, seed  # perhaps from the cache
            if rng.random() < 0.3:
                under_way.append((await bench.plan(number=KEPT), wanted))
        inline = bench.resources.find(KEPT).data
        assert all(meaning(plan, inline)[:2] == wanted for plan, wanted in under_way)
        return len(wanted[0])

    assert sum(asyncio.run(check(seed)) for seed in range(20)) > 500


@pytest.mark.usefixtures("way")
@pytest.mark.parametrize("fault", [(2, 1, 127, 0, 0), (2**32 - 1, 0, 2, 0, 0), (0, 1, 129, 0, 0)])
def test_a_draw_past_the_indices_is_named_even_in_a_secondary(fault):
    async def check():
        bench, arguments = Bench(), np.tile(np.uint32([2, 1, 126, 0, 0]), (20, 1))
        arguments[[13, 17]] = fault
        bench.write(ARGUMENTS[0], arguments.tobytes())
        draws = [(c.DRAW_INDEXED_INDIRECT, ARGUMENTS[0], 0, 400, 0, n, 20) for n in (13, 0, 20)]
        request = pb.Submit()
        request.define.add(
            command_buffer=SECONDARY, secondary=True, commands=message([*BINDINGS, *draws])
        )
        await bench.planner.plan(request, start_ns=1 << 62)
        return await bench.outcome(rendering((c.EXECUTE_COMMANDS, SECONDARY)))

    assert asyncio.run(check()) == (
        "command 3 (execute_commands): command 4 (draw_indexed_indirect): draw 13: "
        f"first_index {fault[2]} plus index_count {fault[0]} is more than the 128 indices in the "
        "index buffer [VUID-vkCmdDrawIndexedIndirect-robustBufferAccess2-08798]"
    )


def counted(bench, calls):
    """Commands that draw as many of the calls as the first word of another buffer says."""
    data = np.uint32(calls).tobytes()
    bench.write(ARGUMENTS[0], data)
    sources = ARGUMENTS[0], 0, len(data), 0, ARGUMENTS[1], 0, 4, 0
    return rendering((c.DRAW_INDIRECT_COUNT, *sources, len(calls), 16))


def set_count(bench, count):
    bench.write(ARGUMENTS[1], np.uint32(count).tobytes())


def test_a_write_to_the_arguments_resolves_nothing_and_maps_nothing(resolved):
    async def check():
        bench = Bench()
        recorded, storages = counted(bench, [(3, 1, 0, 0)] * 9000), []
        for count in (8000, 7000, 8001, 2**32 - 1, 10):
            old = weakref.ref(bench.resources.get(ARGUMENTS[1], Buffer).storage)
            set_count(bench, count)
            plan = await bench.plan(recorded, KEPT)
            assert plan.steps[0].end_draw == min(count, 9000) and not old()
            storages.append(plan.table_storage)
            del plan
        assert [storages.index(storage) for storage in storages] == [0, 0, 2, 2, 4]

    asyncio.run(check())
    assert len(resolved) == 1


def test_many_single_draws_get_placeholders_once_they_have_been_rewritten(resolved):
    async def check():
        bench = Bench()
        recorded = rendering(*[(c.DRAW_INDIRECT, ARGUMENTS[0], 0, 16, 0, 1, 16)] * 200)
        for instances in (1, 0, 1, 1):
            bench.write(ARGUMENTS[0], np.uint32([3, instances, 0, 0]).tobytes())
            draws, *_ = await bench.outcome(recorded, KEPT)
            assert len(draws) == 200 * instances

    asyncio.run(check())
    assert len(resolved) == 2


def test_an_expansion_is_patched_like_any_template(resolved):
    async def check():
        bench = Bench()
        bench.write(ARGUMENTS[0], np.uint32([(3, k % 3, k, 0) for k in range(300)]).tobytes())
        draws = c.DRAW_INDIRECT, ARGUMENTS[0], 0, 4800, 0, 300, 16
        first, second = (
            rendering(draws, (STATES["color"], red, 0, 0, 1), draws, (c.DRAW, 3, 1, 0, 0))
            for red in (0, 1)
        )
        assert await bench.outcome(first) != (patched := await bench.outcome(second))
        assert len(resolved) == 1
        bench.planner.cache.clear()
        assert await bench.outcome(second) == patched

    asyncio.run(check())


@pytest.mark.usefixtures("way")
def test_each_draw_counts_as_a_command_even_if_it_is_empty():
    async def check():
        bench = Bench(max_commands=50)
        recorded = counted(bench, [(0, 0, 0, 0)] * 100)
        set_count(bench, 45)
        assert not (await bench.plan(recorded, KEPT)).steps
        set_count(bench, 46)
        with pytest.raises(LimitError, match="max_commands"):
            await bench.plan(number=KEPT)

    asyncio.run(check())


def test_only_draws_that_draw_something_take_memory():
    async def check():
        bench, calls = Bench(max_client_memory=16 << 20), np.zeros((300_000, 4))
        set_count(bench, len(calls))
        calls[::1000] = 3, 1, 0, 0
        assert (await bench.plan(counted(bench, calls), KEPT)).steps[0].end_draw == 300
        calls[::5] = 3, 1, 0, 0
        counted(bench, calls)
        with pytest.raises(LimitError, match="max_client_memory"):
            await bench.plan(number=KEPT)
        set_count(bench, 10)
        assert (await bench.plan(number=KEPT)).steps[0].end_draw == 2

    asyncio.run(check())


def test_the_measure_of_huge_draws_does_not_wrap():
    async def check():
        bench = Bench()
        set_count(bench, 200)
        return (await bench.plan(counted(bench, [(2**32 - 1, 2**32 - 1, 0, 0)] * 200))).steps[0]

    assert asyncio.run(check()).positions == pytest.approx(200 * 2**64)


def test_others_are_served_while_many_draws_are_expanded():
    async def check():
        bench, turns = Bench(), 0
        set_count(bench, 100_000)
        planning = asyncio.create_task(bench.plan(counted(bench, np.zeros((100_000, 4)))))
        while not planning.done():
            await asyncio.sleep(0)
            turns += 1
        return turns

    assert asyncio.run(check()) > 100_000 // expander._SLICE
