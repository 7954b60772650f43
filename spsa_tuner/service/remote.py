"""A study on a server, behind the same interface as one in this process."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import Any

import grpc

from spsa_tuner.arrays import Vector
from spsa_tuner.service import messages
from spsa_tuner.service.connection import Connection
from spsa_tuner.service.leases import Holder, Leases
from spsa_tuner.service.settings import unpack_settings
from spsa_tuner.storage.snapshot import Snapshot, parse_snapshot
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.study.waiting import Hold
from spsa_tuner.tuner.backend import Backend, Claim
from spsa_tuner.v1 import tuner_pb2 as pb

_FRESH = 0.01  # seconds for which a tell's "not done" spares `done` a call of its own


class RemoteBackend(Backend):
    def __init__(self, connection: Connection, leases: Leases, ref: pb.StudyRef) -> None:
        found = connection.call("GetStudy", pb.GetStudyRequest(study=ref), ref.name)
        self.name, self.settings = ref.name, unpack_settings(found.settings)
        self._connection, self._leases = connection, leases
        self._ref = pb.StudyRef(name=ref.name, id=found.study.id)
        self._running = -1, 0.0  # as of this call of the connection, and until this time

    def _call(self, method: str, wait: float = 0.0, **fields: Any) -> Any:
        request = getattr(pb, f"{method}Request")(study=self._ref, **fields)
        return self._connection.call(method, request, self.name, wait)

    def _holder(self, worker: str) -> Holder:
        return Holder(self.name, self._ref.id, worker)

    def _ask(self, method: str, count: int, claim: Claim, wait: float) -> Any:
        terms = pb.Claim(worker=claim.worker, request_id=claim.request or os.urandom(8).hex())
        seconds = claim.lease if claim.outlives_process else self._leases.seconds
        if seconds is None:
            terms.without_lease = True
        else:
            terms.lease_seconds = seconds
        return self._call(method, wait, claim=terms, count=count, wait_seconds=wait)

    def ask_pairs(self, count: int, claim: Claim, wait: float = 0.0) -> list[Pair]:
        found = self._ask("AskPairs", count, claim, wait).pairs
        pairs = [messages.unpack_pair(each, self.settings.parameters) for each in found]
        self._keep(claim, [2 * p.id + s for p in pairs for s in (0, 1)])
        return pairs

    def ask_points(self, count: int, claim: Claim, wait: float = 0.0) -> list[Point]:
        found = self._ask("AskPoints", count, claim, wait).points
        points = [messages.unpack_point(each, self.settings.parameters) for each in found]
        self._keep(claim, [point.id for point in points])
        return points

    def _keep(self, claim: Claim, points: list[int]) -> None:
        if not claim.outlives_process:
            self._leases.add(self._holder(claim.worker), points)

    def tell(self, answers: Sequence[Answer], worker: str) -> list[Outcome]:
        told = [messages.pack_answer(answer) for answer in answers]
        reply = self._call("Tell", worker=worker, answers=told)
        self._leases.drop(self._holder(worker), [2 * a.pair + s for a in answers for s in a.sides])
        if not reply.done:
            self._running = self._connection.calls, time.monotonic() + _FRESH
        return [messages.OUTCOMES[number] for number in reply.outcomes]

    def fail(self, pair: int, reason: str, worker: str, side: int | None = None) -> None:
        self._call("Fail", worker=worker, pair=pair, reason=reason)
        self._leases.drop(self._holder(worker), [2 * pair, 2 * pair + 1])

    def release(self, worker: str, vanished: bool) -> None:
        self._call("Release", worker=worker, vanished=vanished)

    def done(self) -> bool:
        (call, until), self._running = self._running, (-1, 0.0)
        if call == self._connection.calls and time.monotonic() < until:
            return False
        return self.progress().done

    def progress(self) -> Progress:
        return messages.unpack_progress(self._call("GetProgress").progress)

    def watch(self) -> Iterator[Progress]:
        def begin(stub: Any, limit: float) -> tuple[Any, Any]:
            stream = self._connection.send(
                stub, "WatchProgress", pb.WatchProgressRequest(study=self._ref)
            )
            return stream, next(stream)

        last = None
        while True:
            stream, reply = self._connection.persist(begin, self.name)
            try:
                while reply is not None:
                    if (now := messages.unpack_progress(reply.progress)) != last:
                        yield (last := now)
                    if now.done:
                        return
                    reply = next(stream, None)
            except grpc.RpcError:
                continue  # beginning again rides out a restart, or raises the cause properly
            finally:
                stream.cancel()

    def recommendation(self) -> Vector:
        return messages.vector(self._call("GetRecommendation").x)

    def status(self) -> Status:
        return messages.unpack_status(self._call("GetStatus").status)

    def waiting(self) -> list[Hold]:
        return [messages.unpack_hold(each) for each in self._call("ListWaiting").holds]

    def history(self, start: int, stop: int | None, step: int) -> list[Measurement]:
        rows: list[Measurement] = []
        while True:
            page = self._call("ListHistory", start=start, stop=stop, step=step)
            rows += map(messages.unpack_measurement, page.measurements)
            if not page.HasField("next_start"):
                return rows
            start = page.next_start

    def snapshot(self) -> Snapshot:
        def fetch(stub: Any, limit: float) -> bytes:
            stream = self._connection.send(
                stub, "ExportStudy", pb.ExportStudyRequest(study=self._ref)
            )
            return b"".join(reply.chunk for reply in stream)

        return parse_snapshot(self._connection.persist(fetch, self.name))

    def pause(self) -> None:
        self._call("PauseStudy")

    def resume(self) -> None:
        self._call("ResumeStudy")

    def extend(self, budget: int | None) -> None:
        self._call("ExtendStudy", budget=budget, unlimited=budget is None or None)

    def confirm(self, pairs: int) -> None:
        self._call("ConfirmStudy", pairs=pairs)
