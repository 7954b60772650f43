from spsa_tuner.v1 import values_pb2 as _values_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class State(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATE_UNSPECIFIED: _ClassVar[State]
    STATE_RUNNING: _ClassVar[State]
    STATE_PAUSED: _ClassVar[State]
    STATE_FINISHED: _ClassVar[State]
    STATE_FAILED: _ClassVar[State]
STATE_UNSPECIFIED: State
STATE_RUNNING: State
STATE_PAUSED: State
STATE_FINISHED: State
STATE_FAILED: State

class Progress(_message.Message):
    __slots__ = ("state", "stop_reason", "measurements", "budget", "waiting", "failed")
    STATE_FIELD_NUMBER: _ClassVar[int]
    STOP_REASON_FIELD_NUMBER: _ClassVar[int]
    MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIELD_NUMBER: _ClassVar[int]
    FAILED_FIELD_NUMBER: _ClassVar[int]
    state: State
    stop_reason: str
    measurements: int
    budget: int
    waiting: int
    failed: int
    def __init__(self, state: _Optional[_Union[State, str]] = ..., stop_reason: _Optional[str] = ..., measurements: _Optional[int] = ..., budget: _Optional[int] = ..., waiting: _Optional[int] = ..., failed: _Optional[int] = ...) -> None: ...

class Status(_message.Message):
    __slots__ = ("name", "method", "progress", "rows", "iterations", "seed", "maximize", "names", "start", "lower", "upper", "x", "centre", "gains", "perturbation", "noise", "importance", "uncertainty", "hessian", "measured", "confirmation", "warnings", "expected", "expected_start", "target", "tolerance", "added", "guesses", "metrics", "changes", "edits")
    NAME_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    MAXIMIZE_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    CENTRE_FIELD_NUMBER: _ClassVar[int]
    GAINS_FIELD_NUMBER: _ClassVar[int]
    PERTURBATION_FIELD_NUMBER: _ClassVar[int]
    NOISE_FIELD_NUMBER: _ClassVar[int]
    IMPORTANCE_FIELD_NUMBER: _ClassVar[int]
    UNCERTAINTY_FIELD_NUMBER: _ClassVar[int]
    HESSIAN_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    CONFIRMATION_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_START_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    ADDED_FIELD_NUMBER: _ClassVar[int]
    GUESSES_FIELD_NUMBER: _ClassVar[int]
    METRICS_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    EDITS_FIELD_NUMBER: _ClassVar[int]
    name: str
    method: str
    progress: Progress
    rows: int
    iterations: int
    seed: int
    maximize: bool
    names: _containers.RepeatedScalarFieldContainer[str]
    start: _containers.RepeatedScalarFieldContainer[float]
    lower: _containers.RepeatedScalarFieldContainer[float]
    upper: _containers.RepeatedScalarFieldContainer[float]
    x: _containers.RepeatedScalarFieldContainer[float]
    centre: _containers.RepeatedScalarFieldContainer[float]
    gains: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    perturbation: _containers.RepeatedScalarFieldContainer[float]
    noise: float
    importance: _containers.RepeatedScalarFieldContainer[float]
    uncertainty: _containers.RepeatedScalarFieldContainer[float]
    hessian: _containers.RepeatedCompositeFieldContainer[_values_pb2.Vector]
    measured: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    confirmation: Confirmation
    warnings: _containers.RepeatedScalarFieldContainer[str]
    expected: Prediction
    expected_start: Prediction
    target: float
    tolerance: float
    added: int
    guesses: int
    metrics: _containers.RepeatedScalarFieldContainer[str]
    changes: _containers.RepeatedCompositeFieldContainer[Change]
    edits: int
    def __init__(self, name: _Optional[str] = ..., method: _Optional[str] = ..., progress: _Optional[_Union[Progress, _Mapping]] = ..., rows: _Optional[int] = ..., iterations: _Optional[int] = ..., seed: _Optional[int] = ..., maximize: bool = ..., names: _Optional[_Iterable[str]] = ..., start: _Optional[_Iterable[float]] = ..., lower: _Optional[_Iterable[float]] = ..., upper: _Optional[_Iterable[float]] = ..., x: _Optional[_Iterable[float]] = ..., centre: _Optional[_Iterable[float]] = ..., gains: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ..., perturbation: _Optional[_Iterable[float]] = ..., noise: _Optional[float] = ..., importance: _Optional[_Iterable[float]] = ..., uncertainty: _Optional[_Iterable[float]] = ..., hessian: _Optional[_Iterable[_Union[_values_pb2.Vector, _Mapping]]] = ..., measured: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ..., confirmation: _Optional[_Union[Confirmation, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ..., expected: _Optional[_Union[Prediction, _Mapping]] = ..., expected_start: _Optional[_Union[Prediction, _Mapping]] = ..., target: _Optional[float] = ..., tolerance: _Optional[float] = ..., added: _Optional[int] = ..., guesses: _Optional[int] = ..., metrics: _Optional[_Iterable[str]] = ..., changes: _Optional[_Iterable[_Union[Change, _Mapping]]] = ..., edits: _Optional[int] = ...) -> None: ...

class Prediction(_message.Message):
    __slots__ = ("y", "standard_error", "measured", "measured_stderr")
    Y_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERROR_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    MEASURED_STDERR_FIELD_NUMBER: _ClassVar[int]
    y: float
    standard_error: float
    measured: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    measured_stderr: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    def __init__(self, y: _Optional[float] = ..., standard_error: _Optional[float] = ..., measured: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ..., measured_stderr: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ...) -> None: ...

class Change(_message.Message):
    __slots__ = ("position", "description", "time")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    position: int
    description: str
    time: float
    def __init__(self, position: _Optional[int] = ..., description: _Optional[str] = ..., time: _Optional[float] = ...) -> None: ...

class Confirmation(_message.Message):
    __slots__ = ("pairs", "planned", "improvement", "low", "high")
    PAIRS_FIELD_NUMBER: _ClassVar[int]
    PLANNED_FIELD_NUMBER: _ClassVar[int]
    IMPROVEMENT_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    pairs: int
    planned: int
    improvement: float
    low: float
    high: float
    def __init__(self, pairs: _Optional[int] = ..., planned: _Optional[int] = ..., improvement: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class Hold(_message.Message):
    __slots__ = ("pair", "side", "worker", "since", "until", "lasting")
    PAIR_FIELD_NUMBER: _ClassVar[int]
    SIDE_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    LASTING_FIELD_NUMBER: _ClassVar[int]
    pair: int
    side: _values_pb2.Side
    worker: str
    since: float
    until: float
    lasting: bool
    def __init__(self, pair: _Optional[int] = ..., side: _Optional[_Union[_values_pb2.Side, str]] = ..., worker: _Optional[str] = ..., since: _Optional[float] = ..., until: _Optional[float] = ..., lasting: bool = ...) -> None: ...

class Measurement(_message.Message):
    __slots__ = ("position", "pair", "side", "x", "y", "seed", "difference", "gradient", "measured", "failure", "confirming", "worker", "time", "standard_error", "metrics", "added", "corrected", "original_y", "original_measured", "discarded", "change")
    POSITION_FIELD_NUMBER: _ClassVar[int]
    PAIR_FIELD_NUMBER: _ClassVar[int]
    SIDE_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    DIFFERENCE_FIELD_NUMBER: _ClassVar[int]
    GRADIENT_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    CONFIRMING_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERROR_FIELD_NUMBER: _ClassVar[int]
    METRICS_FIELD_NUMBER: _ClassVar[int]
    ADDED_FIELD_NUMBER: _ClassVar[int]
    CORRECTED_FIELD_NUMBER: _ClassVar[int]
    ORIGINAL_Y_FIELD_NUMBER: _ClassVar[int]
    ORIGINAL_MEASURED_FIELD_NUMBER: _ClassVar[int]
    DISCARDED_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    position: int
    pair: int
    side: _values_pb2.Side
    x: _containers.RepeatedScalarFieldContainer[float]
    y: float
    seed: int
    difference: float
    gradient: _containers.RepeatedScalarFieldContainer[float]
    measured: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    failure: str
    confirming: bool
    worker: str
    time: float
    standard_error: float
    metrics: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    added: bool
    corrected: bool
    original_y: float
    original_measured: _containers.RepeatedCompositeFieldContainer[_values_pb2.NamedValue]
    discarded: str
    change: str
    def __init__(self, position: _Optional[int] = ..., pair: _Optional[int] = ..., side: _Optional[_Union[_values_pb2.Side, str]] = ..., x: _Optional[_Iterable[float]] = ..., y: _Optional[float] = ..., seed: _Optional[int] = ..., difference: _Optional[float] = ..., gradient: _Optional[_Iterable[float]] = ..., measured: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ..., failure: _Optional[str] = ..., confirming: bool = ..., worker: _Optional[str] = ..., time: _Optional[float] = ..., standard_error: _Optional[float] = ..., metrics: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ..., added: bool = ..., corrected: bool = ..., original_y: _Optional[float] = ..., original_measured: _Optional[_Iterable[_Union[_values_pb2.NamedValue, _Mapping]]] = ..., discarded: _Optional[str] = ..., change: _Optional[str] = ...) -> None: ...
