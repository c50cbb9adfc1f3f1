"""Who gets a turn, and when one of the reserve."""

import asyncio

from rastile_tiler.system.turns import Turns


async def ask(turns, *owners):
    tasks = [asyncio.create_task(turns.take(owner)) for owner in owners]
    await asyncio.sleep(0)
    return tasks


async def granted(tasks):
    await asyncio.sleep(0.02)
    return [task.done() for task in tasks]


def test_quick_holders_leave_the_reserve_alone_and_are_served_in_order():
    async def run():
        turns = Turns(2, 5, patience=1000)
        tasks = await ask(turns, *"aabc")
        assert await granted(tasks) == [True, True, False, False]
        turns.give_back(tasks[0].result())
        assert await granted(tasks) == [True, True, True, False]

    asyncio.run(run())


def test_the_reserve_is_bounded_and_only_for_owners_with_no_turn():
    async def run():
        turns = Turns(1, 2, patience=0.001)
        tasks = await ask(turns, *"aabbcd")
        await asyncio.wait_for(tasks[4], 30)
        assert await granted(tasks) == [True, False, True, False, True, False]
        turns.give_back(tasks[0].result())
        await asyncio.wait_for(tasks[1], 30)
        assert await granted(tasks) == [True, True, True, False, True, False]

    asyncio.run(run())


def test_a_cancelled_wait_keeps_no_turn():
    async def run():
        turns = Turns(1, 0, patience=1000)
        first, early, late, last = await ask(turns, *"abcd")
        early.cancel()
        await asyncio.sleep(0)
        turns.give_back(first.result())
        late.cancel()  # it has been given the turn, and does not know yet
        assert (await asyncio.wait_for(last, 30)).owner == "d"

    asyncio.run(run())
