"""A worker dies in the very middle of writing a tile, and its successor finishes the write.

The worker's own mapping of one page of the framebuffer is made read-only: see `trap/`. It loads and
draws that tile as ever, writes the rows above the page, and dies at the first store into it.
"""

import mmap
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

from support.daemons import SPIN, counter, daemon, layers, shaded, until, values

TILE = 64
SIDE = 1024  # so that a row of texels fills a page of 4 KiB
FATAL_ROW = TILE + TILE // 2  # half way down the second row of tiles


@pytest.fixture
def server(tmp_path):
    path = os.pathsep.join(
        filter(None, [str(Path(__file__).with_name("trap")), os.getenv("PYTHONPATH")])
    )
    with daemon("--workers", 1, PYTHONPATH=path, TRAP_FOLDER=str(tmp_path)) as started:
        yield started


def page_of(row):
    """The inode of the shared memory that holds a row of a view, and the row's offset in it."""
    for line in Path("/proc/self/maps").read_text().splitlines():
        extent, _, _, _, inode, *_ = line.split()
        start, end = (int(bound, 16) for bound in extent.split("-"))
        if start <= row.ctypes.data < end:
            assert (row.ctypes.data - start) % mmap.PAGESIZE == 0
            return f"{inode} {row.ctypes.data - start}"
    raise AssertionError("the view is not mapped")


def set_trap(device, folder, row):
    """Trap the worker, and hold back its successor until the file that this returns is removed."""
    (worker,) = device.status().workers
    (folder / "page").write_text(page_of(row))
    (folder / "hold").touch()

    def is_trapped():
        os.kill(worker.pid, signal.SIGUSR1)  # one that comes just before it sleeps is not seen
        return (folder / f"trapped-{worker.pid}").exists()

    until(is_trapped)
    return folder / "hold"


@pytest.mark.parametrize("other_scenes", [0, 1], ids=["alone", "beside another scene"])
def test_a_half_written_tile_is_finished_from_the_dead_workers_memory(
    server, tmp_path, other_scenes
):
    with server.connect() as device, server.connect() as other:
        fb, beside = counter(device, SIDE), counter(other, SIDE)
        cmd = layers(device, fb)
        device.submit(cmd).result()
        pixels, beside_pixels = fb.view("color"), beside.view("color")
        hold = set_trap(device, tmp_path, pixels[FATAL_ROW])

        # The worker takes turns between scenes, so its successor has this long one to finish too.
        futures = [other.submit(layers(other, beside, 3000)) for _ in range(other_scenes)]
        until(lambda: not futures or beside_pixels.any())
        futures.append(device.submit(cmd))
        until(lambda: device.status().workers[0].restarts == 1)

        expected = np.ones((SIDE, SIDE))
        expected[:TILE] = expected[TILE:FATAL_ROW, :TILE] = 2
        np.testing.assert_array_equal(pixels, expected)
        assert f"ended with status {-signal.SIGSEGV}" in server.log
        assert not futures[-1].done()

        hold.unlink()
        assert [future.exception(120) for future in futures] == [None] * len(futures)
        assert values(fb) == [2]
        assert values(beside) == [3000 * other_scenes]
        assert device.status().workers[0].restarts == 1


def test_a_tile_that_a_second_thread_was_writing_is_finished_too(server, tmp_path):
    with server.connect() as device, server.connect() as other:
        fb = counter(device, SIDE)
        cmd = layers(device, fb)
        device.submit(cmd).result()
        worker = psutil.Process(device.status().workers[0].pid)
        threads, busy = worker.num_threads(), worker.cpu_times().user
        spin = SPIN.format("gl_FragCoord.x", 1_000_000) + "o = x;"
        other.submit(shaded(other, counter(other), fragment=spin, count=1000))  # on thread one
        until(lambda: worker.cpu_times().user > busy + 0.05)
        device.submit(cmd).result()
        assert worker.num_threads() > threads

        set_trap(device, tmp_path, fb.view("color")[FATAL_ROW]).unlink()
        device.submit(cmd).result(120)
        assert values(fb) == [3]
        assert f"ended with status {-signal.SIGSEGV}" in server.log
        other._connection.close(finish=False)
