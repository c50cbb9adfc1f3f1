import os

import pytest

from rastile_proto.errors import Error
from rastile_tiler.system import host
from rastile_tiler.system.settings import load

BIND = ["--bind", "ipc://socket"]


def test_flags_come_before_variables_and_those_before_the_file(tmp_path):
    file = tmp_path / "rastile.toml"
    file.write_text(
        'bind = ["ipc://a", "ipc://b"]\nworkers = 1\nmax_clients = 1\nmax_memory = "2GiB"'
    )
    variables = {"RASTILE_WORKERS": "2", "RASTILE_MAX_CLIENTS": "2", "RASTILE_CONFIG": str(file)}
    settings, _ = load(["--workers", "3"], variables)
    assert (settings.workers, settings.max_clients, settings.max_memory) == (3, 2, 2 << 30)
    assert settings.bind == ("ipc://a", "ipc://b")


@pytest.mark.parametrize(
    ("flags", "variables", "file", "message"),
    [
        (["--wokers=2"], {}, "", "did you mean --workers?"),
        (["--confg=x"], {}, "", "did you mean --config?"),
        ([], {"RASTILE_MAX_CLIENT": "2"}, "", "did you mean RASTILE_MAX_CLIENTS?"),
        ([], {"RASTILE_CONFG": "x"}, "", "did you mean RASTILE_CONFIG?"),
        ([], {}, "max-memory = 5", "did you mean max_memory?"),
        ([], {}, "workers = ", "cannot read"),
        ([], {}, "workers = true", "use a whole number above 0"),
        (["--workers=100000"], {}, "", "use at most 512"),
        (["--max-memory=0MB"], {}, "", "use a size such as"),
        ([], {"RASTILE_WORKER_TIMEOUT": "nan"}, "", "RASTILE_WORKER_TIMEOUT is 'nan'"),
    ],
)
def test_a_mistake_is_named(flags, variables, file, message, tmp_path):
    (tmp_path / "rastile.toml").write_text(file)
    with pytest.raises(Error) as refusal:
        load([*BIND, "--config", str(tmp_path / "rastile.toml"), *flags], variables)
    assert message in str(refusal.value)


def test_the_variables_that_kubernetes_makes_are_no_mistake():
    names = "PORT", "SERVICE_HOST", "SERVICE_PORT", "PORT_7470_TCP", "METRICS_PORT"
    assert load(BIND, {f"RASTILE_{name}": "x" for name in names}) == load(BIND, {})


@pytest.mark.parametrize(
    ("membership", "files", "cpus"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 80),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "900000 100000"}, 3),
        ("3:cpu:/a", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("3:cpu:/a", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 80),
    ],
)
def test_workers_follow_affinity_and_the_cgroups_quota(
    membership, files, cpus, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(80)))
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert host.usable_cpus(tmp_path, tmp_path / "membership") == cpus
