"""The dashboard's HTTP server. It answers GET and nothing else, so it cannot change a study."""

from __future__ import annotations

import gzip
import socket
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Self
from urllib.parse import parse_qs

from spsa_tuner.dashboard.page import page, to_json
from spsa_tuner.dashboard.view import Views
from spsa_tuner.errors import InputError, NotFoundError, TunerError
from spsa_tuner.tuner.studies import Studies

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Dashboard(ThreadingTCPServer):
    """Serves at `url` from a thread of its own, until it is closed."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, studies: Studies, listen: str) -> None:
        host, _, port = listen.rpartition(":")
        self.studies, self.views, self.page = studies, Views(studies), page()
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host.strip("[]"), int(port)), _Request)
        except OSError as error:
            raise TunerError(f"cannot listen on {listen}: {error.strerror}") from error
        self.url = f"http://{host}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser that hangs up is no news
            super().handle_error(request, client_address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()


class _Request(BaseHTTPRequestHandler):
    server: Dashboard
    timeout = 30

    def do_GET(self) -> None:
        try:
            self._send(HTTPStatus.OK, *self._content())
        except NotFoundError as error:
            self._refuse(HTTPStatus.NOT_FOUND, error)
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, error)
        except TunerError as error:
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, error)

    def _content(self) -> tuple[str, bytes]:
        path, _, query = self.path.partition("?")
        data: object
        match path:
            case "/":
                return "text/html", self.server.page
            case "/api/studies":
                listed = self.server.studies.list().items()
                data = [{"name": name, **progress._asdict()} for name, progress in listed]
            case "/api/study":
                data = self.server.views.look(parse_qs(query).get("name", [""])[0])
            case _:
                raise NotFoundError("there is no such page")
        return "application/json", to_json(data).encode()

    def _refuse(self, status: HTTPStatus, why: object) -> None:
        self._send(status, "text/plain", str(why).encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        headers = _HEADERS | {"Content-Type": f"{kind}; charset=utf-8"}
        if "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        self.send_response(status)
        for header in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def version_string(self) -> str:
        return "spsa-tuner"

    def log_message(self, *_: Any) -> None:
        """Every open page asks every two seconds, which would drown the service's log."""
