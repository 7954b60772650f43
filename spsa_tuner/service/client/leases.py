"""Keeps a client's leases alive while it measures."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from spsa_tuner.errors import NotFoundError, TunerError
from spsa_tuner.service.client.connection import Connection
from spsa_tuner.v1 import tuner_pb2 as pb

_RETRY = 1.0  # seconds until a renewal that failed is tried again
_FAREWELL = 2.0  # seconds that handing pairs back may take; failing that, their leases end


class Holder(NamedTuple):
    study: str
    id: int
    worker: str

    @property
    def ref(self) -> pb.StudyRef:
        return pb.StudyRef(name=self.study, id=self.id)


class Leases:
    """One thread renews them all, every third of a lease, for as long as there are any."""

    def __init__(self, connection: Connection, seconds: float | None) -> None:
        self._connection, self.seconds = connection, seconds
        self._points: dict[Holder, set[int]] = {}
        self._lock = threading.Lock()
        self._is_renewing = False

    def add(self, holder: Holder, points: Iterable[int]) -> None:
        if self.seconds is None:
            return
        with self._lock:
            self._points.setdefault(holder, set()).update(points)
            if not self._is_renewing:
                threading.Thread(target=self._keep, args=[self.seconds], daemon=True).start()
                self._is_renewing = True

    def drop(self, holder: Holder, points: Iterable[int]) -> None:
        with self._lock:
            self._points.get(holder, set()).difference_update(points)

    def _held(self) -> dict[Holder, set[int]]:
        self._points = {holder: points for holder, points in self._points.items() if points}
        return {holder: set(points) for holder, points in self._points.items()}

    def _keep(self, seconds: float) -> None:
        pause = seconds / 3
        while not self._connection.closed.wait(pause):
            with self._lock:
                if not (held := self._held()):
                    self._is_renewing = False
                    return
            answered = [self._renew(holder, points, seconds) for holder, points in held.items()]
            pause = seconds / 3 if all(answered) else min(seconds / 3, _RETRY)

    def _renew(self, holder: Holder, points: set[int], seconds: float) -> bool:
        pairs = {point // 2 for point in points}
        request = pb.RenewRequest(
            study=holder.ref, worker=holder.worker, pairs=pairs, lease_seconds=seconds
        )
        try:
            kept = set(
                self._connection.call_once("Renew", request, holder.study, seconds / 3).pairs
            )
        except NotFoundError:
            kept = set()
        except TunerError:
            return False
        self.drop(holder, (point for point in points if point // 2 not in kept))
        return True

    def hand_back(self, vanished: bool) -> None:
        with self._lock:
            held, self._points = self._held(), {}
        for holder in held:
            request = pb.ReleaseRequest(study=holder.ref, worker=holder.worker, vanished=vanished)
            with suppress(TunerError):
                self._connection.call_once("Release", request, holder.study, _FAREWELL)
