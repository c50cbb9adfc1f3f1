"""A server for one device. It ends when its standard input closes, however that comes about."""

from __future__ import annotations

import os
import selectors
import shutil
import subprocess

from rastile_proto.errors import Error
from rastile_proto.system.processes import child_environment, python_command, socket_folder

_START_SECONDS = 60.0
_STOP_SECONDS = 3.0


class PrivateServer:
    """A dispatcher that this process has started, with its sockets in a private folder."""

    def __init__(self, workers: int | None, trace: str | os.PathLike[str] | None) -> None:
        flags = [] if workers is None else [f"--workers={workers}"]
        flags += [f"--trace={os.fspath(trace)}"] if trace else []
        try:
            self._folder = socket_folder()
            self.address = f"ipc://{self._folder}/server"
            # In a session of its own, so that Ctrl-C at a prompt or in a notebook leaves it alone.
            self._process = subprocess.Popen(
                python_command("rastile_tiler", "--private", f"--bind={self.address}", *flags),
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0,
                env=child_environment(), start_new_session=True,
            )  # fmt: skip
        except OSError as error:
            raise Error(f"a private server did not start: {error}") from None

    def wait_until_bound(self) -> None:
        output = self._process.stdout
        assert output
        with output, selectors.DefaultSelector() as selector:
            selector.register(output, selectors.EVENT_READ)
            said = output.readline() if selector.select(_START_SECONDS) else b"it did not answer"
        if said != b"ready\n":
            cause = said.decode(errors="replace").strip() or "it ended"
            raise Error(f"a private server did not start: {cause}")

    def remove_sockets(self) -> None:
        """Delete the sockets' files, so that nobody else can connect. Connections outlive them."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def close_stdin(self) -> None:
        """Close this process's end of the server's standard input. The last to close ends it."""
        if self._process.stdin:
            self._process.stdin.close()

    def stop(self) -> None:
        self.close_stdin()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self.remove_sockets()
