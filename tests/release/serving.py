"""A daemon that takes all its settings from a file, and admits one client's key."""

import subprocess

import pytest

import rastile
from support.daemons import RASTILE, Daemon, command

SETTINGS = """\
# The keys beside this file were made for tests. They are public: use them for nothing else.
bind = ["ipc://socket", "tcp://127.0.0.1:*"]
workers = 1
cache_dir = "kernels"
log_level = "info"
log_format = "text"
metrics = "127.0.0.1:0"
trace = "trace.json"
socket_mode = "640"
secret_key = "throwaway-server.key_secret"
allowed_clients = ["throwaway-client.key"]
insecure = false
max_clients = 8
max_message_size = "64MB"
max_commands = 1000
max_memory = "1GiB"
max_client_memory = 16777216
submission_timeout = 120
compile_timeout = 120.5
worker_timeout = 30
client_timeout = 30
shutdown_timeout = 1
"""


def write(folder):
    (folder / "settings.toml").write_text(SETTINGS)
    for party in ("server", "client"):
        command("keygen", folder / f"throwaway-{party}", check=True)


class _ConfiguredDaemon(Daemon):
    """One that gets no flag that would override the file's settings."""

    def __init__(self, folder):
        self.path, self._log = folder / "socket", folder / "log"
        with self._log.open("w") as log:
            words = [*RASTILE, "serve", "--config", "settings.toml"]
            self.process = subprocess.Popen(words, cwd=folder, stderr=log, process_group=0)


def check(folder):
    """Start a daemon in a copy of what `write` wrote, and see that the settings and keys apply."""

    def connect(client):
        return rastile.connect(
            server.tcp_address,
            timeout=30,
            server_key=folder / "throwaway-server.key",
            client_key=folder / f"throwaway-{client}.key_secret",
        )

    with _ConfiguredDaemon(folder) as server:
        assert (server.path.stat().st_mode & 0o777) == 0o640
        with connect("client") as device:
            assert len(device.status().workers) == 1
            with pytest.raises(rastile.LimitError, match="max_client_memory"):
                device.create_framebuffer(4096, 4096)
        with pytest.raises(rastile.Error, match="not among its allowed clients"):
            connect("server")
