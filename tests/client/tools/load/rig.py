"""A daemon, the `rastile load` command, and a relay between them that can spoil replies."""

import contextlib
import json
import shutil
import subprocess
import sys
import threading

import zmq

import rastile
from rastile_proto.system.processes import socket_folder

RASTILE = [sys.executable, "-m", "rastile"]


def run_load(*flags):
    return subprocess.run([*RASTILE, "load", *flags], capture_output=True, text=True, timeout=200)


def figures_of(*flags):
    """The exit status, and what `--json` printed."""
    done = run_load("--json", *flags)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


@contextlib.contextmanager
def socket_address():
    folder = socket_folder()
    try:
        yield f"ipc://{folder}/socket"
    finally:
        shutil.rmtree(folder)


@contextlib.contextmanager
def daemon(*flags):
    with socket_address() as address:
        process = subprocess.Popen([*RASTILE, "serve", f"--bind={address}", "--workers=2", *flags])
        try:
            rastile.connect(address, timeout=60).close()
            yield address, process
        finally:
            process.kill()
            process.wait()


@contextlib.contextmanager
def relay(server, spoil):
    """Pixels pass through it as bytes. `spoil(frames, reads)` may change a reply's frames.

    `reads` counts the replies with pixels so far. The first connection, which draws the reference
    frames, is left alone.
    """
    stop = threading.Event()

    def carry(front):
        backs, reads, poller = {}, 0, zmq.Poller()
        poller.register(front, zmq.POLLIN)
        while not stop.is_set():
            ready = dict(poller.poll(20))
            if front in ready:
                identity, *frames = front.recv_multipart()
                if identity not in backs:
                    backs[identity] = context.socket(zmq.DEALER)
                    backs[identity].connect(server)
                    poller.register(backs[identity], zmq.POLLIN)
                backs[identity].send_multipart(frames)
            for place, (identity, back) in enumerate(backs.items()):
                if back in ready:
                    frames = back.recv_multipart()
                    if place:
                        reads += len(frames) > 1
                        spoil(frames, reads)
                    front.send_multipart([identity, *frames])
        for socket in (front, *backs.values()):
            socket.close(0)

    with socket_address() as address, zmq.Context() as context:
        front = context.socket(zmq.ROUTER)
        front.bind(address)
        thread = threading.Thread(target=carry, args=[front])
        thread.start()
        try:
            yield address
        finally:
            stop.set()
            thread.join()
