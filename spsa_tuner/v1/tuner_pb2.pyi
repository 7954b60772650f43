from spsa_tuner.v1 import reports_pb2 as _reports_pb2
from spsa_tuner.v1 import settings_pb2 as _settings_pb2
from spsa_tuner.v1 import values_pb2 as _values_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTCOME_UNSPECIFIED: _ClassVar[Outcome]
    OUTCOME_COUNTED: _ClassVar[Outcome]
    OUTCOME_REPEATED: _ClassVar[Outcome]
    OUTCOME_LATE: _ClassVar[Outcome]
OUTCOME_UNSPECIFIED: Outcome
OUTCOME_COUNTED: Outcome
OUTCOME_REPEATED: Outcome
OUTCOME_LATE: Outcome

class StudyRef(_message.Message):
    __slots__ = ("name", "id")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    name: str
    id: int
    def __init__(self, name: _Optional[str] = ..., id: _Optional[int] = ...) -> None: ...

class Claim(_message.Message):
    __slots__ = ("worker", "request_id", "lease_seconds", "without_lease", "lasting")
    WORKER_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_LEASE_FIELD_NUMBER: _ClassVar[int]
    LASTING_FIELD_NUMBER: _ClassVar[int]
    worker: str
    request_id: str
    lease_seconds: float
    without_lease: bool
    lasting: bool
    def __init__(self, worker: _Optional[str] = ..., request_id: _Optional[str] = ..., lease_seconds: _Optional[float] = ..., without_lease: bool = ..., lasting: bool = ...) -> None: ...

class Pair(_message.Message):
    __slots__ = ("id", "x_plus", "x_minus", "seed_plus", "seed_minus", "confirming")
    ID_FIELD_NUMBER: _ClassVar[int]
    X_PLUS_FIELD_NUMBER: _ClassVar[int]
    X_MINUS_FIELD_NUMBER: _ClassVar[int]
    SEED_PLUS_FIELD_NUMBER: _ClassVar[int]
    SEED_MINUS_FIELD_NUMBER: _ClassVar[int]
    CONFIRMING_FIELD_NUMBER: _ClassVar[int]
    id: int
    x_plus: _containers.RepeatedScalarFieldContainer[float]
    x_minus: _containers.RepeatedScalarFieldContainer[float]
    seed_plus: int
    seed_minus: int
    confirming: bool
    def __init__(self, id: _Optional[int] = ..., x_plus: _Optional[_Iterable[float]] = ..., x_minus: _Optional[_Iterable[float]] = ..., seed_plus: _Optional[int] = ..., seed_minus: _Optional[int] = ..., confirming: bool = ...) -> None: ...

class Point(_message.Message):
    __slots__ = ("pair", "side", "x", "seed", "confirming")
    PAIR_FIELD_NUMBER: _ClassVar[int]
    SIDE_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    CONFIRMING_FIELD_NUMBER: _ClassVar[int]
    pair: int
    side: _values_pb2.Side
    x: _containers.RepeatedScalarFieldContainer[float]
    seed: int
    confirming: bool
    def __init__(self, pair: _Optional[int] = ..., side: _Optional[_Union[_values_pb2.Side, str]] = ..., x: _Optional[_Iterable[float]] = ..., seed: _Optional[int] = ..., confirming: bool = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("pair", "side", "values", "difference", "gradients", "measured", "standard_error", "metrics", "failure")
    PAIR_FIELD_NUMBER: _ClassVar[int]
    SIDE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    DIFFERENCE_FIELD_NUMBER: _ClassVar[int]
    GRADIENTS_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERROR_FIELD_NUMBER: _ClassVar[int]
    METRICS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    pair: int
    side: _values_pb2.Side
    values: _containers.RepeatedScalarFieldContainer[float]
    difference: float
    gradients: _containers.RepeatedCompositeFieldContainer[_values_pb2.Vector]
    measured: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedVector]
    standard_error: _containers.RepeatedScalarFieldContainer[float]
    metrics: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedVector]
    failure: str
    def __init__(self, pair: _Optional[int] = ..., side: _Optional[_Union[_values_pb2.Side, str]] = ..., values: _Optional[_Iterable[float]] = ..., difference: _Optional[float] = ..., gradients: _Optional[_Iterable[_Union[_values_pb2.Vector, _Mapping]]] = ..., measured: _Optional[_Iterable[_Union[_values_pb2.NamedVector, _Mapping]]] = ..., standard_error: _Optional[_Iterable[float]] = ..., metrics: _Optional[_Iterable[_Union[_values_pb2.NamedVector, _Mapping]]] = ..., failure: _Optional[str] = ...) -> None: ...

