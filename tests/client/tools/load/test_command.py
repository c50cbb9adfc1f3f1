"""`rastile load` as a user runs it."""

import json
import os
import signal
import subprocess
import time

import psutil
import pytest

import rastile
from client.tools.load import rig
from rastile._cli import main
from rastile._tools.load.workloads import VIEWS
from rastile_proto import rastile_pb2 as pb

ONE_SMALL_CLIENT = "--clients=1", "--workload=small"
WARM_UP_READS = 2 * VIEWS  # colour and depth


@pytest.fixture(scope="module")
def address():
    with rig.daemon() as (address, _):
        yield address


def start_load(*flags):
    command = [*rig.RASTILE, "load", "--json", "--duration=100", *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def wait_until_drawing(address):
    with rastile.connect(address) as device:
        enough, deadline = device.status().frames + 10 * VIEWS, time.monotonic() + 100
        while device.status().frames < enough:
            assert time.monotonic() < deadline
            time.sleep(0.05)


def clients_of(harness):
    children = psutil.Process(harness.pid).children()
    return [child for child in children if "rastile._tools.load.client" in child.cmdline()]


def test_chaos_on_a_private_server_spoils_no_frame(tmp_path):
    status, figures = rig.figures_of(
        "--workers=2", "--clients=4", "--duration=4", "--chaos", "--chaos-interval=0.3",
        "--workload=small,state,mesh:20000", f"--report={tmp_path / 'load.html'}",
    )  # fmt: skip
    assert (status, figures["errors"], figures["wrong_frames"]) == (0, 0, 0)
    assert all(figures["chaos"].values())
    assert figures["server"]["worker_restarts"] > 0
    rows = figures["workloads"]
    assert {name: row["clients"] for name, row in rows.items()} == {
        "small:2000": 2, "state:200": 1, "mesh:20000": 1,
    }  # fmt: skip
    assert figures["frames"] == sum(row["frames"] for row in rows.values()) > 0
    assert figures["frames_per_second"] == pytest.approx(
        figures["frames"] / figures["seconds"], rel=0.02
    )
    assert 0 < figures["latency_ms"]["p50"] <= figures["latency_ms"]["p99"]
    assert figures["server_usage"]["peak_memory_mib"] > 0
    assert figures["target"] == {"address": None, "source": None}
    assert figures["chaos_left_out"] == []
    _, *plots = (tmp_path / "load.html").read_text().split("<svg")
    assert len(plots) == 6
    for kind, count in figures["chaos"].items():
        assert {plot.count(f"<title>{kind.replace('s_', ' ')} at") for plot in plots} == {count}


def test_chaos_leaves_a_daemon_that_it_did_not_start_alone_and_says_so(
    address, monkeypatch, tmp_path
):
    monkeypatch.setenv("RASTILE_ADDRESS", address)
    with rastile.connect(address) as device:
        before = [worker.pid for worker in device.status().workers]
        done = rig.run_load(
            "--json", "--clients=3", "--duration=1.5", "--workload=small",
            "--chaos", "--chaos-interval=0.2", f"--report={tmp_path / 'load.html'}",
        )  # fmt: skip
        assert [worker.pid for worker in device.status().workers] == before
    assert done.returncode == 0
    figures = json.loads(done.stdout)
    assert figures["target"] == {"address": address, "source": "RASTILE_ADDRESS"}
    (omission,) = figures["chaos_left_out"]
    assert "no worker" in omission
    for text in done.stderr, (tmp_path / "load.html").read_text():
        assert f"{address} (from RASTILE_ADDRESS)" in text
        assert text.count("no worker") == 1
    chaos = figures["chaos"]
    assert chaos["clients_killed"] and chaos["clients_paused"]
    assert chaos["workers_killed"] == chaos["workers_paused"] == 0


def test_even_the_shortest_run_measures_the_server_and_says_that_chaos_had_no_time(address):
    done = rig.run_load(
        f"--connect={address}", "--duration=0.01", "--chaos", "--json", *ONE_SMALL_CLIENT
    )
    assert "chaos killed no client, paused no client" in done.stderr
    figures = json.loads(done.stdout)
    assert figures["server_usage"]["peak_memory_mib"] > 0


def test_one_flipped_bit_is_one_wrong_frame(address):
    def flip(frames, reads):
        if reads == WARM_UP_READS + 1 and len(frames) > 1:
            frames[1] = bytes([frames[1][0] ^ 1]) + frames[1][1:]

    with rig.relay(address, flip) as relay:
        status, figures = rig.figures_of(f"--connect={relay}", "--duration=0.5", *ONE_SMALL_CLIENT)
    assert (status, figures["wrong_frames"], figures["errors"]) == (1, 1, 0)


def test_an_error_is_counted_and_its_text_stays_text(address, tmp_path):
    def refuse(frames, reads):
        if reads == WARM_UP_READS + 1 and len(frames) > 1:
            failure = pb.Failure(message="<b>no\x1b[2J")
            reply = pb.Reply(id=pb.Reply.FromString(frames[0]).id, failure=failure)
            frames[:] = [reply.SerializeToString()]

    report = tmp_path / "load.html"
    with rig.relay(address, refuse) as relay:
        done = rig.run_load(
            f"--connect={relay}", "--duration=0.5", f"--report={report}", *ONE_SMALL_CLIENT
        )
    assert done.returncode == 1
    assert f"target  the daemon at {relay} (from --connect)" in done.stdout
    assert "Failed: 0 wrong frames, 1 errors" in done.stdout
    assert r"<b>no\x1b[2J" in done.stdout
    assert "&lt;b&gt;no" in report.read_text() and "<b>no" not in report.read_text()


def test_an_open_loop_charges_a_stall_to_every_frame_that_was_due(address):
    def stall(frames, reads):
        if reads == WARM_UP_READS + 1 and len(frames) > 1:
            time.sleep(1)

    with rig.relay(address, stall) as relay:
        status, figures = rig.figures_of(
            f"--connect={relay}", "--duration=1.5", "--rate=40", *ONE_SMALL_CLIENT
        )
    assert status == 0
    assert figures["frames"] + figures["unsent_frames"] == pytest.approx(60, abs=1)
    # 21 frames were due half a second or more before it ended. A closed loop would see one.
    assert figures["latency_ms"]["p90"] >= 500


@pytest.mark.parametrize(
    ("harm", "words"), [(signal.SIGKILL, "was lost"), (signal.SIGSTOP, "did not come within")]
)
def test_a_dead_or_stuck_server_ends_the_run_with_errors(harm, words):
    with rig.daemon() as (address, server):
        # Compile first, for which the short timeout leaves no time.
        assert rig.run_load(f"--connect={address}", "--duration=0.1", *ONE_SMALL_CLIENT).stdout
        harness = start_load(f"--connect={address}", "--timeout=5", *ONE_SMALL_CLIENT)
        wait_until_drawing(address)
        server.send_signal(harm)
        figures = json.loads(harness.communicate(timeout=60)[0])
    assert harness.returncode == 1
    assert any(words in message for message in figures["error_messages"])


def test_a_client_that_dies_unasked_is_an_error(address):
    harness = start_load(f"--connect={address}", *ONE_SMALL_CLIENT)
    wait_until_drawing(address)
    clients_of(harness)[0].kill()
    figures = json.loads(harness.communicate(timeout=60)[0])
    assert harness.returncode == 1
    assert "a client ended with status -9" in figures["error_messages"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_no_client_outlives_the_harness_even_if_paused(address, number, status):
    harness = start_load(f"--connect={address}", *ONE_SMALL_CLIENT)
    wait_until_drawing(address)
    (client,) = clients_of(harness)
    client.suspend()
    harness.send_signal(number)
    harness.communicate(timeout=60)
    assert harness.returncode == status
    deadline = time.monotonic() + 30
    with pytest.raises(psutil.NoSuchProcess):
        while time.monotonic() < deadline:
            if client.status() == psutil.STATUS_ZOMBIE:  # nobody may be there to reap an orphan
                raise psutil.ZombieProcess(client.pid)
            time.sleep(0.02)


def test_a_refused_client_names_the_limit():
    with rig.daemon("--max-clients=2") as (address, _):
        done = rig.run_load(f"--connect={address}", "--clients=2", "--workload=small")
    assert done.returncode == 1
    assert "max_clients" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--clients=0"], "is not from 1"),
        (["--duration=nan"], "is not from"),
        (["--rate=fast"], "--rate"),
        (["--workload=huge"], "use small, mesh, state"),
        (["--workload=mesh:0"], "the size of mesh"),
        (["--connect=ipc://socket", "--workers=2"], "not allowed with"),
    ],
)
def test_wrong_usage(flags, words, capsys):
    with pytest.raises(SystemExit) as exit:
        main(["load", *flags])
    assert exit.value.code == 2
    assert words in capsys.readouterr().err


