"""A socket beside ZeroMQ's for the short messages of a local client, on Linux.

ZeroMQ passes each message through a thread of its own at both ends, which takes longer than binning
a small frame. A client that presents its token at `PATH.fd` a second time may be sent the fd of a
`SOCK_SEQPACKET` socket. A packet is a little-endian uint32, a message of that length, and its
payload. The server takes any request that way, and sends the replies that hold no result.

Order holds between the two ways. Both ends read the shortcut before each ZeroMQ message, so nothing
overtakes a packet. After a ZeroMQ request, a client sends no packet until its latest request has
been answered. After one reply that could not go as a packet, the server sends no more.
"""

from __future__ import annotations

import socket
import sys
from collections.abc import Sequence

IS_SUPPORTED = sys.platform == "linux"
LONGEST_PACKET = (1 << 18) + 4096
"""It holds any array that is too small for shared memory of its own."""
MOST_IN_FLIGHT = 2048
"""More packets than fit the socket's buffer."""

_LENGTH_BYTES = 4


class Shortcut:
    """One end of the socket. Nothing waits, and once the other end is gone it `is_broken`."""

    def __init__(self, end: socket.socket) -> None:
        self._socket, self.fd, self.is_broken = end, end.fileno(), False
        end.setblocking(False)
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, LONGEST_PACKET)
        self._buffer = memoryview(bytearray(LONGEST_PACKET))

    def send(self, message: bytes, payload: Sequence[memoryview] = ()) -> bool:
        """Send a message as one packet. It returns False if the message has to go by ZeroMQ."""
        if _LENGTH_BYTES + len(message) + sum(map(len, payload)) > LONGEST_PACKET:
            return False
        length = len(message).to_bytes(_LENGTH_BYTES, "little")
        try:
            self._socket.sendmsg([length, message, *payload], (), socket.MSG_NOSIGNAL)
        except OSError:
            return False
        return True

    def receive(self) -> list[memoryview] | None:
        """The next packet as a message and its payload, or None if there is none."""
        try:
            size = self._socket.recv_into(self._buffer)
        except BlockingIOError:
            return None
        except ConnectionResetError:  # it is told once, ahead of the last packets
            return self.receive()
        if not size:
            self.is_broken = True
            return None
        packet = memoryview(self._buffer[:size].tobytes())
        end = _LENGTH_BYTES + int.from_bytes(packet[:_LENGTH_BYTES], "little")
        return [packet[_LENGTH_BYTES:end], packet[end:]]

    def close(self) -> None:
        self._socket.close()
