"""Each RPC, as a call of a study or of the repository."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_NAME_LENGTH, MAX_WAITING_PAIRS, check_limit
from spsa_tuner.service import messages, protocol
from spsa_tuner.service.access import Role
from spsa_tuner.service.cache import StudyCache
from spsa_tuner.service.messages import optional, pack_progress, required
from spsa_tuner.service.settings import pack_settings, unpack_settings
from spsa_tuner.service.waiting_calls import Caller, WaitingCalls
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
        pairs, ending = self._ask(request, caller, whole=True)
        return pb.AskPairsResponse(pairs=[messages.pack_pair(each) for each in pairs], **ending)

    @worker
    def AskPoints(self, request: pb.AskPointsRequest, caller: Caller) -> pb.AskPointsResponse:
        points, ending = self._ask(request, caller, whole=False)
        return pb.AskPointsResponse(points=[messages.pack_point(each) for each in points], **ending)

    @worker
    def Tell(self, request: pb.TellRequest, caller: Caller) -> pb.TellResponse:
        if not request.answers:
            raise InputError("answers: expected at least one")
        check_limit("answers", len(request.answers), 2 * MAX_WAITING_PAIRS)
        study, name = self._study(request.study), checks.name("worker", request.worker)
        answers = [messages.unpack_answer(each) for each in request.answers]
        outcomes, done = study.tell_and_see_if_done(answers, name)
        if done and "counted" in outcomes:
            log.info("study %r is done", study.name)
        numbers: list[Any] = [messages.OUTCOME_NUMBERS[each] for each in outcomes]
        return pb.TellResponse(outcomes=numbers, done=done)

    @worker
    def Fail(self, request: pb.FailRequest, caller: Caller) -> pb.FailResponse:
        study, name = self._study(request.study), checks.name("worker", request.worker)
        study.fail(required(request, "pair"), request.reason or "no reason was given", name)
        log.warning(
            "study %r: pair %d failed at %s: %.300r", study.name, request.pair, name, request.reason
        )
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

    @read_only
    def GetStudy(self, request: pb.GetStudyRequest, caller: Caller) -> pb.GetStudyResponse:
        ref = request.study if request.study.id else self._ref(request.study.name)
        study = self._study(ref)
        return pb.GetStudyResponse(
            study=ref,
            settings=pack_settings(study.settings),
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
    def GetStatus(self, request: pb.GetStatusRequest, caller: Caller) -> pb.GetStatusResponse:
        status = self._study(request.study).status()
        return pb.GetStatusResponse(status=messages.pack_status(status))

    @read_only
    def ListWaiting(self, request: pb.ListWaitingRequest, caller: Caller) -> pb.ListWaitingResponse:
        holds = self._study(request.study).waiting()
        return pb.ListWaitingResponse(holds=[messages.pack_hold(each) for each in holds])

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
            response.measurements.append(message := messages.pack_measurement(row))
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
        settings = unpack_settings(request.settings)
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
    def DeleteStudy(self, request: pb.DeleteStudyRequest, caller: Caller) -> pb.DeleteStudyResponse:
        id = self._repository.find(request.name)
        self._repository.delete(request.name)
        self.cache.forget(request.name, id)
        return pb.DeleteStudyResponse()


def _claim(message: pb.Claim) -> Claim:
    check_limit("length of request_id", len(message.request_id), MAX_NAME_LENGTH)
    lease = None if message.without_lease else _lease(message)
    return Claim(checks.name("worker", message.worker), message.request_id, lease)


def _lease(message: pb.Claim | pb.RenewRequest) -> float:
    if message.HasField("lease_seconds"):
        return protocol.lease_seconds("lease_seconds", message.lease_seconds)
    return protocol.DEFAULT_LEASE_SECONDS