def test_a_missing_daemon_is_named_and_no_report_is_touched(tmp_path, capsys):
    (tmp_path / "old.html").write_text("old")
    (tmp_path / "link.html").symlink_to("nothing.html")
    os.mkfifo(tmp_path / "pipe")
    for report in "old.html", "link.html", "pipe", "new.html":
        with rig.socket_address() as nobody:
            flags = f"--connect={nobody}", "--timeout=0.01", f"--report={tmp_path / report}"
            assert main(["load", *flags]) == 1
        assert nobody in capsys.readouterr().err.splitlines()[-1]
    assert sorted(os.listdir(tmp_path)) == ["link.html", "old.html", "pipe"]
    assert (tmp_path / "old.html").read_text() == "old"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing/load.html", "missing does not exist"),
        ("folder", "Is a directory"),
        ("file/load.html", "Not a directory"),
        ("loop", "Too many levels of symbolic links"),
        pytest.param("x" * 300, "File name too long", id="long"),
        pytest.param(
            "folder/load.html",
            "Permission denied",
            marks=pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere"),
        ),
    ],
)
def test_a_report_that_cannot_be_written_is_refused_with_the_cause(name, cause, tmp_path, capsys):
    (tmp_path / "folder").mkdir(0o500)
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    assert main(["load", f"--report={tmp_path / name}"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"cannot write the report to {tmp_path / name}: " in line and cause in line


def test_a_report_that_fails_after_the_run_gives_the_cause_and_loses_no_figures(address, capsys):
    flags = f"--connect={address}", "--duration=0.01", "--json", "--report=/dev/full"
    assert main(["load", *flags, *ONE_SMALL_CLIENT]) == 1
    output, errors = capsys.readouterr()
    assert "frames" in json.loads(output)
    assert "cannot write the report to /dev/full: No space left on device" in errors
