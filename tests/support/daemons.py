"""Daemons, scripts and frames for the tests that harm a server or a client."""

import contextlib
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import textwrap
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import zmq

import rastile
from rastile_proto import rastile_pb2 as pb
from rastile_proto.limits import PROTOCOL_VERSION

FULL = os.environ.get("FULL_TESTS") == "1"
"""Run the long forms of the tests that have one."""

RASTILE = [sys.executable, "-P", "-m", "rastile"]
COVER = np.float32([[-1, -1], [3, -1], [-1, 3]])
SPIN = "float x = {}; for (int k = 0; k < {}; k++) x = sin(x) + 0.1;"
"""GLSL that takes long: give it a first value and a count."""
ADD = ("one", "one", "add") * 2


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def all_end(processes):
    until(lambda: not any(map(is_running, processes)))


def children(pid, module):
    """The descendants of a process that run one of our modules."""
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if module in child.cmdline():
                found.append(child)
    return found


def shared_mappings(pid):
    return Path(f"/proc/{pid}/maps").read_text().count("memfd:rastile")


def command(*words, prefix=(), **options):
    words = [*prefix, *RASTILE, *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, timeout=60, **options)


class _Script(subprocess.Popen):
    def __exit__(self, *error):
        self.kill()
        super().__exit__(*error)


def start_script(text, *arguments, prefix=(), **variables):
    """A Python process, in which `rastile` and all of this module are at hand."""
    tests = str(Path(__file__).parents[1])
    head = f"import sys; sys.path.insert(0, {tests!r})\nfrom support.daemons import *\n"
    return _Script(
        [*prefix, sys.executable, "-P", "-c", head + textwrap.dedent(text), *map(str, arguments)],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        env=os.environ | variables, process_group=0,
    )  # fmt: skip


def output_of(process):
    try:
        output, errors = process.communicate(timeout=120)
    finally:
        process.kill()
    assert (process.returncode, errors) == (0, "")
    return output


def prlimit(*limits):
    if not shutil.which("prlimit"):
        pytest.skip("prlimit is not installed")
    return ["prlimit", *limits]


def unshare(*flags):
    """A prefix for a command in new namespaces. Where they are not allowed, the test is skipped."""
    prefix = ["unshare", "--user", "--map-root-user", *flags]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("namespaces cannot be made here")
    return prefix


@contextlib.contextmanager
def short_folder():
    """pytest's own are too long for the path of a socket."""
    with tempfile.TemporaryDirectory(prefix="t", dir="/tmp") as folder:
        yield Path(folder)


class Daemon:
    def __init__(self, folder, *flags, prefix=(), **variables):
        self.path, self._log = folder / "socket", folder / f"log-{secrets.token_hex(4)}"
        self.address = f"ipc://{self.path}"
        words = [*prefix, *RASTILE, "serve", "--bind", self.address, "--workers", 2, *flags]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, words)), stderr=log, env=os.environ | variables, process_group=0
            )
        self.pid = self.process.pid

    def __enter__(self):
        try:
            until(lambda: "serving" in self.log or self.process.poll() is not None, 120)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.process.kill()
            raise
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return self._log.read_text()

    @property
    def tcp_address(self):
        return next(word for word in self.log.split() if word.startswith("tcp://")).rstrip(",")

    def connect(self):
        return rastile.connect(self.address, timeout=30)


@contextlib.contextmanager
def daemon(*flags, **options):
    with short_folder() as folder, Daemon(folder, *flags, **options) as started:
        yield started


def counter(device, size=64):
    return device.create_framebuffer(size, size, {"color": "r32_sfloat"})


def layers(device, fb, count=1, *, clear=False, position=COVER):
    """Adds `count` to every pixel, so a tile that is drawn twice or not at all shows."""
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": 0} if clear else None)
    cmd.set_color_blend_enable(0, [True])
    cmd.set_color_blend_equation(0, [ADD])
    cmd.bind_attributes(position=position)
    cmd.draw(3, count)
    cmd.end_rendering()
    return cmd


