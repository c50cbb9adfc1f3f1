"""Queues and memory are bounded, and clients are kept apart."""

import contextlib
import fcntl
import os
import socket

import numpy as np
import psutil
import pytest

import rastile
from rastile_proto import rastile_pb2 as pb
from support.daemons import (
    COVER,
    FULL,
    RawClient,
    command,
    counter,
    daemon,
    endless,
    layers,
    output_of,
    prlimit,
    recorded,
    renders,
    start_script,
    unshare,
    until,
    values,
    witness,
)

MIB = 1 << 20
UNREAD = 10_000 if FULL else 2000


@pytest.fixture(scope="module")
def server():
    with daemon("--bind", "tcp://127.0.0.1:*") as server:
        yield server


@pytest.fixture(scope="module")
def small():
    limits = "--max-client-memory=64MiB --max-memory=100MiB --max-commands=20000 --max-clients=3"
    flags = *limits.split(), "--max-message-size=1MiB"
    with daemon(*flags, prefix=prlimit(f"--as={4 << 30}", "--nofile=400")) as server:
        yield server


@pytest.fixture
def limited(small):
    with small.connect() as device:
        until(lambda: len(device.status().clients) == 1 and not device.status().memory)
        yield device


def test_unread_submissions_all_end(server):
    with witness(server), server.connect() as device:
        fb = counter(device)
        cmd = layers(device, fb)
        futures = [device.submit(cmd) for _ in range(UNREAD)]
        assert not any(future.exception(60) for future in futures)
        assert values(fb) == [UNREAD]


