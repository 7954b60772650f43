"""Prometheus metrics, served over HTTP under the same access rules as the studies."""

from collections.abc import Iterator, Sized
from contextlib import suppress
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from spsa_tuner.errors import AccessError, TunerError
from spsa_tuner.service.access import Access, Role, bearer
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.http_server import HttpServer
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
    def __init__(self, repository: Repository, cached: Sized) -> None:
        self._repository, self._cached = repository, cached

    def collect(self) -> Iterator[GaugeMetricFamily]:
        studies = None
        with suppress(TunerError):
            studies = self._repository.list()
        yield GaugeMetricFamily("spsa_storage_up", "The storage answers.", studies is not None)
        yield GaugeMetricFamily("spsa_studies_held", "Studies in memory.", len(self._cached))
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


class Metrics(HttpServer):
    """Counts the calls, and shows them with the studies' progress at /metrics."""

    def __init__(
        self, repository: Repository, cached: Sized, listen: Address, access: Access
    ) -> None:
        self._access, self._registry = access, CollectorRegistry()
        self._calls = Counter(
            "spsa_calls", "Calls that have ended.", ["method", "code"], registry=self._registry
        )
        self._seconds = Histogram(
            "spsa_call_seconds",
            "The time of a call, with any wait that it asked for.",
            ["method"],
            registry=self._registry,
            buckets=_BUCKETS,
        )
        self._registry.register(_Studies(repository, cached))
        ProcessCollector(registry=self._registry)
        super().__init__(Starlette(routes=[Route("/metrics", self._page)]), listen, access)

    def observe(self, method: str, code: str, seconds: float) -> None:
        self._calls.labels(method, code).inc()
        self._seconds.labels(method).observe(seconds)

    def _page(self, request: Request) -> Response:
        try:
            self._access.require(Role.READ_ONLY, bearer(request.headers.get("authorization")))
        except AccessError as error:
            return PlainTextResponse(str(error), 401, {"WWW-Authenticate": "Bearer"})
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(self._registry), headers={"Content-Type": content_type})
