"""Scenes reach the workers through mailboxes, and by ZeroMQ where there are none."""

import os

import numpy as np
import psutil
import pytest

from rastile_proto.system import fence, mailboxes, memory
from support.daemons import counter, daemon, endless, layers, until, values

WITHOUT_SHORTCUTS = """
from rastile_proto.system import fence, shortcut
fence.IS_SUPPORTED = shortcut.IS_SUPPORTED = False
"""


def test_messages_go_first_and_scenes_keep_their_order():
    with open(memory.create(mailboxes.shared_bytes(2)), "rb") as file:
        shared = memory.Mapping(file.fileno())
    sender, receiver, neighbour = (mailboxes.Mailbox(shared, worker) for worker in (0, 0, 1))
    for count in np.random.default_rng(0).integers(1, mailboxes.CAPACITY, 8).tolist():
        for scene in range(count):
            sender.post(scene + 1)
        sender.announce_message()
        assert [receiver.take() for _ in range(count + 1)] == [None, *range(1, count + 1)]
        assert not receiver.has_mail() and not neighbour.has_mail()


@pytest.mark.parametrize("has_shortcuts", [True, False], ids=["mailboxes", "ZeroMQ alone"])
def test_frames_are_exact_through_a_death_and_an_abort(tmp_path, has_shortcuts):
    if has_shortcuts and not fence.IS_SUPPORTED:
        pytest.skip("there is no futex")
    (tmp_path / "sitecustomize.py").write_text("" if has_shortcuts else WITHOUT_SHORTCUTS)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.getenv("PYTHONPATH")]))
    # From three workers on, some leave a scene without waking the dispatcher. The timeout is so
    # long that the watch over the workers would not find a receipt that was missed.
    flags = "--workers", 4, "--worker-timeout", 3600
    with daemon(*flags, PYTHONPATH=path) as server, server.connect() as device:
        assert bool(device._connection.transport.shortcut) == has_shortcuts
        fb = counter(device, 256)
        cmd = layers(device, fb)
        for _ in range(300):
            device.submit(cmd, cmd).result(30)
        futures = [device.submit(cmd) for _ in range(50)]
        psutil.Process(device.status().workers[1].pid).kill()
        assert [future.exception(30) for future in futures] == [None] * 50
        assert values(fb) == [650]

        memory_before = device.status().memory
        with server.connect() as other:
            other.submit(endless(other))
            device.submit(cmd).result(30)
            other._connection.close(finish=False)
        until(lambda: device.status().memory == memory_before)
        assert values(fb) == [651]
