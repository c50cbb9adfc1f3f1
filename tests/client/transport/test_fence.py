"""A worker tells a local client that its frame is done, ahead of the reply."""

import contextlib
import threading

import psutil
import pytest

import rastile
from rastile_proto.system import fence
from support.daemons import counter, layers, renders, until, values

pytestmark = pytest.mark.skipif(not fence.IS_SUPPORTED, reason="there is no futex")


@contextlib.contextmanager
def stopped(pid):
    process = psutil.Process(pid)
    process.suspend()
    try:
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        yield
    finally:
        process.resume()


@contextlib.contextmanager
def drawn_without_reply(device, record):
    """Gives a submission that the worker has finished while the dispatcher stands still."""
    fb = counter(device)
    pixels, status = fb.view("color"), device.status()
    with contextlib.ExitStack() as dispatcher:
        with stopped(status.workers[0].pid):
            future = device.submit(*record(fb))
            for _ in range(20):  # round trips, behind which the worker's order has left
                device.status()
            dispatcher.enter_context(stopped(status.pid))
        until(pixels.all)
        yield future, fb


@pytest.fixture(scope="module")
def lone():
    with rastile.connect(workers=1) as device:
        assert renders(device)
        yield device


def test_a_frame_ends_before_its_reply_and_status_counts_it(lone):
    frames = lone.status().frames
    with drawn_without_reply(lone, lambda fb: [layers(lone, fb, 2)]) as (future, fb):
        until(lambda: lone._connection._fence.word.value == future.id)
        assert future.result(10) is None
        assert future.done()
        assert values(fb) == [2]
    assert lone.status().frames == frames + 1


def test_the_first_of_two_renderings_does_not_end_the_submission(lone):
    with drawn_without_reply(lone, lambda fb: [layers(lone, fb)] * 2) as (future, fb):
        with pytest.raises(TimeoutError):
            future.result(fence.LONGEST_SLEEP + 0.1)
    assert values(fb) == [2]


def test_callbacks_stay_off_the_thread_that_waits(lone):
    threads = []
    with drawn_without_reply(lone, lambda fb: [layers(lone, fb)]) as (future, _):
        future.add_done_callback(lambda _: threads.append(threading.current_thread()))
        with pytest.raises(TimeoutError):
            future.result(fence.LONGEST_SLEEP + 0.1)
    until(lambda: threads)
    assert threads != [threading.current_thread()]


def test_submissions_end_in_order_and_whole(device):
    large, small = counter(device, 512), counter(device)
    slow, quick = layers(device, large, 3), layers(device, small)
    for frame in range(1, 201):
        earlier = device.submit(slow)
        device.submit(quick, quick).result()
        assert earlier.done()
        assert (small.view("color") == 2 * frame).all()
        assert (large.view("color") == 3 * frame).all()
