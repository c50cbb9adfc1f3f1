"""Kernels are compiled ahead of need when the cache is cold, and only then."""

import asyncio
import json

import numpy as np

import rastile
from rastile_jit import keys
from rastile_proto.errors import LimitError
from rastile_tiler.kernels.forecast import Forecast
from support.daemons import COVER, children, until

A, B, C, D = (keys.TransferKey("r8_unorm", samples) for samples in (1, 2, 4, 8))


def draw_triangle(device):
    fb = device.create_framebuffer(8, 8, depth="d32_sfloat")
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb)
    cmd.bind_attributes(position=COVER)
    cmd.draw(3)
    cmd.end_rendering()
    device.submit(cmd).result()
    assert np.all(fb.read("color") == 255)


def test_a_cold_server_starts_on_the_kernels_of_a_plain_triangle(tmp_path, monkeypatch):
    monkeypatch.setenv("RASTILE_CACHE_DIR", str(tmp_path))
    with rastile.connect(workers=3, trace=tmp_path / "trace") as device:
        until(lambda: len([*tmp_path.glob("kernels/" + "?" * 64)]) == 8)
        assert device.status().compiles == 0
        draw_triangle(device)
        needed = device.status().compiles
    events = json.loads((tmp_path / "trace").read_text())
    assert sum(event["name"] == "compile" for event in events) == needed  # no guess was idle

    with rastile.connect(workers=1) as device:
        draw_triangle(device)
        assert not children(device.status().pid, "rastile_tiler.compiler")


def compiled(act, cached=(), failing=()):
    """The keys that a forecast compiles, one at a time, after `act` has been given it."""
    begun = []

    async def compile(key):
        begun.append(key)
        await asyncio.sleep(0)
        if key in failing:
            raise LimitError("it took too long")
        return b"code"

    async def run():
        act(Forecast(compile, lambda key: key not in cached, 1))
        while jobs := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.gather(*jobs)

    asyncio.run(run())
    return begun


def test_only_a_missing_first_kernel_starts_the_others():
    assert compiled(lambda forecast: forecast.expect(A, B, C, B, D), cached=[C]) == [A, B, D]
    assert compiled(lambda forecast: forecast.expect(A, B), cached=[A]) == []


def test_guessing_ends_at_real_work_and_at_a_failure():
    assert compiled(lambda forecast: (forecast.expect(A, B), forecast.abandon())) == [A]
    assert compiled(lambda forecast: forecast.expect(A, B, C), failing=[B]) == [A, B]
