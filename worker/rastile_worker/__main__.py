"""A worker process: it connects to its dispatcher, and draws the scenes that it is given."""

from __future__ import annotations

import os
import select
import shutil
import socket
import sys

import zmq

from rastile_proto.system.mailboxes import SharedFds
from rastile_proto.system.processes import die_with_parent

from .process.holdings import Holdings
from .process.links import Link, MailboxLink
from .process.loop import WorkerLoop
from .process.thread_memories import ThreadMemories


def _connect(address: str, fd_socket: socket.socket) -> zmq.Socket[bytes]:
    """The socket for the dispatcher's requests, once it is connected.

    This removes the socket's folder, since the dispatcher may have been killed before it could.
    """
    requests: zmq.Socket[bytes] = zmq.Context().socket(zmq.DEALER)
    requests.sndhwm = requests.rcvhwm = 0
    requests.immediate = True  # writable only once it is connected
    requests.connect(address)
    dispatcher_gone = select.poll()
    dispatcher_gone.register(fd_socket, select.POLLHUP)
    while not (requests.poll(50, zmq.POLLOUT) or dispatcher_gone.poll(0)):
        pass
    shutil.rmtree(os.path.dirname(address.removeprefix("ipc://")), ignore_errors=True)
    return requests


def main(parent: str, address: str, socket_fd: str, memory_fd: str, *mailroom: str) -> None:
    """`mailroom` is empty, or this worker's number and its `SharedFds`."""
    fd_socket = socket.socket(fileno=int(socket_fd))
    requests = _connect(address, fd_socket)
    die_with_parent(int(parent))
    if mailroom:
        number, *fds = map(int, mailroom)
        link: Link = MailboxLink(requests, number, SharedFds(*fds))
    else:
        link = Link(requests)
    WorkerLoop(link, Holdings(fd_socket), ThreadMemories(int(memory_fd))).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
