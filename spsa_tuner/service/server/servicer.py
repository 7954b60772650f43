"""Each RPC, as a call of a study or of the repository."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_ADDED_ROWS, MAX_NAME_LENGTH, MAX_WAITING_PAIRS, check_limit
from spsa_tuner.service import protocol
from spsa_tuner.service.access import Role
from spsa_tuner.service.messages import pairs, reports, values
from spsa_tuner.service.messages.reports import pack_progress
from spsa_tuner.service.messages.settings import pack_settings, unpack_changes, unpack_settings
from spsa_tuner.service.messages.values import optional, required
from spsa_tuner.service.server.cache import StudyCache
from spsa_tuner.service.server.waiting_calls import Caller, WaitingCalls
from spsa_tuner.space.constraints import Projection
from spsa_tuner.storage.snapshot import parse_snapshot
from spsa_tuner.tuner.backend import Claim
from spsa_tuner.tuner.local import LocalBackend
from spsa_tuner.tuner.repository import LocalRepository
from spsa_tuner.v1 import tuner_pb2 as pb

_PAGE_BYTES = 2_000_000

log = logging.getLogger("spsa_tuner.server")
F = TypeVar("F", bound=Callable[..., Any])
ROLES: dict[str, Role] = {}  # by the name of the RPC: the weakest that may make it


def _role(role: Role) -> Callable[[F], F]:
    def note(method: F) -> F:
        ROLES[method.__name__] = role
        return method

    return note


worker, read_only, admin = _role(Role.WORKER), _role(Role.READ_ONLY), _role(Role.ADMIN)


class Servicer:
    def __init__(self, repository: LocalRepository) -> None:
        self._repository, self.cache = repository, StudyCache(repository)
        self.waiting = WaitingCalls()

    def _study(self, ref: pb.StudyRef) -> LocalBackend:
        return self.cache.get(ref.name, ref.id)

    def _ref(self, name: str) -> pb.StudyRef:
        return pb.StudyRef(name=name, id=self._repository.find(name))

    def _ask(
        self, request: pb.AskPairsRequest | pb.AskPointsRequest, caller: Caller, whole: bool
    ) -> tuple[list[Any], dict[str, Any]]:
        study, claim, wait = self._study(request.study), _claim(request.claim), request.wait_seconds
        if not 0 <= wait <= protocol.MAX_WAIT_SECONDS:
            raise checks.refusal("wait_seconds", f"0 to {protocol.MAX_WAIT_SECONDS:,}", wait)
        count = checks.whole_number("count", request.count) or 1
        check_limit("n", count, MAX_WAITING_PAIRS)
        # Hand out no more than the reply can hold.
        count = min(count, protocol.MAX_MESSAGE_BYTES // (16 * len(study.settings.parameters) + 64))
        ask = study.ask_pairs if whole else study.ask_points
        found: list[Any] = ask(count, claim)
        if not found and wait:
            with (
                self.waiting.admit(caller) as wanted,
                self.waiting.turn((study, whole), wait, wanted) as left,
            ):
                found = ask(count, claim, left, wanted) if left else []
        if found:
            return found, {}
        self.waiting.refuse_if_stopping()
        now = study.progress()
        return [], {"done": now.done, "stop_reason": now.stop_reason}

    @worker
    def AskPairs(self, request: pb.AskPairsRequest, caller: Caller) -> pb.AskPairsResponse:
        found, ending = self._ask(request, caller, whole=True)
        return pb.AskPairsResponse(pairs=[pairs.pack_pair(each) for each in found], **ending)

    @worker
    def AskPoints(self, request: pb.AskPointsRequest, caller: Caller) -> pb.AskPointsResponse:
        found, ending = self._ask(request, caller, whole=False)
        return pb.AskPointsResponse(points=[pairs.pack_point(each) for each in found], **ending)

    @worker
    def Tell(self, request: pb.TellRequest, caller: Caller) -> pb.TellResponse:
        if not request.answers:
            raise InputError("answers: expected at least one")
        check_limit("answers", len(request.answers), 2 * MAX_WAITING_PAIRS)
        study, name = self._study(request.study), checks.name("worker", request.worker)
        answers = [pairs.unpack_answer(each) for each in request.answers]
        outcomes, done = study.tell_and_see_if_done(answers, name)
        for answer, outcome in zip(answers, outcomes, strict=True):
            if answer.failure is not None and outcome == "counted":
                _log_failure(study, answer.pair, name, answer.failure)
        if done and "counted" in outcomes:
            log.info("study %r is done", study.name)
        numbers: list[Any] = [pairs.OUTCOME_NUMBERS[each] for each in outcomes]
        return pb.TellResponse(outcomes=numbers, done=done)

    @worker
    def Fail(self, request: pb.FailRequest, caller: Caller) -> pb.FailResponse:
        study, name = self._study(request.study), checks.name("worker", request.worker)
        pair, reason = required(request, "pair"), checks.reason(request.reason)
        study.fail(pair, reason, name, values.unpack_side(request.side))
        _log_failure(study, pair, name, reason)
        return pb.FailResponse()

    @worker
    def Renew(self, request: pb.RenewRequest, caller: Caller) -> pb.RenewResponse:
        check_limit("pairs", len(request.pairs), MAX_WAITING_PAIRS)
        study, name = self._study(request.study), checks.name("worker", request.worker)
        return pb.RenewResponse(pairs=study.renew(list(request.pairs), name, _lease(request)))

    @worker
    def Release(self, request: pb.ReleaseRequest, caller: Caller) -> pb.ReleaseResponse:
        self._study(request.study).release(checks.name("worker", request.worker), request.vanished)
        return pb.ReleaseResponse()

    @worker
    def AddMeasurements(
        self, request: pb.AddMeasurementsRequest, caller: Caller
    ) -> pb.AddMeasurementsResponse:
        check_limit("rows", len(request.rows), MAX_ADDED_ROWS)
        study, name = self._study(request.study), checks.name("worker", request.worker)
        rows = [values.unpack_observation(each) for each in request.rows]
        added = study.add(rows, name, checks.whole_number("repeats", request.repeats))
        return pb.AddMeasurementsResponse(added=added)

    @worker
    def NoteStop(self, request: pb.NoteStopRequest, caller: Caller) -> pb.NoteStopResponse:
        self._study(request.study).note_stop(checks.reason(request.reason))
        return pb.NoteStopResponse()

    @read_only
    def GetVersion(self, request: pb.GetVersionRequest, caller: Caller) -> pb.GetVersionResponse:
        try:
            return pb.GetVersionResponse(version=version("spsa-tuner"))
        except PackageNotFoundError:  # it runs from a folder of source
            return pb.GetVersionResponse(version="unknown")

    @read_only
    def GetStudy(self, request: pb.GetStudyRequest, caller: Caller) -> pb.GetStudyResponse:
        ref = request.study if request.study.id else self._ref(request.study.name)
        study = self._study(ref)
        return pb.GetStudyResponse(
            study=ref,
            settings=pack_settings(study.refresh(), with_prior=False),
            progress=pack_progress(study.progress()),
        )

    @read_only
    def ListStudies(self, request: pb.ListStudiesRequest, caller: Caller) -> pb.ListStudiesResponse:
        response = pb.ListStudiesResponse()
        for name, progress in self._repository.list().items():
            response.studies.add(name=name, progress=pack_progress(progress))
        return response

    @read_only
    def GetProgress(self, request: pb.GetProgressRequest, caller: Caller) -> pb.GetProgressResponse:
        return pb.GetProgressResponse(progress=pack_progress(self._study(request.study).progress()))

    @read_only
    def WatchProgress(
        self, request: pb.WatchProgressRequest, caller: Caller
    ) -> Iterator[pb.WatchProgressResponse]:
        with self.waiting.admit(caller) as wanted:
            for progress in self.waiting.watch(self._study(request.study), wanted):
                yield pb.WatchProgressResponse(progress=pack_progress(progress))
                if progress.done:
                    return
        self.waiting.refuse_if_stopping()

    @read_only
    def GetRecommendation(
        self, request: pb.GetRecommendationRequest, caller: Caller
    ) -> pb.GetRecommendationResponse:
        return pb.GetRecommendationResponse(x=self._study(request.study).recommendation().tolist())

    @read_only
    def GetPrediction(
        self, request: pb.GetPredictionRequest, caller: Caller
    ) -> pb.GetPredictionResponse:
        found = self._study(request.study).predict(values.vector(request.x) if request.x else None)
        return pb.GetPredictionResponse(prediction=reports.pack_prediction(found))

    @read_only
    def GetStatus(self, request: pb.GetStatusRequest, caller: Caller) -> pb.GetStatusResponse:
        status = self._study(request.study).status()
        return pb.GetStatusResponse(status=reports.pack_status(status))

    @read_only
    def ListWaiting(self, request: pb.ListWaitingRequest, caller: Caller) -> pb.ListWaitingResponse:
        study = self._study(request.study)
        holds = study.holders() if request.one_per_worker else study.waiting()
        return pb.ListWaitingResponse(holds=[reports.pack_hold(each) for each in holds])

    @read_only
    def ListHistory(self, request: pb.ListHistoryRequest, caller: Caller) -> pb.ListHistoryResponse:
        study, start = self._study(request.study), checks.whole_number("start", request.start)
        step = checks.whole_number("step", request.step) or 1
        most = _PAGE_BYTES // (16 * len(study.settings.parameters) + 100) or 1
        stop = start + step * most
        if request.HasField("stop"):
            stop = min(stop, checks.whole_number("stop", request.stop))
        rows = study.history(start, stop, step)
        response, size = pb.ListHistoryResponse(), 0
        for row in rows:
            if size > _PAGE_BYTES:  # long reasons or names can fill a page early
                response.next_start = row.position
                return response
            response.measurements.append(message := reports.pack_measurement(row))
            size += message.ByteSize()
        if len(rows) == most and stop < 2**63:
            response.next_start = stop
        return response

    @read_only
    def ExportStudy(
        self, request: pb.ExportStudyRequest, caller: Caller
    ) -> Iterator[pb.ExportStudyResponse]:
        for chunk in protocol.chunks(self._study(request.study).snapshot().to_bytes()):
            yield pb.ExportStudyResponse(chunk=chunk)

    @admin
    def CreateStudy(self, request: pb.CreateStudyRequest, caller: Caller) -> pb.CreateStudyResponse:
        settings = replace(unpack_settings(request.settings), revision=0)
        if any(isinstance(each, Projection) for each in settings.constraints):
            raise InputError(
                "constraints: a function cannot be sent to a server; use LinearConstraint, "
                "Ball or Simplex, or tune in process"
            )
        self._repository.create(request.name, settings)
        return pb.CreateStudyResponse(study=self._ref(request.name))

    @admin
    def ImportStudy(
        self, requests: Iterator[pb.ImportStudyRequest], caller: Caller
    ) -> pb.ImportStudyResponse:
        name, data = None, bytearray()
        for request in requests:
            name = request.name if name is None else name
            data += request.chunk
            check_limit("bytes of the snapshot", len(data), protocol.MAX_SNAPSHOT_BYTES)
        snapshot = parse_snapshot(bytes(data))
        study = self._repository.restore(name or snapshot.name, snapshot)
        return pb.ImportStudyResponse(study=self._ref(study.name))

    @admin
    def PauseStudy(self, request: pb.PauseStudyRequest, caller: Caller) -> pb.PauseStudyResponse:
        self._study(request.study).pause()
        return pb.PauseStudyResponse()

    @admin
    def ResumeStudy(self, request: pb.ResumeStudyRequest, caller: Caller) -> pb.ResumeStudyResponse:
        self._study(request.study).resume()
        return pb.ResumeStudyResponse()

    @admin
    def ExtendStudy(self, request: pb.ExtendStudyRequest, caller: Caller) -> pb.ExtendStudyResponse:
        if not request.unlimited:
            checks.whole_number("budget", required(request, "budget"), 1)
        self._study(request.study).extend(optional(request, "budget"))
        return pb.ExtendStudyResponse()

    @admin
    def ConfirmStudy(
        self, request: pb.ConfirmStudyRequest, caller: Caller
    ) -> pb.ConfirmStudyResponse:
        self._study(request.study).confirm(request.pairs)
        return pb.ConfirmStudyResponse()

    @admin
    def ChangeStudy(self, request: pb.ChangeStudyRequest, caller: Caller) -> pb.ChangeStudyResponse:
        self._study(request.study).change(unpack_changes(request.parameters))
        return pb.ChangeStudyResponse()

    @admin
    def EnqueuePoint(
        self, request: pb.EnqueuePointRequest, caller: Caller
    ) -> pb.EnqueuePointResponse:
        x, repeats = values.vector(request.x), checks.whole_number("repeats", request.repeats)
        return pb.EnqueuePointResponse(enqueued=self._study(request.study).enqueue(x, repeats))

    @admin
    def CorrectMeasurement(
        self, request: pb.CorrectMeasurementRequest, caller: Caller
    ) -> pb.CorrectMeasurementResponse:
        position, y = required(request, "position"), required(request, "y")
        measured = values.unpack_named("measured", request.measured) or None
        self._study(request.study).correct(position, y, measured)
        return pb.CorrectMeasurementResponse()

    @admin
    def DiscardMeasurement(
        self, request: pb.DiscardMeasurementRequest, caller: Caller
    ) -> pb.DiscardMeasurementResponse:
        position, reason = required(request, "position"), checks.reason(request.reason)
        self._study(request.study).discard(position, reason)
        return pb.DiscardMeasurementResponse()

    @admin
    def DeleteStudy(self, request: pb.DeleteStudyRequest, caller: Caller) -> pb.DeleteStudyResponse:
        id = self._repository.find(request.name)
        self._repository.delete(request.name)
        self.cache.forget(request.name, id)
        return pb.DeleteStudyResponse()


def _log_failure(study: LocalBackend, pair: int, worker: str, reason: str) -> None:
    log.warning("study %r: pair %d failed at %r: %.300r", study.name, pair, worker, reason)


def _claim(message: pb.Claim) -> Claim:
    check_limit("length of request_id", len(message.request_id), MAX_NAME_LENGTH)
    lease = None if message.without_lease else _lease(message)
    is_lasting = message.lasting or message.without_lease
    return Claim(checks.name("worker", message.worker), message.request_id, lease, is_lasting)


def _lease(message: pb.Claim | pb.RenewRequest) -> float:
    if message.HasField("lease_seconds"):
        return protocol.lease_seconds("lease_seconds", message.lease_seconds)
    return protocol.DEFAULT_LEASE_SECONDS
