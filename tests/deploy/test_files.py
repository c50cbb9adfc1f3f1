"""The files in deploy/, as far as they can be checked without Docker, systemd or a cluster."""

import configparser
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from rastile_proto.system.processes import socket_folder
from rastile_tiler.system import settings

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
RASTILE = [sys.executable, "-m", "rastile"]
DEPLOYMENT, SERVICE = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
POD = DEPLOYMENT["spec"]["template"]["spec"]
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def settings_of(*flags):
    return settings.load(flags, {})[0]


def image():
    """The last of each instruction in the Dockerfile."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    return dict(line.split(None, 1) for line in lines if line[:1].isupper())


def unit():
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    parser.read(DEPLOY / "rastile.service")
    return parser["Service"]


@pytest.fixture
def root():
    """Stands in for `/`. Its path is short enough for sockets."""
    folder = Path(socket_folder())
    yield folder
    shutil.rmtree(folder)


def test_the_example_settings_are_valid_with_every_comment_switched_on(tmp_path):
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", (DEPLOY / "rastile.toml").read_text())
    (tmp_path / "all.toml").write_text(text)
    found = settings_of(f"--config={tmp_path / 'all.toml'}")
    assert (found.socket_mode, found.max_client_memory) == (0o660, 2 << 30)


def test_the_image_is_not_root_and_its_context_holds_the_whole_wheel():
    assert int(image()["USER"].split(":")[0]) == POD["securityContext"]["runAsUser"] > 0
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {package.split("/")[0] for package in packages}
    needed |= {"pyproject.toml", project["project"]["readme"], *project["project"]["license-files"]}
    assert needed <= set(
        re.findall(r"(?m)^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text())
    )


def test_the_images_command_serves_passes_its_health_check_and_stops(root):
    def moved(text):
        return re.sub(r"/(run|etc)/rastile", str(root), text)

    instructions = image()
    (root / "rastile.toml").write_text(moved((DEPLOY / "rastile.toml").read_text()))
    variables = dict(word.split("=") for word in shlex.split(moved(instructions["ENV"])))
    environment = variables | os.environ | {"NOTIFY_SOCKET": str(root / "notify")}
    _, *health = json.loads(instructions["HEALTHCHECK"].partition("CMD")[2])
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(environment["NOTIFY_SOCKET"])
        systemd.settimeout(100)
        daemon = subprocess.Popen([*RASTILE, *json.loads(instructions["CMD"])], env=environment)
        try:
            assert b"READY=1" in systemd.recv(100)
            assert subprocess.run([*RASTILE, *health], env=environment).returncode == 0
            assert (root / "rastile.sock").stat().st_mode & 0o777 == 0o660
            daemon.terminate()
            assert daemon.wait(60) == 0
        finally:
            daemon.kill()
            daemon.wait()


def test_compose_fits_its_schema():
    schema = "--builtin-schema=vendor.compose-spec"
    command = [sys.executable, "-m", "check_jsonschema", schema, DEPLOY / "compose.yaml"]
    assert subprocess.run(command).returncode == 0


@pytest.mark.parametrize("manifest", [DEPLOYMENT, SERVICE], ids=lambda manifest: manifest["kind"])
def test_kubernetes_fits_its_schema(manifest):
    kubernetes_validate.validate(manifest, "1.33", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate({**manifest, "spec": {"typo": 1}}, "1.33", strict=True)


def test_the_pods_flags_match_its_ports_and_volumes():
    (container,) = POD["containers"]
    found = settings_of(f"--config={DEPLOY / 'rastile.toml'}", *container["args"][1:])
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    local, remote = found.bind
    assert f"RASTILE_ADDRESS={local}" in image()["ENV"]
    assert remote.endswith(f":{ports[SERVICE['spec']['ports'][0]['targetPort']]}")
    assert found.metrics.endswith(f":{ports['metrics']}")
    folders = {os.path.dirname(path) for path in (local.removeprefix("ipc://"), found.secret_key)}
    mounts = {mount["mountPath"] for mount in container["volumeMounts"]}
    assert {*folders, *found.allowed_clients, found.cache_dir, "/tmp"} == mounts


def test_every_supervisor_waits_for_accepted_work():
    assert settings_of(f"--config={DEPLOY / 'rastile.toml'}").shutdown_timeout < min(
        POD["terminationGracePeriodSeconds"],
        int(COMPOSE["services"]["rastile"]["stop_grace_period"].removesuffix("s")),
        unit().getint("TimeoutStopSec"),
    )


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    program = unit()["ExecStart"].split()[0]  # which has to exist
    copy = tmp_path / "rastile.service"
    copy.write_text((DEPLOY / "rastile.service").read_text().replace(program, "/bin/true"))
    done = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    assert done.returncode == 0 and copy.name not in done.stderr, done.stderr
    assert not unit().getboolean("MemoryDenyWriteExecute")