def test_a_client_that_ignores_the_window_is_held_back_and_loses_no_reply(server):
    with rastile.connect(server.tcp_address) as device, recorded(device) as messages:
        fb = counter(device)
        device.submit(layers(device, fb)).result()
        fb.read("color")
        create, submit, read = (request for request, _ in messages if request.WhichOneof("action"))
    submit.ClearField("destroy"), read.ClearField("destroy")
    with witness(server) as frames, RawClient(server.address, rcvhwm=1) as client:
        client.hello()
        client.call(create)
        sent = [client.send(request) for _ in range(UNREAD) for request in (submit, read)]
        seen = len(frames)
        until(lambda: len(frames) > seen + 30)
        with server.connect() as device:
            until(lambda: max(c.queued for c in device.status().clients) > UNREAD, 120)
        for count, request_id in enumerate(sent):
            reply = client.receive()
            assert (reply.id, reply.failure.message) == (request_id, "")
            if count % 2:
                assert (np.frombuffer(client.payload, np.float32) == count // 2 + 1).all()


def test_a_client_that_runs_ahead_without_end_is_told_so(server):
    with rastile.connect(server.tcp_address) as device, recorded(device) as messages:
        assert renders(device)
        del messages[:]
        device.submit(endless(device))
        work = [request for request, _ in messages]
        device._connection.close(finish=False)
    with RawClient(server.address) as client:
        client.hello()
        for request in work + [pb.Request(submit=pb.Submit())] * 33_000:
            client.send(request)
        while (reply := client.receive()).id:
            pass
        assert "too far ahead of its window" in reply.failure.message


def test_a_client_cannot_name_anothers_resources(server):
    with server.connect() as device, RawClient(server.address) as other:
        fb = counter(device)
        cmd = layers(device, fb, 2)
        device.submit(cmd).result()
        other.hello()
        for number in range(1, 5):
            read = pb.ReadFramebuffer(framebuffer=number, size=4)
            submit = pb.Submit(command_buffers=[number])
            for request in (pb.Request(read_framebuffer=read), pb.Request(submit=submit)):
                assert "of this device" in other.call(request).failure.message
        other.call(pb.Request(destroy=range(10)))
        device.submit(cmd).result()
        assert values(fb) == [4]


def test_new_memory_holds_zeros(server):
    with server.connect() as first, server.connect() as second:
        for device in (first, second) * 3:
            fb = counter(device, 100)
            assert values(fb) == [0]
            device.submit(layers(device, fb, 9)).result()


def test_shared_memory_cannot_be_turned_against_the_server(server):
    with RawClient(server.address) as client, socket.socket(socket.AF_UNIX) as side:
        side.connect(f"{server.path}.fd")
        side.sendall(client.hello().welcome.token)
        side.recv(1)
        create = pb.CreateFramebuffer(framebuffer=1, width=8, height=8, samples=1)
        create.color.add(name="color", format=37)
        assert client.call(pb.Request(create_framebuffer=create)).framebuffer_layout.size
        (descriptor,) = socket.recv_fds(side, 1, 1)[1]
        with pytest.raises(PermissionError):
            os.ftruncate(descriptor, 0)
        with pytest.raises(PermissionError):
            fcntl.fcntl(descriptor, fcntl.F_ADD_SEALS, 0x10)  # F_SEAL_FUTURE_WRITE
        socket.send_fds(side, [b"\0"], [descriptor])
        os.close(descriptor)
        write = pb.WriteBuffer(buffer=2, data=pb.Bytes(size=4, in_descriptor=True))
        assert "must be sealed" in client.call(pb.Request(write_buffer=write)).failure.message


def refused(setting):
    return pytest.raises(rastile.LimitError, match=f"setting {setting}\\)")


def test_max_client_memory(limited):
    with refused("max_client_memory"):
        limited.create_framebuffer(16384, 16384, samples=16)
    with refused("max_client_memory"):
        limited.create_buffer(np.zeros(65 * MIB, np.uint8))
    assert renders(limited)


def test_max_memory(small, limited):
    with small.connect() as other:
        kept = counter(other, 3800)
        with refused("max_memory"):
            counter(limited, 3800)
        kept.destroy()
        other.status()
        assert counter(limited, 3800).width == 3800


def test_small_buffers_that_were_freed_make_room_again(limited):
    for size in (70_000, 200_000):
        buffers = []
        with refused("max_client_memory"):
            while True:
                buffers.append(limited.create_buffer(np.zeros(size, np.uint8)))
        buffers.clear()
        assert counter(limited, 3800).width == 3800


def test_max_clients(small, limited):
    with small.connect(), small.connect():
        with refused("max_clients"):
            small.connect()
        assert "3 clients" in command("status", "--connect", small.address).stdout


def test_max_message_size(small, limited):
    cmd = limited.create_command_buffer()
    for _ in range(17_000):
        cmd.set_transform(np.eye(4))
    with refused("max_message_size"):
        limited.submit(cmd)
    with RawClient(small.address) as client:
        client.hello()
        client.socket.send_multipart([pb.Request(id=9).SerializeToString(), *[bytes(MIB)] * 2])
        assert "max_message_size" in client.receive().failure.message
        client.call(pb.Request(goodbye=pb.Goodbye()))


def test_max_message_size_is_cut_to_what_protobuf_can_parse():
    with daemon("--max-message-size=8GiB") as server, RawClient(server.address) as client:
        assert client.hello().welcome.max_message_size == 2**31 - 1
        assert "max_message_size is cut to 2 GiB" in server.log


def repeated(device, record, inner, outer):
    secondary, cmd = device.create_command_buffer("secondary"), device.create_command_buffer()
    for _ in range(inner):
        record(secondary)
    secondary.end()
    cmd.execute_commands([secondary] * outer)
    return cmd


def test_max_commands_counts_commands_as_they_run(limited):
    with refused("max_commands"):
        limited.submit(repeated(limited, lambda c: c.set_line_width(2), 5000, 5000)).result()


def test_what_small_command_buffers_unfold_into_is_charged(limited):
    pool, kept = limited.create_query_pool("occlusion"), []
    with refused("max_client_memory"):
        for _ in range(20):
            kept.append(repeated(limited, lambda c: c.reset_query_pool(pool, 0, 1), 130, 130))
            limited.submit(kept[-1]).result()


@pytest.mark.parametrize("patched", [False, True], ids=["resolved", "from the plan cache"])
def test_idle_command_buffers_keep_no_old_contents_of_a_buffer(limited, patched):
    data = np.zeros((MIB, 2), np.float32)
    buffer, fb, kept = limited.create_buffer(data), counter(limited), []
    for _ in range(10):
        buffer.write(data)
        twins = [layers(limited, fb, position=buffer) for _ in range(2)]
        for cmd in twins:
            limited.submit(cmd).result()
        kept.append(twins[patched])
    del cmd, twins
    assert limited.status().memory < 9 * MIB and values(fb) == [0]
    data[:3] = COVER
    buffer.write(data)
    limited.submit(*kept).result()
    assert values(fb) == [10]


def test_one_client_cannot_take_every_descriptor(small, limited):
    kept = []
    with pytest.raises(rastile.LimitError, match="limit of open files"):
        while True:
            kept.append(counter(limited, 1))
    psutil.Process(limited.status().workers[0].pid).kill()
    until(lambda: (worker := limited.status().workers[0]).restarts and worker.ready)
    with small.connect() as other:
        assert renders(other)


def test_submission_timeout():
    with daemon("--submission-timeout", 1) as server, server.connect() as device:
        assert renders(device)
        with refused("submission_timeout"):
            device.submit(endless(device)).result(30)
        assert renders(device)


def test_running_out_of_address_space_is_an_error():
    with daemon(prefix=prlimit(f"--as={3 << 30}")) as server, server.connect() as device:
        assert renders(device)
        with pytest.raises(rastile.LimitError):
            device.create_framebuffer(16384, 16384, {"color": "r32g32b32a32_sfloat"})
        assert renders(device)


def test_a_large_frame_renders_with_a_small_dev_shm():
    mount = 'mount -t tmpfs -o size=64m tmpfs /dev/shm && exec "$@"'
    script = """
        assert shutil.disk_usage("/dev/shm").total == 64 << 20
        with rastile.connect(workers=2) as device:
            fb = device.create_framebuffer(4096, 4096, depth="d32_sfloat")
            cmd = device.create_command_buffer()
            cmd.begin_rendering(fb, clear={"depth": 1})
            cmd.set_depth_test_enable(True)
            cmd.bind_attributes(position=COVER)
            cmd.draw(3)
            cmd.end_rendering()
            device.submit(cmd).result()
            print(fb.view("color").min(), fb.view("depth").max(), os.listdir("/dev/shm"))
    """
    prefix = [*unshare("--mount"), "sh", "-c", mount, "sh"]
    assert output_of(start_script(script, prefix=prefix)) == "255 0.0 []\n"


def test_ten_times_the_clients_take_no_more_than_ten_times_the_memory(server):
    def charged(count):
        with contextlib.ExitStack() as stack:
            devices = [stack.enter_context(server.connect()) for _ in range(count)]
            until(lambda: len(devices[0].status().clients) == count)
            targets = [counter(device) for device in devices]
            commands = [layers(*pair) for pair in zip(devices, targets, strict=True)]
            for device, cmd in zip(devices, commands, strict=True):
                device.submit(cmd)
            assert [values(fb) for fb in targets] == [[1]] * count
            return devices[0].status().memory, psutil.Process(server.pid).memory_info().rss

    few, many = charged(6), charged(60)
    assert many[0] <= 10 * few[0] and many[1] < 2 * few[1]
