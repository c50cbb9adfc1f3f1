"""The dispatcher's process, from start to stop: `rastile serve`, or one client's private server."""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Awaitable

import zmq

from rastile_proto.errors import Error
from rastile_proto.system import memory

from .daemon import logs
from .scheduling.workers import WorkerPool
from .system.host import keep_freed_memory, raise_fd_limit
from .system.installation import Installation
from .system.settings import Settings, load
from .system.tracing import Tracer

_LINGER_MS = 1000
_PROTOBUF_BYTES = 1 << 31
_UNSEALED = (
    "this system gives no sealed memory (%s), so large arrays are copied, and a faulty client can "
    "crash workers"
)

log = logging.getLogger("rastile")


async def serve(settings: Settings, private: bool) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        loop.add_signal_handler(number, stop.set)
    with contextlib.ExitStack() as cleanup:
        if private:
            folder = os.path.dirname(settings.bind[0].removeprefix("ipc://"))
            cleanup.callback(_remove_sockets, folder)
            loop.add_reader(sys.stdin, stop.set)  # its client is gone
        if cause := memory.why_unsealed():
            log.warning(_UNSEALED, cause)
        tracer = Tracer(settings.trace)
        cleanup.callback(tracer.close)
        installation = Installation()
        cleanup.callback(installation.remove_copy)
        workers = WorkerPool(settings, installation, tracer)
        cleanup.callback(workers.stop)

        # These take a while to import, in which the workers do their own importing.
        from .daemon.endpoints import authenticate
        from .daemon.server import Server
        from .scheduling.engine import Engine

        engine = Engine(settings, installation, workers, tracer)
        cleanup.callback(engine.compilers.stop)
        server = Server(engine)
        cleanup.callback(authenticate(settings))
        cleanup.callback(server.close, 0 if private else _LINGER_MS)
        server.bind(private)
        if settings.metrics:
            from .daemon.metrics import Metrics

            engine.observe = Metrics(settings.metrics, server.status).observe
        gc.freeze()  # the collector need not walk through the modules ever again

        async def announce() -> None:
            if private:
                print("ready", flush=True)
                engine.expect_first_frame()
            else:
                await engine.warm_up()
            await workers.all_started.wait()
            addresses = ", ".join(endpoint.address for endpoint in server.endpoints)
            log.info("serving %s with %d workers", addresses, len(workers))
            if not private:
                _notify_systemd(b"READY=1")
            await stop.wait()

        await _first_of(announce(), stop.wait(), workers.broken)
        if workers.broken.done():
            raise Error(workers.broken.result())
        if not private:
            log.info("finishing accepted work")
            _notify_systemd(b"STOPPING=1")
            stop.clear()  # a second signal ends the wait
            await _first_of(server.finish_accepted_work(), stop.wait(), workers.broken)
    zmq.Context.instance().term()  # sends the last replies


async def _first_of(*awaitables: Awaitable[object]) -> None:
    futures = [asyncio.ensure_future(awaitable) for awaitable in awaitables]
    done, _ = await asyncio.wait(futures, return_when=asyncio.FIRST_COMPLETED)
    for future in done:
        future.result()


def _remove_sockets(folder: str) -> None:
    """Remove a private server's folder, in case its client did not get far enough to do so."""
    with contextlib.suppress(OSError):
        os.rmdir(folder)


def _notify_systemd(message: bytes) -> None:
    if path := os.environ.get("NOTIFY_SOCKET"):
        with (
            contextlib.suppress(OSError),
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender,
        ):
            sender.sendto(message, "\0" + path[1:] if path[0] == "@" else path)


def main() -> int:
    try:
        settings, private = load(sys.argv[1:], os.environ)
    except Error as error:
        return _fail(error, 2)
    logs.configure(settings)
    settings = _within_protobuf(settings)
    keep_freed_memory()
    raise_fd_limit()
    try:
        asyncio.new_event_loop().run_until_complete(serve(settings, private))
    except (Error, OSError, zmq.ZMQError) as error:
        return _fail(error, 1)
    return 0


def _within_protobuf(settings: Settings) -> Settings:
    """The settings, with messages that protobuf can parse. Stored ones may ask for more."""
    if settings.max_message_size > _PROTOBUF_BYTES:
        log.warning("max_message_size is cut to 2 GiB, which is protobuf's limit")
    most = min(settings.max_message_size, _PROTOBUF_BYTES - 1)
    return dataclasses.replace(settings, max_message_size=most)


def _fail(error: Exception, status: int) -> int:
    """Report why the server ends. A private server's client reads that from standard output."""
    with contextlib.suppress(OSError):
        private = "--private" in sys.argv
        print(error if private else f"rastile: {error}", file=sys.stdout if private else sys.stderr)
    return status


if __name__ == "__main__":
    status = main()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(status)  # a binning thread may still be in a kernel
