"""Serves one page to the browsers of this computer, and nothing else.

A page opened as a file sends no Referer, and OpenStreetMap refuses it tiles. A served page does.
"""

import os
import socketserver
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from testbed.errors import InputError

LOOPBACK = "127.0.0.1"
_PATHS = {"/", "/report.html"}


def is_local_host(header: str) -> bool:
    """Tell whether a request's Host header names this computer, on any port.

    A web site can point a name of its own at the loopback address (DNS rebinding), and would then
    be allowed to read the page. Any port is accepted, so that an SSH tunnel works.
    """
    return header.partition(":")[0].lower() in (LOOPBACK, "localhost")


class ReportServer(socketserver.ThreadingTCPServer):
    """Holds the page in memory, so that no request ever names a file.

    It does not extend `HTTPServer`, which may look up this computer's name on the network.
    """

    daemon_threads = True
    # On Windows this option would share a port that is in use.
    allow_reuse_address = os.name != "nt"

    def __init__(self, page: bytes, *, port: int = 0) -> None:
        self.page = page
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(
                f"Port {port}: {error.strerror}. Without --port, a free one is taken."
            ) from None

    @property
    def url(self) -> str:
        """The page's address."""
        return f"http://{LOOPBACK}:{self.server_address[1]}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Report an error, unless the browser merely closed the connection."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ReportServer
    timeout = 60

    def do_GET(self) -> None:
        if not is_local_host(self.headers.get("Host", LOOPBACK)):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.url}")
        elif self.path.partition("?")[0] not in _PATHS:
            self.send_error(HTTPStatus.NOT_FOUND)
        else:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.send_header("Content-Length", str(len(self.server.page)))
            self.send_header("Referrer-Policy", "strict-origin-when-cross-origin")
            self.send_header("Cache-Control", "no-store")  # another run may get this port next
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(self.server.page)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Print nothing."""
