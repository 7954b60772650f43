"""gRPC's standard health service. A server is healthy while its storage answers."""

import threading
from typing import Any, Self

from grpc_health.v1.health import OVERALL_HEALTH, HealthServicer
from grpc_health.v1.health_pb2 import HealthCheckResponse

from spsa_tuner.service.server.handlers import SERVICE
from spsa_tuner.service.server.servicer import log
from spsa_tuner.tuner.repository import LocalRepository

_PROBE_SECONDS = 2.0


class Health(HealthServicer):  # type: ignore[misc]
    """`Check` probes the storage at once. For `Watch`, a thread probes it every few seconds."""

    def __init__(self, repository: LocalRepository) -> None:
        super().__init__()
        self._repository, self._is_up = repository, True
        self.set(SERVICE.full_name, HealthCheckResponse.SERVING)
        self._recording, self._closed = threading.Lock(), threading.Event()
        self._monitor = threading.Thread(target=self._follow, name="spsa-tuner health", daemon=True)

    def Check(self, request: Any, context: Any) -> Any:
        self.probe()
        return super().Check(request, context)

    def probe(self) -> bool:
        """Whether the storage answers. Watchers and the log hear of it when that changes."""
        is_up = self._repository.is_reachable()
        with self._recording:
            if is_up != self._is_up:
                self._is_up = is_up
                log.warning("the storage %s", "answers again" if is_up else "does not answer")
                state = HealthCheckResponse.SERVING if is_up else HealthCheckResponse.NOT_SERVING
                for service in (OVERALL_HEALTH, SERVICE.full_name):
                    self.set(service, state)
        return is_up

    def _follow(self) -> None:
        while not self._closed.wait(_PROBE_SECONDS):
            self.probe()

    def __enter__(self) -> Self:
        self._monitor.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        self._monitor.join()
