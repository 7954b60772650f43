from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Side(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SIDE_UNSPECIFIED: _ClassVar[Side]
    SIDE_PLUS: _ClassVar[Side]
    SIDE_MINUS: _ClassVar[Side]
SIDE_UNSPECIFIED: Side
SIDE_PLUS: Side
SIDE_MINUS: Side

class Vector(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...

class NamedValue(_message.Message):
    __slots__ = ("name", "value")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    name: str
    value: float
    def __init__(self, name: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...

class NamedVector(_message.Message):
    __slots__ = ("name", "values")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class PerParameter(_message.Message):
    __slots__ = ("all", "each")
    ALL_FIELD_NUMBER: _ClassVar[int]
    EACH_FIELD_NUMBER: _ClassVar[int]
    all: float
    each: Vector
    def __init__(self, all: _Optional[float] = ..., each: _Optional[_Union[Vector, _Mapping]] = ...) -> None: ...

class Observation(_message.Message):
    __slots__ = ("x", "y", "standard_error", "measured", "metrics", "failure", "pair", "difference")
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    STANDARD_ERROR_FIELD_NUMBER: _ClassVar[int]
    MEASURED_FIELD_NUMBER: _ClassVar[int]
    METRICS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    PAIR_FIELD_NUMBER: _ClassVar[int]
    DIFFERENCE_FIELD_NUMBER: _ClassVar[int]
    x: _containers.RepeatedScalarFieldContainer[float]
    y: float
    standard_error: float
    measured: _containers.RepeatedCompositeFieldContainer[NamedValue]
    metrics: _containers.RepeatedCompositeFieldContainer[NamedValue]
    failure: str
    pair: int
    difference: float
    def __init__(self, x: _Optional[_Iterable[float]] = ..., y: _Optional[float] = ..., standard_error: _Optional[float] = ..., measured: _Optional[_Iterable[_Union[NamedValue, _Mapping]]] = ..., metrics: _Optional[_Iterable[_Union[NamedValue, _Mapping]]] = ..., failure: _Optional[str] = ..., pair: _Optional[int] = ..., difference: _Optional[float] = ...) -> None: ...
