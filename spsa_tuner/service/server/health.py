"""gRPC's standard health service. A server is healthy while its storage answers."""

import threading
import time
from typing import Any, Self

from grpc_health.v1.health import OVERALL_HEALTH, HealthServicer
from grpc_health.v1.health_pb2 import HealthCheckResponse

from spsa_tuner.service.server.handlers import SERVICE
from spsa_tuner.service.server.servicer import log
from spsa_tuner.tuner.repository import LocalRepository

_PROBE_SECONDS = 2.0  # between two probes
_PATIENCE_SECONDS = 5.0  # a database that takes longer to answer a probe is as good as gone


class _Probe(threading.Thread):
    """One query, in a thread of its own: a frozen database may never answer it."""

    def __init__(self, repository: LocalRepository) -> None:
        super().__init__(name="spsa-tuner probe", daemon=True)
        self._repository, self.was_answered = repository, False
        self._deadline = time.monotonic() + _PATIENCE_SECONDS
        self.start()

    def run(self) -> None:
        self.was_answered = self._repository.is_reachable()

    def wait(self) -> None:
        self.join(max(self._deadline - time.monotonic(), 0.0))


class Health(HealthServicer):  # type: ignore[misc]
    """`Check` probes the storage at once. For `Watch`, a thread probes it every few seconds."""

    def __init__(self, repository: LocalRepository) -> None:
        super().__init__()
        self._repository, self._is_up, self._probe = repository, True, _Probe(repository)
        self.set(SERVICE.full_name, HealthCheckResponse.SERVING)
        self._updating, self._closed = threading.Lock(), threading.Event()
        self._monitor = threading.Thread(target=self._follow, name="spsa-tuner health", daemon=True)

    def Check(self, request: Any, context: Any) -> Any:
        self._update()
        return super().Check(request, context)

    def _update(self) -> None:
        """Probe the storage. Those who watch, and the log, hear of it if its state has changed."""
        with self._updating:
            if not self._probe.is_alive():
                self._probe = _Probe(self._repository)
            self._probe.wait()
            if (is_up := self._probe.was_answered) != self._is_up:
                self._is_up = is_up
                log.warning("the storage %s", "answers again" if is_up else "does not answer")
                state = HealthCheckResponse.SERVING if is_up else HealthCheckResponse.NOT_SERVING
                for service in (OVERALL_HEALTH, SERVICE.full_name):
                    self.set(service, state)

    def _follow(self) -> None:
        while not self._closed.wait(_PROBE_SECONDS):
            self._update()

    def __enter__(self) -> Self:
        self._monitor.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        self._monitor.join()
        self._probe.wait()
