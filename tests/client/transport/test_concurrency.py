"""Threads, asyncio, callbacks and other processes."""

import asyncio
import concurrent.futures
import queue

import psutil
import pytest

import rastile
from support.daemons import (
    counter,
    daemon,
    endless,
    layers,
    output_of,
    renders,
    start_script,
    values,
)


def test_many_threads_share_a_device(device):
    shared = counter(device)

    def work(number):
        device.submit(layers(device, shared))
        return renders(device, number % 5 + 1)

    with concurrent.futures.ThreadPoolExecutor(100) as pool:
        assert all(pool.map(work, range(600)))
    assert values(shared) == [600]


def test_asyncio_awaits_and_cancels(device):
    fb = counter(device)
    cmd = layers(device, fb)

    async def main():
        futures = [asyncio.wrap_future(device.submit(cmd)) for _ in range(100)]
        futures.pop().cancel()
        await asyncio.gather(*futures)

    asyncio.run(main())
    assert values(fb) == [100]


def test_a_callback_may_submit_and_wait(device):
    fb, seen = counter(device, 512), queue.Queue()
    cmd = layers(device, fb, 20)
    for _ in range(40):
        device.submit(cmd).add_done_callback(lambda _: seen.put(renders(device)))
    assert all(seen.get(timeout=60) for _ in range(40))
    assert values(fb) == [800]


def test_callbacks_that_wait_keep_their_timeout_and_survive_a_lost_server():
    with daemon("--workers", 1) as server, server.connect() as device:
        assert renders(device)
        seen, worker = queue.Queue(), psutil.Process(device.status().workers[0].pid)
        commands = layers(device, counter(device)), endless(device), endless(device)
        worker.suspend()
        first, second, third = map(device.submit, commands)

        def wait_a_little(_):
            with pytest.raises(TimeoutError):
                second.result(0.05)
            seen.put("timed out")

        first.add_done_callback(wait_a_little)
        second.add_done_callback(lambda _: seen.put(third.exception()))
        worker.resume()
        assert seen.get(timeout=30) == "timed out"
        server.process.kill()
        assert isinstance(seen.get(timeout=30), rastile.Error)


def test_large_submissions_are_held_back_and_not_dropped():
    with daemon("--max-message-size", "4MiB") as server, server.connect() as device:
        fb, cmd = counter(device), device.create_command_buffer()
        for _ in range(7):
            cmd.bind_index_buffer(bytes(250_000))
        slow = layers(device, fb, 100_000)
        futures = [device.submit(slow) for _ in range(5)]
        futures += [device.submit(cmd) for _ in range(59)]
        assert not any(future.exception(120) for future in futures)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_daemonic_pool_workers_connect(method):
    script = """
        import multiprocessing
        with rastile.connect(workers=1) as device:
            with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
                print(pool.map(renders_privately, [1, 2]), renders(device))
    """
    assert output_of(start_script(script, method)) == "[True, True] True\n"


def test_an_inherited_device_fails_in_the_child_and_works_in_the_parent():
    script = """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside a thread
        device = rastile.connect(workers=1)
        fb = counter(device)
        cmd = layers(device, fb)
        future = device.submit(cmd)
        if not os.fork():
            uses = lambda: fb.read("color"), lambda: device.submit(cmd)
            for call in (device.status, future.result, *uses):
                with pytest.raises(rastile.Error, match="belongs to the parent process"):
                    call()
            device.close()
            del device, fb, cmd, future
            sys.exit()
        assert os.wait()[1] == 0
        device.submit(cmd).result()
        print(values(fb))
    """
    assert output_of(start_script(script)) == "[2.0]\n"
