"""Binding, stopping, and what a daemon tells of itself."""

import json
import os
import signal
import socket
import stat
import time
import urllib.request
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import rastile
from rastile_proto.limits import PROTOCOL_VERSION
from support.daemons import (
    Daemon,
    RawClient,
    all_end,
    children,
    command,
    counter,
    daemon,
    endless,
    layers,
    picture,
    renders,
    short_folder,
    until,
    values,
)

HOSTILE = 'x\n2030-01-01 ERROR forged\x1b[2J"} %s {0} \u202e../../etc'


@pytest.fixture(scope="module")
def server():
    flags = "--bind", "tcp://127.0.0.1:*", "--log-level", "debug", "--metrics", "0"
    with daemon(*flags) as server:
        yield server


def test_a_remote_client_gets_the_same_bytes(server):
    with server.connect() as local, rastile.connect(server.tcp_address) as remote:
        assert picture(local) == picture(remote)


def test_an_address_in_use_is_an_error(server):
    for address in (server.address, server.tcp_address):
        second = command("serve", "--bind", address, "--workers", 1)
        assert second.returncode == 1
        assert second.stderr == f"rastile: cannot bind {address}: Address already in use\n"
    with server.connect() as device:
        assert renders(device)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("ipc://file", "is not a socket"),
        ("ipc://missing/socket", "No such file"),
        ("tcp://0.0.0.0:*", "--insecure"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(address, cause, tmp_path):
    (tmp_path / "file").write_text("kept")
    refused = command("serve", "--bind", address, "--workers", 1, cwd=tmp_path)
    assert refused.returncode == 1
    assert cause in refused.stderr and refused.stderr.count("\n") == 1
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]


def test_sockets_are_their_owners_alone_unless_configured_and_stale_ones_are_replaced(server):
    def modes(path):
        return {stat.S_IMODE(os.stat(f"{path}{suffix}").st_mode) for suffix in ("", ".fd")}

    assert modes(server.path) == {0o600}
    with short_folder() as folder:
        with Daemon(folder) as killed:
            pass
        assert killed.path.exists()
        with Daemon(folder, "--socket-mode", 660) as second, second.connect() as device:
            assert modes(second.path) == {0o660}
            assert renders(device)


def test_a_version_mismatch_names_both_versions(server, monkeypatch):
    monkeypatch.setattr("rastile._transport.connection.PROTOCOL_VERSION", 77)
    with pytest.raises(rastile.Error, match=f"version 77, .* version {PROTOCOL_VERSION}$"):
        server.connect()


def test_status_is_the_health_check(server):
    found = json.loads(command("status", "--connect", server.address, "--json").stdout)
    assert found["pid"] == server.pid
    assert {w["pid"] for w in found["workers"]} == {
        worker.pid for worker in children(server.pid, "rastile_worker")
    }
    server.process.send_signal(signal.SIGSTOP)
    try:
        stuck = command("status", "--connect", server.address, "--timeout", 0.2)
    finally:
        server.process.send_signal(signal.SIGCONT)
    assert stuck.returncode == 1 and server.address in stuck.stderr


def test_a_clients_text_stays_text(server):
    with RawClient(server.address) as client:
        client.hello(HOSTILE)
        report = command("status", "--connect", server.address).stdout
        assert "forged" not in metrics_text(server)
    for text in (report, server.log):
        (line,) = [line for line in text.splitlines() if "forged" in line]
        assert line.isprintable() and not line.startswith("2030")


def connections(server):
    return [c for c in psutil.net_connections() if c.pid == server.pid]


def metrics_text(server):
    listening = [c for c in connections(server) if c.status == "LISTEN"]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    (port,) = [
        c.laddr.port for c in listening if server.tcp_address != f"tcp://127.0.0.1:{c.laddr.port}"
    ]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/metrics") as page:
        return page.read().decode()


def test_metrics_count(server):
    def read():
        families = text_string_to_metric_families(metrics_text(server))
        return {sample.name: sample.value for family in families for sample in family.samples}

    with server.connect() as device:
        before, fb = read(), counter(device, 512)
        psutil.Process(device.status().workers[0].pid).kill()
        until(lambda: device.status().workers[0].restarts)
        for _ in range(3):
            device.submit(layers(device, fb)).result()
        status, after = device.status(), read()
    for name, more in {
        "frames_total": 3,
        "submission_seconds_count": 3,
        "worker_restarts_total": 1,
    }.items():
        assert after[f"rastile_{name}"] - before[f"rastile_{name}"] == more
    assert after["rastile_memory_bytes"] >= 4 * 512 * 512
    assert after["rastile_compiles_total"] == status.compiles
    assert after["rastile_queue_depth"] == 0


