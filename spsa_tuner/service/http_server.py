"""Serves a web application from a thread: the HTTP API, the metrics or the dashboard."""

import socket
import threading
from typing import Self

import uvicorn
from starlette.types import ASGIApp

from spsa_tuner.errors import TunerError
from spsa_tuner.service.access import Access
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.protocol import STOP_GRACE_SECONDS

_KEEP_ALIVE_SECONDS = 75  # longer than the minute after which proxies drop an idle connection


class HttpServer:
    """Listens from now until it is closed, with the TLS settings of `access`.

    Attributes:
        address, url: Where it listens, with the port that it picked.
    """

    def __init__(self, app: ASGIApp, listen: Address, access: Access) -> None:
        access.check_listening(listen)
        config = uvicorn.Config(
            app,
            interface="asgi3",
            ws="none",
            lifespan="off",
            log_config=None,  # logging is for the embedding program to set up
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=STOP_GRACE_SECONDS,
        )
        config.load()
        config.ssl = access.ssl_context
        listener = _bind(listen)
        self.address = listen._replace(port=listener.getsockname()[1])
        self.url = f"{'https' if config.ssl else 'http'}://{self.address}/"
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=[[listener]], name="spsa-tuner http", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Take no new requests, and let those under way end."""
        self._server.should_exit = True
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _bind(listen: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
    both = listen.host == "::" and socket.has_dualstack_ipv6()
    try:
        listener = socket.create_server(listen, family=family, dualstack_ipv6=both)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]  # the rest repeats the address
        raise TunerError(f"cannot listen on {listen}: {cause}") from None
    # Connections inherit this. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener
