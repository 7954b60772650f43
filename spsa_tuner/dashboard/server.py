"""The dashboard's HTTP server. It answers GET and nothing else, so it cannot change a study."""

from __future__ import annotations

import base64
import gzip
import os
import socket
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Self
from urllib.parse import parse_qs, urlsplit

from spsa_tuner.dashboard.page import page, to_json
from spsa_tuner.dashboard.view import Views
from spsa_tuner.errors import AccessError, InputError, NotFoundError, TunerError
from spsa_tuner.service.access import Access, Role, bearer
from spsa_tuner.service.addresses import Address
from spsa_tuner.tuner.studies import open_storage

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Dashboard(ThreadingTCPServer):
    """Serves at `url` from a thread of its own, until it is closed."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, storage: str | os.PathLike[str], listen: Address, access: Access) -> None:
        access.check_listening(listen)
        self.access, self.page = access, page()
        self.trusts_the_machine = listen.is_loopback and not (access.needs_token or access.tls_cert)
        self.address_family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        self.studies = open_storage(storage, create=False)
        self.views = Views(self.studies)
        try:
            super().__init__(listen, _Request)
        except OSError as error:
            self.studies.close()
            raise TunerError(f"cannot listen on {listen}: {error.strerror}") from None
        if context := access.ssl_context:  # the handshake is left to each request's own thread
            self.socket = context.wrap_socket(self.socket, True, do_handshake_on_connect=False)
        bound = listen._replace(port=self.server_address[1])
        self.url = f"{'https' if context else 'http'}://{bound}/"
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a failed handshake, or a closed tab
            super().handle_error(request, client_address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()
        self.studies.close()


class _Request(BaseHTTPRequestHandler):
    server: Dashboard
    timeout = 30

    def do_GET(self) -> None:
        try:
            self._admit()
            self._send(HTTPStatus.OK, *self._content())
        except AccessError:
            self._refuse(HTTPStatus.UNAUTHORIZED, "give one of the server's tokens as the password")
        except NotFoundError as error:
            self._refuse(HTTPStatus.NOT_FOUND, error)
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, error)
        except TunerError as error:
            self._refuse(HTTPStatus.SERVICE_UNAVAILABLE, error)

    def _admit(self) -> None:
        self.server.access.require(Role.READ_ONLY, _token(self.headers.get("Authorization", "")))
        # Any web site can point its own name at 127.0.0.1, and then read what answers there.
        if self.server.trusts_the_machine and not _is_loopback(self.headers.get("Host", "")):
            raise InputError(
                "without --tokens or TLS, open the dashboard as localhost or 127.0.0.1"
            )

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
        if status == HTTPStatus.UNAUTHORIZED:  # so that the browser asks for it
            headers["WWW-Authenticate"] = 'Basic realm="spsa-tuner"'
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


def _token(authorization: str) -> str | None:
    """A script sends it as a bearer, and a browser as the password of any user."""
    scheme, _, encoded = authorization.partition(" ")
    if scheme.lower() != "basic":
        return bearer(authorization)
    try:
        return base64.b64decode(encoded).decode().partition(":")[2]
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    try:
        return Address(urlsplit(f"//{host}").hostname or "", 0).is_loopback
    except ValueError:
        return False
