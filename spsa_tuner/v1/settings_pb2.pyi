from spsa_tuner.v1 import methods_pb2 as _methods_pb2
from spsa_tuner.v1 import values_pb2 as _values_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Settings(_message.Message):
    __slots__ = ("parameters", "constraints", "method", "budget", "crn", "maximize", "seed", "target", "tolerance", "prior", "revision")
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    BUDGET_FIELD_NUMBER: _ClassVar[int]
    CRN_FIELD_NUMBER: _ClassVar[int]
    MAXIMIZE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    parameters: _containers.RepeatedCompositeFieldContainer[Parameter]
    constraints: _containers.RepeatedCompositeFieldContainer[Constraint]
    method: _methods_pb2.Method
    budget: int
    crn: bool
    maximize: bool
    seed: int
    target: float
    tolerance: float
    prior: _containers.RepeatedCompositeFieldContainer[_values_pb2.Observation]
    revision: int
    def __init__(self, parameters: _Optional[_Iterable[_Union[Parameter, _Mapping]]] = ..., constraints: _Optional[_Iterable[_Union[Constraint, _Mapping]]] = ..., method: _Optional[_Union[_methods_pb2.Method, _Mapping]] = ..., budget: _Optional[int] = ..., crn: bool = ..., maximize: bool = ..., seed: _Optional[int] = ..., target: _Optional[float] = ..., tolerance: _Optional[float] = ..., prior: _Optional[_Iterable[_Union[_values_pb2.Observation, _Mapping]]] = ..., revision: _Optional[int] = ...) -> None: ...

class Parameter(_message.Message):
    __slots__ = ("name", "start", "lower", "upper", "scale", "integer", "log", "max_distance", "max_step", "step", "values", "periodic")
    NAME_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    MAX_DISTANCE_FIELD_NUMBER: _ClassVar[int]
    MAX_STEP_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    PERIODIC_FIELD_NUMBER: _ClassVar[int]
    name: str
    start: float
    lower: float
    upper: float
    scale: float
    integer: bool
    log: bool
    max_distance: float
    max_step: float
    step: float
    values: _containers.RepeatedScalarFieldContainer[float]
    periodic: bool
    def __init__(self, name: _Optional[str] = ..., start: _Optional[float] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., scale: _Optional[float] = ..., integer: bool = ..., log: bool = ..., max_distance: _Optional[float] = ..., max_step: _Optional[float] = ..., step: _Optional[float] = ..., values: _Optional[_Iterable[float]] = ..., periodic: bool = ...) -> None: ...

class ParameterChange(_message.Message):
    __slots__ = ("name", "start", "lower", "upper", "scale", "integer", "log", "max_distance", "max_step", "step", "values", "periodic", "unset")
    NAME_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    MAX_DISTANCE_FIELD_NUMBER: _ClassVar[int]
    MAX_STEP_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    PERIODIC_FIELD_NUMBER: _ClassVar[int]
    UNSET_FIELD_NUMBER: _ClassVar[int]
    name: str
    start: float
    lower: float
    upper: float
    scale: float
    integer: bool
    log: bool
    max_distance: float
    max_step: float
    step: float
    values: _containers.RepeatedScalarFieldContainer[float]
    periodic: bool
    unset: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., start: _Optional[float] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ..., scale: _Optional[float] = ..., integer: bool = ..., log: bool = ..., max_distance: _Optional[float] = ..., max_step: _Optional[float] = ..., step: _Optional[float] = ..., values: _Optional[_Iterable[float]] = ..., periodic: bool = ..., unset: _Optional[_Iterable[str]] = ...) -> None: ...

class Constraint(_message.Message):
    __slots__ = ("linear", "ball", "simplex", "measured", "projection")
    LINEAR_FIELD_NUMBER: _ClassVar[int]
    BALL_FIELD_NUMBER: _ClassVar[int]
    SIMPLEX_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    PROJECTION_FIELD_NUMBER: _ClassVar[int]
    linear: LinearConstraint
    ball: Ball
    simplex: Simplex
    measured: MeasuredConstraint
    projection: Projection
    def __init__(self, linear: _Optional[_Union[LinearConstraint, _Mapping]] = ..., ball: _Optional[_Union[Ball, _Mapping]] = ..., simplex: _Optional[_Union[Simplex, _Mapping]] = ..., measured: _Optional[_Union[MeasuredConstraint, _Mapping]] = ..., projection: _Optional[_Union[Projection, _Mapping]] = ...) -> None: ...

class LinearConstraint(_message.Message):
    __slots__ = ("capital_a", "lower", "upper")
    CAPITAL_A_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    capital_a: _containers.RepeatedCompositeFieldContainer[_values_pb2.Vector]
    lower: _containers.RepeatedScalarFieldContainer[float]
    upper: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, capital_a: _Optional[_Iterable[_Union[_values_pb2.Vector, _Mapping]]] = ..., lower: _Optional[_Iterable[float]] = ..., upper: _Optional[_Iterable[float]] = ...) -> None: ...

class Ball(_message.Message):
    __slots__ = ("centre", "radius")
    CENTRE_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    centre: _containers.RepeatedScalarFieldContainer[float]
    radius: float
    def __init__(self, centre: _Optional[_Iterable[float]] = ..., radius: _Optional[float] = ...) -> None: ...

class Simplex(_message.Message):
    __slots__ = ("total",)
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    total: float
    def __init__(self, total: _Optional[float] = ...) -> None: ...

class MeasuredConstraint(_message.Message):
    __slots__ = ("name", "lower", "upper")
    NAME_FIELD_NUMBER: _ClassVar[int]
    LOWER_FIELD_NUMBER: _ClassVar[int]
    UPPER_FIELD_NUMBER: _ClassVar[int]
    name: str
    lower: float
    upper: float
    def __init__(self, name: _Optional[str] = ..., lower: _Optional[float] = ..., upper: _Optional[float] = ...) -> None: ...

class Projection(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
