"""A study on a server, behind the same interface as one in this process."""

import os
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import grpc

from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError, RowError
from spsa_tuner.service.client.connection import Connection
from spsa_tuner.service.client.leases import Holder, Leases
from spsa_tuner.service.messages import pairs, reports, values
from spsa_tuner.service.messages.settings import pack_changes, unpack_settings
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.storage.snapshot import Snapshot, parse_snapshot
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.leases import Hold
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.tuner.backend import Backend, Claim
from spsa_tuner.v1 import tuner_pb2 as pb

_FRESH = 0.01  # seconds for which a tell's "not done" spares `done` a call of its own
_SECONDS_A_ROW = 0.01  # on top of the deadline: a retry would do the work twice, and count 0 as new
_ROW_ERROR = re.compile(r'row (\d+)(?:, "(.*?)")?: (.*)', re.DOTALL)


class RemoteBackend(Backend):
    def __init__(self, connection: Connection, leases: Leases, ref: pb.StudyRef) -> None:
        self.name, self._ref, self._connection, self._leases = ref.name, ref, connection, leases
        self._running = -1, 0.0  # as of this call of the connection, and until this time
        self.refresh()

    def refresh(self) -> Settings:
        found = self._call("GetStudy")
        self._ref, self.settings = found.study, unpack_settings(found.settings)
        return self.settings

    def _parameters_of(self, x: Sequence[float]) -> Parameters:
        """A point with further values shows that someone has added a parameter."""
        if len(x) > len(self.settings.parameters):
            self.refresh()
        return self.settings.parameters

    def _call(self, method: str, wait: float = 0.0, **fields: Any) -> Any:
        request = getattr(pb, f"{method}Request")(study=self._ref, **fields)
        return self._connection.call(method, request, self.name, wait)

    def _holder(self, worker: str) -> Holder:
        return Holder(self.name, self._ref.id, worker)

    def _ask(self, method: str, count: int, claim: Claim, wait: float) -> Any:
        request = claim.request or os.urandom(8).hex()
        terms = pb.Claim(worker=claim.worker, request_id=request, lasting=claim.outlives_process)
        seconds = claim.lease if claim.outlives_process else self._leases.seconds
        if seconds is None:
            terms.without_lease = True
        else:
            terms.lease_seconds = seconds
        return self._call(method, wait, claim=terms, count=count, wait_seconds=wait)

    def ask_pairs(self, count: int, claim: Claim, wait: float = 0.0) -> list[Pair]:
        found = self._ask("AskPairs", count, claim, wait).pairs
        self._keep(claim, [2 * each.id + side for each in found for side in (0, 1)])
        return [pairs.unpack_pair(each, self._parameters_of(each.x_plus)) for each in found]

    def ask_points(self, count: int, claim: Claim, wait: float = 0.0) -> list[Point]:
        found = self._ask("AskPoints", count, claim, wait).points
        points = [pairs.unpack_point(each, self._parameters_of(each.x)) for each in found]
        self._keep(claim, [point.id for point in points])
        return points

    def _keep(self, claim: Claim, points: list[int]) -> None:
        if not claim.outlives_process:
            self._leases.add(self._holder(claim.worker), points)

    def tell(self, answers: Sequence[Answer], worker: str) -> list[Outcome]:
        if any(each.stderr or each.metrics or each.failure is not None for each in answers):
            self._connection.refuse_old_server()
        told = [pairs.pack_answer(answer) for answer in answers]
        reply = self._call("Tell", worker=worker, answers=told)
        self._leases.drop(self._holder(worker), [2 * a.pair + s for a in answers for s in a.sides])
        if not reply.done:
            self._running = self._connection.calls, time.monotonic() + _FRESH
        return [pairs.OUTCOMES[number] for number in reply.outcomes]

    def fail(self, pair: int, reason: str, worker: str, side: int | None = None) -> None:
        self._call("Fail", worker=worker, pair=pair, reason=reason, side=values.pack_side(side))
        self._leases.drop(self._holder(worker), [2 * pair, 2 * pair + 1])

    def release(self, worker: str, vanished: bool) -> None:
        self._call("Release", worker=worker, vanished=vanished)

    def add(self, rows: Sequence[Observation], worker: str, repeats: int = 0) -> int:
        packed, wait = map(values.pack_observation, rows), _SECONDS_A_ROW * len(rows)
        try:
            reply = self._call("AddMeasurements", wait, worker=worker, rows=packed, repeats=repeats)
        except InputError as error:
            if found := _ROW_ERROR.fullmatch(str(error)):
                raise RowError(int(found[1]), found[2], found[3]) from None
            raise
        return int(reply.added)

    def enqueue(self, x: Vector, repeats: int = 0) -> bool:
        return bool(self._call("EnqueuePoint", x=x.tolist(), repeats=repeats).enqueued)

    def correct(self, position: int, y: float, measured: Mapping[str, float] | None) -> None:
        levels = values.pack_named(measured or {})
        self._call("CorrectMeasurement", position=position, y=y, measured=levels)

    def discard(self, position: int, reason: str) -> None:
        self._call("DiscardMeasurement", position=position, reason=reason)

    def change(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        self._call("ChangeStudy", parameters=pack_changes(changes))
        self.refresh()

    def note_stop(self, reason: str) -> None:
        self._call("NoteStop", reason=reason)

    def done(self) -> bool:
        (call, until), self._running = self._running, (-1, 0.0)
        if call == self._connection.calls and time.monotonic() < until:
            return False
        return self.progress().done

    def progress(self) -> Progress:
        return reports.unpack_progress(self._call("GetProgress").progress)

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
                    if (now := reports.unpack_progress(reply.progress)) != last:
                        yield (last := now)
                    if now.done:
                        return
                    reply = next(stream, None)
            except grpc.RpcError:
                continue  # beginning again rides out a restart, or raises the cause properly
            finally:
                stream.cancel()

    def recommendation(self) -> Vector:
        return values.vector(self._call("GetRecommendation").x)

    def predict(self, x: Vector | None) -> Prediction:
        reply = self._call("GetPrediction", x=None if x is None else x.tolist())
        return reports.unpack_prediction(reply.prediction)

    def status(self) -> Status:
        return reports.unpack_status(self._call("GetStatus").status)

    def waiting(self) -> list[Hold]:
        return [reports.unpack_hold(each) for each in self._call("ListWaiting").holds]

    def holders(self) -> list[Hold]:
        holds = self._call("ListWaiting", one_per_worker=True).holds
        by_worker = {each.worker: each for each in holds if each.worker}  # an old server lists all
        return [reports.unpack_hold(each) for each in by_worker.values()]

    def history(self, start: int, stop: int | None, step: int) -> list[Measurement]:
        rows: list[Measurement] = []
        while True:
            page = self._call("ListHistory", start=start, stop=stop, step=step)
            rows += map(reports.unpack_measurement, page.measurements)
            if not page.HasField("next_start"):
                break
            start = page.next_start
        if not rows or rows[0].x is None:  # so no point shows whether a parameter was added
            self.refresh()
        return rows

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
