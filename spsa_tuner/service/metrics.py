"""Prometheus metrics, served over HTTP under the same access rules as the studies."""

import socket
import threading
from collections.abc import Iterator, Sized
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from spsa_tuner.errors import AccessError, TunerError
from spsa_tuner.service.access import Access, Role, bearer
from spsa_tuner.service.addresses import Address
from spsa_tuner.study.status import State
from spsa_tuner.tuner.repository import Repository

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
_COUNTS = {
    "measurements": "Measurements told.",
    "budget": "The most measurements to count.",
    "waiting": "Pairs asked for and not yet told.",
    "failed": "Pairs that failed or were given up.",
}


class _Studies(Collector):
    def __init__(self, repository: Repository, held: Sized) -> None:
        self._repository, self._held = repository, held

    def collect(self) -> Iterator[GaugeMetricFamily]:
        studies = None
        with suppress(TunerError):
            studies = self._repository.list()
        yield GaugeMetricFamily("spsa_storage_up", "The storage answers.", studies is not None)
        yield GaugeMetricFamily("spsa_studies_held", "Studies in memory.", len(self._held))
        states = GaugeMetricFamily("spsa_study_state", "1 if in it.", labels=["study", "state"])
        counts = {
            field: GaugeMetricFamily(f"spsa_study_{field}", meaning, labels=["study"])
            for field, meaning in _COUNTS.items()
        }
        for name, progress in (studies or {}).items():
            for state in get_args(State):
                states.add_metric([name, state], progress.state == state)
            for field, family in counts.items():
                if (count := getattr(progress, field)) is not None:
                    family.add_metric([name], count)
        yield from (states, *counts.values())


class Metrics(ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True

    def __init__(
        self, listen: Address, access: Access, repository: Repository, held: Sized
    ) -> None:
        self.access, self.registry = access, CollectorRegistry()
        self._calls = Counter(
            "spsa_calls", "Calls that have ended.", ["method", "code"], registry=self.registry
        )
        self._seconds = Histogram(
            "spsa_call_seconds",
            "The time of a call, with any wait that it asked for.",
            ["method"],
            registry=self.registry,
            buckets=_BUCKETS,
        )
        self.registry.register(_Studies(repository, held))
        ProcessCollector(registry=self.registry)
        self.address_family = socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        try:
            super().__init__(listen, _Page)
        except OSError as error:
            raise TunerError(f"metrics: cannot listen on {listen}: {error.strerror}") from None
        if context := access.ssl_context:  # the handshake is left to each request's own thread
            self.socket = context.wrap_socket(self.socket, True, do_handshake_on_connect=False)
        self.address = str(listen._replace(port=self.server_address[1]))
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def observe(self, method: str, code: str, seconds: float) -> None:
        self._calls.labels(method, code).inc()
        self._seconds.labels(method).observe(seconds)

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Page(BaseHTTPRequestHandler):
    server: Metrics
    timeout = 30

    def handle(self) -> None:
        with suppress(OSError):  # a failed handshake, or a scraper that has gone
            super().handle()

    def do_GET(self) -> None:
        try:
            self.server.access.require(Role.READ_ONLY, bearer(self.headers["Authorization"]))
        except AccessError as error:
            return self.send_error(401, explain=str(error))
        if self.path.partition("?")[0] != "/metrics":
            return self.send_error(404, explain="the metrics are at /metrics")
        encode, content_type = choose_encoder(self.headers.get("Accept", ""))
        body = encode(self.server.registry)
        self.send_response(200)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
        return None

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each scrape would drown the log."""
