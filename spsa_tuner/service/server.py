"""The gRPC server, for `spsa-tuner serve` and for any program that embeds it."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, Self, Unpack

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from spsa_tuner import checks
from spsa_tuner.errors import TunerError
from spsa_tuner.service.access import Access, AccessKeywords, read_file
from spsa_tuner.service.addresses import Address, read_address
from spsa_tuner.service.handlers import SERVICE, Observe, TokenCheck, handlers
from spsa_tuner.service.protocol import MESSAGE_OPTIONS
from spsa_tuner.service.servicer import MAX_WAITING_CALLS, Servicer, log
from spsa_tuner.tuner.repository import LocalRepository

# Threads start as they are needed. There are so many in order that the calls which queue for one
# slow study leave some for the others.
_THREADS = MAX_WAITING_CALLS + 1_000
_GRACE = 10.0  # seconds for the calls under way to end

_OPTIONS = [
    *MESSAGE_OPTIONS,
    ("grpc.so_reuseport", 0),  # or a second server would silently take half of the workers
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 4_000),
    # After a restart a whole farm calls at once. The default would cancel all past 1,000.
    ("grpc.server.max_pending_requests", 50_000),
    ("grpc.server.max_pending_requests_hard_limit", 100_000),
]


class Server:
    """Serves the studies in a storage, from threads of its own, until it is closed.

        with Server("runs.db") as server, connect(server.address) as client:
            opt = client.create("boiler", [2.0, 0.1], budget=400)

    Args:
        storage: An SQLite path or a postgresql:// URL.
        listen: HOST:PORT. Port 0 picks a free one.
        metrics: HOST:PORT for Prometheus to scrape, at /metrics.
        tokens: A dict from "admin", "worker" and "read-only" to a token or a list of them; or
            the path of a file with a role and a token on each line. Without it, all are admins.
        tls_cert, tls_key: The server's certificate chain and its key, as PEM files.
        tls_client_ca: Accept only clients with a certificate from this authority.
        insecure: Allow listening beyond loopback without both TLS and authentication.

    Attributes:
        address, metrics_address: Where it listens, with the ports that it picked.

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
        metrics: str | None = None,
        **rules: Unpack[AccessKeywords],
    ) -> None:
        checks.known("keyword", rules, [*AccessKeywords.__annotations__, "listen", "metrics"])
        access, address = Access(**rules), read_address("listen", listen)
        scraped = None if metrics is None else read_address("metrics", metrics)
        for each in filter(None, (address, scraped)):
            access.check_listening(each)
        self.metrics_address: str | None = None
        with ExitStack() as parts:
            repository = LocalRepository(storage)
            parts.callback(repository.close)
            self._servicer, self._health = Servicer(repository), _Health(repository)
            observe: Observe = _ignore
            if scraped:
                from spsa_tuner.service.metrics import Metrics

                page = Metrics(scraped, access, repository, self._servicer.cache)
                parts.callback(page.close)
                observe, self.metrics_address = page.observe, page.address
            threads = parts.enter_context(ThreadPoolExecutor(_THREADS, "spsa-tuner call"))
            self._server = grpc.server(
                threads,
                handlers=[handlers(self._servicer, observe)],
                interceptors=[TokenCheck(access, observe)] if access.needs_token else None,
                options=_OPTIONS,
            )
            health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
            names = SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME
            reflection.enable_server_reflection(names, self._server)
            self.address = str(self._bind(address, access))
            self._server.start()
            parts.callback(self._stop)
            self._parts = parts.pop_all()
        log.info("serving %s on %s, %s", repository.label, self.address, _described(access))

    def _bind(self, address: Address, access: Access) -> Address:
        try:
            if credentials := _credentials(access):
                return address._replace(
                    port=self._server.add_secure_port(str(address), credentials)
                )
            return address._replace(port=self._server.add_insecure_port(str(address)))
        except RuntimeError:
            raise TunerError(
                f"cannot listen on {address}: the port is in use, or the host is not this machine"
            ) from None

    def _stop(self) -> None:
        self._servicer.stopping = True
        self._health.enter_graceful_shutdown()
        self._server.stop(_GRACE).wait()
        log.info("stopped")

    def close(self) -> None:
        """Take no new calls, let those under way end, and close the storage."""
        self._parts.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Health(health.HealthServicer):  # type: ignore[misc]
    """Serving means that the storage answers too."""

    def __init__(self, repository: LocalRepository) -> None:
        super().__init__()
        self._repository = repository
        self.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)

    def Check(self, request: Any, context: grpc.ServicerContext) -> Any:
        states = health_pb2.HealthCheckResponse
        state = states.SERVING if self._repository.is_reachable() else states.NOT_SERVING
        for name in ("", SERVICE.full_name):
            self.set(name, state)
        return super().Check(request, context)


def _ignore(method: str, code: str, seconds: float) -> None:
    """Stands for the metrics when nobody scrapes them."""


def _credentials(access: Access) -> grpc.ServerCredentials | None:
    if access.tls_cert is None or access.tls_key is None:
        return None
    identity = read_file("tls_key", access.tls_key), read_file("tls_cert", access.tls_cert)
    authority = read_file("tls_client_ca", access.tls_client_ca) if access.tls_client_ca else None
    return grpc.ssl_server_credentials([identity], authority, authority is not None)


def _described(access: Access) -> str:
    parts = {
        "TLS": access.tls_cert,
        "client certificates": access.tls_client_ca,
        "tokens": access.needs_token,
    }
    used = [name for name, is_used in parts.items() if is_used]
    return f"with {' and '.join(used)}" if used else "open to whoever can connect"