class AskPairsRequest(_message.Message):
    __slots__ = ("study", "claim", "count", "wait_seconds")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    claim: Claim
    count: int
    wait_seconds: float
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., claim: _Optional[_Union[Claim, _Mapping]] = ..., count: _Optional[int] = ..., wait_seconds: _Optional[float] = ...) -> None: ...

class AskPairsResponse(_message.Message):
    __slots__ = ("pairs", "done", "stop_reason")
    PAIRS_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    STOP_REASON_FIELD_NUMBER: _ClassVar[int]
    pairs: _containers.RepeatedCompositeFieldContainer[Pair]
    done: bool
    stop_reason: str
    def __init__(self, pairs: _Optional[_Iterable[_Union[Pair, _Mapping]]] = ..., done: bool = ..., stop_reason: _Optional[str] = ...) -> None: ...

class AskPointsRequest(_message.Message):
    __slots__ = ("study", "claim", "count", "wait_seconds")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    CLAIM_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    claim: Claim
    count: int
    wait_seconds: float
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., claim: _Optional[_Union[Claim, _Mapping]] = ..., count: _Optional[int] = ..., wait_seconds: _Optional[float] = ...) -> None: ...

class AskPointsResponse(_message.Message):
    __slots__ = ("points", "done", "stop_reason")
    POINTS_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    STOP_REASON_FIELD_NUMBER: _ClassVar[int]
    points: _containers.RepeatedCompositeFieldContainer[Point]
    done: bool
    stop_reason: str
    def __init__(self, points: _Optional[_Iterable[_Union[Point, _Mapping]]] = ..., done: bool = ..., stop_reason: _Optional[str] = ...) -> None: ...

class TellRequest(_message.Message):
    __slots__ = ("study", "worker", "answers")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    ANSWERS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    worker: str
    answers: _containers.RepeatedCompositeFieldContainer[Answer]
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., worker: _Optional[str] = ..., answers: _Optional[_Iterable[_Union[Answer, _Mapping]]] = ...) -> None: ...

class TellResponse(_message.Message):
    __slots__ = ("outcomes", "done")
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    DONE_FIELD_NUMBER: _ClassVar[int]
    outcomes: _containers.RepeatedScalarFieldContainer[Outcome]
    done: bool
    def __init__(self, outcomes: _Optional[_Iterable[_Union[Outcome, str]]] = ..., done: bool = ...) -> None: ...

class FailRequest(_message.Message):
    __slots__ = ("study", "worker", "pair", "reason", "side")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    PAIR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SIDE_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    worker: str
    pair: int
    reason: str
    side: _values_pb2.Side
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., worker: _Optional[str] = ..., pair: _Optional[int] = ..., reason: _Optional[str] = ..., side: _Optional[_Union[_values_pb2.Side, str]] = ...) -> None: ...

class FailResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class RenewRequest(_message.Message):
    __slots__ = ("study", "worker", "pairs", "lease_seconds")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    PAIRS_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    worker: str
    pairs: _containers.RepeatedScalarFieldContainer[int]
    lease_seconds: float
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., worker: _Optional[str] = ..., pairs: _Optional[_Iterable[int]] = ..., lease_seconds: _Optional[float] = ...) -> None: ...

class RenewResponse(_message.Message):
    __slots__ = ("pairs",)
    PAIRS_FIELD_NUMBER: _ClassVar[int]
    pairs: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, pairs: _Optional[_Iterable[int]] = ...) -> None: ...

class ReleaseRequest(_message.Message):
    __slots__ = ("study", "worker", "vanished")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    VANISHED_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    worker: str
    vanished: bool
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., worker: _Optional[str] = ..., vanished: bool = ...) -> None: ...

class ReleaseResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AddMeasurementsRequest(_message.Message):
    __slots__ = ("study", "worker", "rows", "repeats")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    REPEATS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    worker: str
    rows: _containers.RepeatedCompositeFieldContainer[_values_pb2.Observation]
    repeats: int
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., worker: _Optional[str] = ..., rows: _Optional[_Iterable[_Union[_values_pb2.Observation, _Mapping]]] = ..., repeats: _Optional[int] = ...) -> None: ...

class AddMeasurementsResponse(_message.Message):
    __slots__ = ("added",)
    ADDED_FIELD_NUMBER: _ClassVar[int]
    added: int
    def __init__(self, added: _Optional[int] = ...) -> None: ...

class NoteStopRequest(_message.Message):
    __slots__ = ("study", "reason")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    reason: str
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., reason: _Optional[str] = ...) -> None: ...

class NoteStopResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetVersionRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetVersionResponse(_message.Message):
    __slots__ = ("version",)
    VERSION_FIELD_NUMBER: _ClassVar[int]
    version: str
    def __init__(self, version: _Optional[str] = ...) -> None: ...

class GetStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class GetStudyResponse(_message.Message):
    __slots__ = ("study", "settings", "progress")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    settings: _settings_pb2.Settings
    progress: _reports_pb2.Progress
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., settings: _Optional[_Union[_settings_pb2.Settings, _Mapping]] = ..., progress: _Optional[_Union[_reports_pb2.Progress, _Mapping]] = ...) -> None: ...

class ListStudiesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListStudiesResponse(_message.Message):
    __slots__ = ("studies",)
    class Entry(_message.Message):
        __slots__ = ("name", "progress")
        NAME_FIELD_NUMBER: _ClassVar[int]
        PROGRESS_FIELD_NUMBER: _ClassVar[int]
        name: str
        progress: _reports_pb2.Progress
        def __init__(self, name: _Optional[str] = ..., progress: _Optional[_Union[_reports_pb2.Progress, _Mapping]] = ...) -> None: ...
    STUDIES_FIELD_NUMBER: _ClassVar[int]
    studies: _containers.RepeatedCompositeFieldContainer[ListStudiesResponse.Entry]
    def __init__(self, studies: _Optional[_Iterable[_Union[ListStudiesResponse.Entry, _Mapping]]] = ...) -> None: ...

class GetProgressRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class GetProgressResponse(_message.Message):
    __slots__ = ("progress",)
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    progress: _reports_pb2.Progress
    def __init__(self, progress: _Optional[_Union[_reports_pb2.Progress, _Mapping]] = ...) -> None: ...

class WatchProgressRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class WatchProgressResponse(_message.Message):
    __slots__ = ("progress",)
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    progress: _reports_pb2.Progress
    def __init__(self, progress: _Optional[_Union[_reports_pb2.Progress, _Mapping]] = ...) -> None: ...

class GetRecommendationRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class GetRecommendationResponse(_message.Message):
    __slots__ = ("x",)
    X_FIELD_NUMBER: _ClassVar[int]
    x: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, x: _Optional[_Iterable[float]] = ...) -> None: ...

class GetPredictionRequest(_message.Message):
    __slots__ = ("study", "x")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    x: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., x: _Optional[_Iterable[float]] = ...) -> None: ...

class GetPredictionResponse(_message.Message):
    __slots__ = ("prediction",)
    PREDICTION_FIELD_NUMBER: _ClassVar[int]
    prediction: _reports_pb2.Prediction
    def __init__(self, prediction: _Optional[_Union[_reports_pb2.Prediction, _Mapping]] = ...) -> None: ...

class GetStatusRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("status",)
    STATUS_FIELD_NUMBER: _ClassVar[int]
    status: _reports_pb2.Status
    def __init__(self, status: _Optional[_Union[_reports_pb2.Status, _Mapping]] = ...) -> None: ...

class ListWaitingRequest(_message.Message):
    __slots__ = ("study", "one_per_worker")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    ONE_PER_WORKER_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    one_per_worker: bool
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., one_per_worker: bool = ...) -> None: ...