def test_an_idle_server_never_wakes_and_opens_no_port():
    with daemon() as server, server.connect() as device:
        assert renders(device)
        until(lambda: not children(server.pid, "rastile_tiler.compiler"))
        family = [psutil.Process(server.pid), *children(server.pid, "rastile_worker")]

        def sleeps_through(seconds):
            before = [(p.num_ctx_switches(), p.cpu_times()[:2]) for p in family]
            time.sleep(seconds)
            return before == [(p.num_ctx_switches(), p.cpu_times()[:2]) for p in family]

        until(lambda: sleeps_through(1.5))
        assert not connections(server)


def test_sigterm_finishes_accepted_work_and_systemd_is_told():
    with short_folder() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(30)
        server = Daemon(folder, "--log-format", "json", NOTIFY_SOCKET=str(folder / "notify"))
        with server, server.connect() as device:
            assert systemd.recv(100) == b"READY=1"
            fb = counter(device, 1024)
            cmd, pixels = layers(device, fb, 10), fb.view("color")
            workers = children(server.pid, "rastile_worker")
            for worker in workers:
                worker.suspend()
            futures = [device.submit(cmd) for _ in range(10)]
            device.status()
            server.process.terminate()
            assert systemd.recv(100) == b"STOPPING=1"
            late = device.submit(cmd)
            with pytest.raises(TimeoutError):  # or a read would not wait for the earlier ones
                late.result(0.2)
            for worker in workers:
                worker.resume()
            assert [future.exception(60) for future in futures] == [None] * 10
            assert "shutting down" in str(late.exception(60))
            assert (pixels == 100).all()
            assert server.process.wait(30) == 0
        all_end(workers)
        assert not list(folder.glob("socket*"))
        assert {json.loads(line)["level"] for line in server.log.splitlines()} == {"info"}


@pytest.mark.parametrize("impatient", [False, True])
def test_shutdown_ends_at_its_deadline_or_a_second_signal(impatient):
    with (
        daemon("--shutdown-timeout", 100 if impatient else 0.2) as server,
        server.connect() as device,
    ):
        assert renders(device)
        future = device.submit(endless(device))
        device.status()
        os.killpg(server.pid, signal.SIGINT)
        if impatient:
            until(lambda: "finishing" in server.log)
            server.process.terminate()
        assert server.process.wait(30) == 0
        assert isinstance(future.exception(10), rastile.Error)


def test_the_trace_the_dump_and_the_perf_map_name_every_stage(tmp_path, monkeypatch):
    monkeypatch.setenv("RASTILE_DUMP", str(tmp_path / "dump"))
    monkeypatch.setenv("RASTILE_PERF_MAP", "1")
    with rastile.connect(workers=1, trace=tmp_path / "trace.json") as device:
        assert renders(device)
        status = device.status()
    mapped = set()
    for pid in (status.pid, status.workers[0].pid):
        file = Path(f"/tmp/perf-{pid}.map")
        lines = [line.split(maxsplit=2) for line in file.read_text().splitlines()]
        file.unlink()
        assert all(int(address, 16) and int(size, 16) for address, size, _ in lines)
        mapped |= {name for _, _, name in lines}
    for suffix in ("key", "ll", "s"):
        assert {file.stem for file in tmp_path.glob(f"dump/*.{suffix}")} >= mapped
    spans = [e for e in json.loads((tmp_path / "trace.json").read_text()) if e["ph"] == "X"]
    assert {span["name"] for span in spans} == {"resolve", "compile", "bin", "rasterize"}
    assert all(span["dur"] > 0 for span in spans)
    assert all("submission" in span["args"] for span in spans if span["name"] != "compile")


def test_a_full_disk_ends_only_the_trace():
    with daemon("--trace", "/dev/full") as server, server.connect() as device:
        fb = counter(device)
        cmd = layers(device, fb)
        for _ in range(100):
            device.submit(cmd).result(60)
        assert values(fb) == [100]
        assert "the trace ends here" in server.log