def shaded(device, fb, vertex="", fragment="o = 1;", count=1):
    """Like `layers`, with these statements in shaders. A vertex shader has `gl_Position` set."""
    vertex = f"layout(location = 0) in vec4 p; void main() {{ gl_Position = p; {vertex} }}"
    fragment = f"layout(location = 0) out float o; void main() {{ {fragment} }}"
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb)
    cmd.bind_shaders(
        device.create_shader(f"#version 450\n{vertex}", "vertex"),
        device.create_shader(f"#version 450\n{fragment}", "fragment"),
    )
    cmd.set_color_blend_enable(0, [True])
    cmd.set_color_blend_equation(0, [ADD])
    cmd.bind_attributes(position=COVER)
    cmd.draw(3, count)
    cmd.end_rendering()
    return cmd


def values(fb):
    return np.unique(fb.read("color")).tolist()


def renders(device, count=3):
    fb = counter(device)
    device.submit(layers(device, fb, count)).result(120)
    return values(fb) == [count]


def renders_privately(count):
    return renders(rastile.connect(workers=1), count)


def endless(device):
    """A command buffer that takes many minutes, a little at a time."""
    return layers(device, counter(device, 1024), 10_000_000)


def picture(device):
    """Colour and depth of random triangles, from arrays that are large enough to travel apart."""
    random = np.random.default_rng(5)
    centres = random.uniform((-1, -1, 0.1), (1, 1, 0.9), (40_000, 1, 3))
    positions = (centres + random.uniform(-0.03, 0.03, (40_000, 3, 3))).reshape(-1, 3)
    fb = device.create_framebuffer(1300, 900, depth="d32_sfloat")
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": 0, "depth": 1})
    cmd.set_depth_test_enable(True)
    cmd.bind_attributes(position=positions, color=random.random((len(positions), 3)))
    cmd.draw(len(positions))
    cmd.end_rendering()
    device.submit(cmd)
    assert fb.read("color").any(axis=2).mean() > 0.5
    return fb.read("color").tobytes() + fb.view("depth").tobytes()


@contextlib.contextmanager
def witness(server):
    """A second client, which draws and checks frames meanwhile, and must see no fault."""
    stop, outcomes = threading.Event(), []

    def draw(device):
        try:
            while not stop.wait(0.01):
                outcomes.append(renders(device, len(outcomes) % 7 + 1))
        except Exception as error:
            outcomes.append(error)

    with server.connect() as device:
        assert renders(device)
        thread = threading.Thread(target=draw, args=[device])
        thread.start()
        try:
            yield outcomes
            until(lambda: outcomes)
        finally:
            stop.set()
            thread.join()
        assert set(outcomes) == {True}
        assert [worker.restarts for worker in device.status().workers] == [0, 0]


@contextlib.contextmanager
def recorded(device):
    """The messages that a device sends, each as a request and its payload."""
    transport, messages = device._connection.transport, []
    send = transport.send

    def record(message, payload=(), fd=None):
        messages.append((pb.Request.FromString(message), b"".join(payload)))
        send(message, payload, fd)

    transport.send = record
    try:
        yield messages
    finally:
        del transport.send


class RawClient:
    """A client written from the schema alone, which keeps to no rule unless it is told to."""

    def __init__(self, address, **options):
        self.socket, self._last_id = zmq.Context.instance().socket(zmq.DEALER), 0
        for name, value in {"sndhwm": 0, "rcvtimeo": 120_000, "linger": 0, **options}.items():
            setattr(self.socket, name, value)
        self.socket.connect(address)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()

    def hello(self, name="", version=PROTOCOL_VERSION):
        return self.call(pb.Request(hello=pb.Hello(protocol_version=version, name=name)))

    def send(self, request, payload=b""):
        request.id = self._last_id = self._last_id + 1
        self.socket.send_multipart([request.SerializeToString(), *[payload] * bool(payload)])
        return request.id

    def receive(self):
        """The next reply that is not a probe. Its payload is then in `self.payload`."""
        while True:
            first, *rest = self.socket.recv_multipart()
            if first:
                self.payload = b"".join(rest)
                return pb.Reply.FromString(first)

    def call(self, request, payload=b""):
        self.send(request, payload)
        return self.receive()
