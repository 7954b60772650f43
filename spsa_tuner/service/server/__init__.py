"""The server, for `spsa-tuner serve` and for any program that embeds it."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self, Unpack

from spsa_tuner import checks
from spsa_tuner.service.access import Access, AccessKeywords
from spsa_tuner.service.addresses import Address, read_address
from spsa_tuner.service.server.grpc_api import GrpcServer
from spsa_tuner.service.server.handlers import Handlers, Observe
from spsa_tuner.service.server.health import Health
from spsa_tuner.service.server.servicer import Servicer, log
from spsa_tuner.service.server.waiting_calls import MAX_WAITING_CALLS
from spsa_tuner.tuner.repository import LocalRepository

# Threads start as they are needed. There are so many in order that the calls which queue for one
# slow study leave some for the others.
_THREADS = MAX_WAITING_CALLS + 1_000


class Server:
    """Serves the studies in a storage, from threads of its own, until it is closed.

        with Server("runs.db") as server, connect(server.address) as client:
            opt = client.create("boiler", [2.0, 0.1], budget=400)

    Args:
        storage: An SQLite path or a postgresql:// URL.
        listen: HOST:PORT for gRPC. Port 0 picks a free one.
        http_api: HOST:PORT for the same calls as JSON, at POST /v1/<RpcName>.
        metrics: HOST:PORT for Prometheus to scrape, at /metrics.
        tokens: A dict from "admin", "worker" and "read-only" to a token or a list of them; or
            the path of a file with a role and a token on each line. Without it, all are admins.
        tls_cert, tls_key: The server's certificate chain and its key, as PEM files.
        tls_client_ca: Accept only clients with a certificate from this authority.
        insecure: Allow listening beyond loopback without both TLS and authentication.

    Attributes:
        address, http_api_address, metrics_address: Where it listens, as HOST:PORT with the port
            that it picked; None for what was not asked for.

    Raises:
        InputError: An argument is refused.
        StorageError, UnavailableError: The storage cannot be used.
        TunerError: The address cannot be listened on.
    """

    def __init__(
        self,
        storage: str | os.PathLike[str],
        *,
        listen: str = "127.0.0.1:0",
        http_api: str | None = None,
        metrics: str | None = None,
        **rules: Unpack[AccessKeywords],
    ) -> None:
        keywords = [*AccessKeywords.__annotations__, "listen", "http_api", "metrics"]
        checks.known("keyword", rules, keywords)
        access = Access(**rules)
        grpc_at = _allowed_address("listen", listen, access)
        api_at = None if http_api is None else _allowed_address("http_api", http_api, access)
        metrics_at = None if metrics is None else _allowed_address("metrics", metrics, access)
        self.http_api_address: str | None = None
        self.metrics_address: str | None = None
        with ExitStack() as parts:  # they are closed from the last to the first
            repository = LocalRepository(storage)
            parts.callback(repository.close)
            self._servicer, health = Servicer(repository), parts.enter_context(Health(repository))
            threads = parts.enter_context(ThreadPoolExecutor(_THREADS, "spsa-tuner call"))
            observe: Observe = _ignore
            if metrics_at:  # the web libraries are slow to import
                from spsa_tuner.service.server.metrics import Metrics

                page = Metrics(repository, self._servicer.cache, metrics_at, access)
                observe, self.metrics_address = page.observe, str(parts.enter_context(page).address)
            handlers = Handlers(self._servicer, access, observe)
            if api_at:
                from spsa_tuner.service.server.http_api import HttpApi

                api = parts.enter_context(HttpApi(handlers, threads, api_at, access))
                self.http_api_address = str(api.address)
            grpc = parts.enter_context(GrpcServer(handlers, health, threads, grpc_at, access))
            self.address = str(grpc.address)
            parts.callback(repository.stop_waiting)
            parts.callback(self._servicer.waiting.stop)
            parts.callback(health.enter_graceful_shutdown)
            parts.callback(log.info, "stopping")
            self._parts = parts.pop_all()
        log.info("serving %s on %s, %s", repository.label, self.address, _described(access))

    def close(self) -> None:
        """Take no new calls, let those under way end, and close the storage."""
        self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _allowed_address(field: str, text: str, access: Access) -> Address:
    access.check_listening(address := read_address(field, text), field)
    return address


def _ignore(method: str, code: str, seconds: float) -> None:
    """Stands for the metrics when nobody scrapes them."""


def _described(access: Access) -> str:
    parts = {
        "TLS": access.tls_cert,
        "client certificates": access.tls_client_ca,
        "tokens": access.needs_token,
    }
    used = [name for name, is_used in parts.items() if is_used]
    return f"with {' and '.join(used)}" if used else "open to whoever can connect"
