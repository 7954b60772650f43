from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Method(_message.Message):
    __slots__ = ("auto", "spsa")
    AUTO_FIELD_NUMBER: _ClassVar[int]
    SPSA_FIELD_NUMBER: _ClassVar[int]
    auto: Auto
    spsa: Spsa
    def __init__(self, auto: _Optional[_Union[Auto, _Mapping]] = ..., spsa: _Optional[_Union[Spsa, _Mapping]] = ...) -> None: ...

class Auto(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Spsa(_message.Message):
    __slots__ = ("a", "c", "capital_a", "alpha", "gamma")
    A_FIELD_NUMBER: _ClassVar[int]
    C_FIELD_NUMBER: _ClassVar[int]
    CAPITAL_A_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    a: float
    c: float
    capital_a: float
    alpha: float
    gamma: float
    def __init__(self, a: _Optional[float] = ..., c: _Optional[float] = ..., capital_a: _Optional[float] = ..., alpha: _Optional[float] = ..., gamma: _Optional[float] = ...) -> None: ...