class ListWaitingResponse(_message.Message):
    __slots__ = ("holds",)
    HOLDS_FIELD_NUMBER: _ClassVar[int]
    holds: _containers.RepeatedCompositeFieldContainer[_reports_pb2.Hold]
    def __init__(self, holds: _Optional[_Iterable[_Union[_reports_pb2.Hold, _Mapping]]] = ...) -> None: ...

class ListHistoryRequest(_message.Message):
    __slots__ = ("study", "start", "stop", "step")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    start: int
    stop: int
    step: int
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., start: _Optional[int] = ..., stop: _Optional[int] = ..., step: _Optional[int] = ...) -> None: ...

class ListHistoryResponse(_message.Message):
    __slots__ = ("measurements", "next_start")
    MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_START_FIELD_NUMBER: _ClassVar[int]
    measurements: _containers.RepeatedCompositeFieldContainer[_reports_pb2.Measurement]
    next_start: int
    def __init__(self, measurements: _Optional[_Iterable[_Union[_reports_pb2.Measurement, _Mapping]]] = ..., next_start: _Optional[int] = ...) -> None: ...

class ExportStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class ExportStudyResponse(_message.Message):
    __slots__ = ("chunk",)
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    chunk: bytes
    def __init__(self, chunk: _Optional[bytes] = ...) -> None: ...

class CreateStudyRequest(_message.Message):
    __slots__ = ("name", "settings")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    name: str
    settings: _settings_pb2.Settings
    def __init__(self, name: _Optional[str] = ..., settings: _Optional[_Union[_settings_pb2.Settings, _Mapping]] = ...) -> None: ...

class CreateStudyResponse(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class ImportStudyRequest(_message.Message):
    __slots__ = ("name", "chunk")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    name: str
    chunk: bytes
    def __init__(self, name: _Optional[str] = ..., chunk: _Optional[bytes] = ...) -> None: ...

class ImportStudyResponse(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class PauseStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class PauseStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ResumeStudyRequest(_message.Message):
    __slots__ = ("study",)
    STUDY_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ...) -> None: ...

class ResumeStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ExtendStudyRequest(_message.Message):
    __slots__ = ("study", "budget", "unlimited")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    UNLIMITED_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    budget: int
    unlimited: bool
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., budget: _Optional[int] = ..., unlimited: bool = ...) -> None: ...

class ExtendStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ConfirmStudyRequest(_message.Message):
    __slots__ = ("study", "pairs")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PAIRS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    pairs: int
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., pairs: _Optional[int] = ...) -> None: ...

class ConfirmStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ChangeStudyRequest(_message.Message):
    __slots__ = ("study", "parameters")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    parameters: _containers.RepeatedCompositeFieldContainer[_settings_pb2.ParameterChange]
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., parameters: _Optional[_Iterable[_Union[_settings_pb2.ParameterChange, _Mapping]]] = ...) -> None: ...

class ChangeStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class EnqueuePointRequest(_message.Message):
    __slots__ = ("study", "x", "repeats")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    REPEATS_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    x: _containers.RepeatedScalarFieldContainer[float]
    repeats: int
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., x: _Optional[_Iterable[float]] = ..., repeats: _Optional[int] = ...) -> None: ...

class EnqueuePointResponse(_message.Message):
    __slots__ = ("enqueued",)
    ENQUEUED_FIELD_NUMBER: _ClassVar[int]
    enqueued: bool
    def __init__(self, enqueued: bool = ...) -> None: ...

class CorrectMeasurementRequest(_message.Message):
    __slots__ = ("study", "position", "y", "measured")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    position: int
    y: float
    measured: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., position: _Optional[int] = ..., y: _Optional[float] = ..., measured: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ...) -> None: ...

class CorrectMeasurementResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class DiscardMeasurementRequest(_message.Message):
    __slots__ = ("study", "position", "reason")
    STUDY_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    study: StudyRef
    position: int
    reason: str
    def __init__(self, study: _Optional[_Union[StudyRef, _Mapping]] = ..., position: _Optional[int] = ..., reason: _Optional[str] = ...) -> None: ...

class DiscardMeasurementResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class DeleteStudyRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class DeleteStudyResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
