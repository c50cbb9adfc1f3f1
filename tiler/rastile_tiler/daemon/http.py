"""The HTTP server behind the metrics. Unlike the Prometheus client's, it bounds its connections."""

from __future__ import annotations

import logging
import socket
import socketserver
import threading
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer
from wsgiref.types import WSGIApplication

from rastile_tiler.system.waiting_room import WaitingRoom

_MOST_CONNECTIONS = 16

log = logging.getLogger("rastile.metrics")


class _Handler(WSGIRequestHandler):
    """Answers one request, and logs nothing of it."""

    def log_message(self, format: str, *args: Any) -> None:
        pass


class HttpServer(socketserver.ThreadingMixIn, WSGIServer):
    """Serves an application from threads of its own, from when it is made."""

    daemon_threads = True
    request_queue_size = socket.SOMAXCONN

    def __init__(self, host: str, port: int, application: WSGIApplication) -> None:
        self.address_family, *_, address = socket.getaddrinfo(
            host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )[0]
        super().__init__((str(address[0]), port), _Handler)
        self.set_app(application)
        self._connections = WaitingRoom(_MOST_CONNECTIONS)
        threading.Thread(target=self.serve_forever, name="metrics", daemon=True).start()

    def process_request(self, request: Any, client_address: Any) -> None:
        self._connections.enter_socket(request)
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        self._connections.leave(request)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a scrape failed", exc_info=True)
