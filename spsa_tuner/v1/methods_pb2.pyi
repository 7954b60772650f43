from spsa_tuner.v1 import values_pb2 as _values_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Method(_message.Message):
    __slots__ = ("auto", "spsa", "rdsa", "sfsa", "fdsa", "one_measurement", "second_order_spsa", "second_order_sg", "harp", "fishtest")
    AUTO_FIELD_NUMBER: _ClassVar[int]
    SPSA_FIELD_NUMBER: _ClassVar[int]
    RDSA_FIELD_NUMBER: _ClassVar[int]
    SFSA_FIELD_NUMBER: _ClassVar[int]
    FDSA_FIELD_NUMBER: _ClassVar[int]
    ONE_MEASUREMENT_FIELD_NUMBER: _ClassVar[int]
    SECOND_ORDER_SPSA_FIELD_NUMBER: _ClassVar[int]
    SECOND_ORDER_SG_FIELD_NUMBER: _ClassVar[int]
    HARP_FIELD_NUMBER: _ClassVar[int]
    FISHTEST_FIELD_NUMBER: _ClassVar[int]
    auto: Auto
    spsa: Spsa
    rdsa: Rdsa
    sfsa: Sfsa
    fdsa: Fdsa
    one_measurement: OneMeasurement
    second_order_spsa: SecondOrderSpsa
    second_order_sg: SecondOrderSg
    harp: Harp
    fishtest: Fishtest
    def __init__(self, auto: _Optional[_Union[Auto, _Mapping]] = ..., spsa: _Optional[_Union[Spsa, _Mapping]] = ..., rdsa: _Optional[_Union[Rdsa, _Mapping]] = ..., sfsa: _Optional[_Union[Sfsa, _Mapping]] = ..., fdsa: _Optional[_Union[Fdsa, _Mapping]] = ..., one_measurement: _Optional[_Union[OneMeasurement, _Mapping]] = ..., second_order_spsa: _Optional[_Union[SecondOrderSpsa, _Mapping]] = ..., second_order_sg: _Optional[_Union[SecondOrderSg, _Mapping]] = ..., harp: _Optional[_Union[Harp, _Mapping]] = ..., fishtest: _Optional[_Union[Fishtest, _Mapping]] = ...) -> None: ...

class Auto(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Spsa(_message.Message):
    __slots__ = ("descent", "perturbation")
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    PERTURBATION_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    perturbation: Perturbation
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ..., perturbation: _Optional[_Union[Perturbation, _Mapping]] = ...) -> None: ...

class Rdsa(_message.Message):
    __slots__ = ("descent",)
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ...) -> None: ...

class Sfsa(_message.Message):
    __slots__ = ("descent",)
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ...) -> None: ...

class Fdsa(_message.Message):
    __slots__ = ("descent",)
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ...) -> None: ...

class OneMeasurement(_message.Message):
    __slots__ = ("descent", "perturbation", "subtract_level")
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    PERTURBATION_FIELD_NUMBER: _ClassVar[int]
    SUBTRACT_LEVEL_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    perturbation: Perturbation
    subtract_level: bool
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ..., perturbation: _Optional[_Union[Perturbation, _Mapping]] = ..., subtract_level: bool = ...) -> None: ...

class SecondOrderSpsa(_message.Message):
    __slots__ = ("descent", "perturbation", "hessian", "c_tilde_ratio")
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    PERTURBATION_FIELD_NUMBER: _ClassVar[int]
    HESSIAN_FIELD_NUMBER: _ClassVar[int]
    C_TILDE_RATIO_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    perturbation: Perturbation
    hessian: HessianEstimate
    c_tilde_ratio: float
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ..., perturbation: _Optional[_Union[Perturbation, _Mapping]] = ..., hessian: _Optional[_Union[HessianEstimate, _Mapping]] = ..., c_tilde_ratio: _Optional[float] = ...) -> None: ...

class SecondOrderSg(_message.Message):
    __slots__ = ("descent", "perturbation", "hessian")
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    PERTURBATION_FIELD_NUMBER: _ClassVar[int]
    HESSIAN_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    perturbation: Perturbation
    hessian: HessianEstimate
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ..., perturbation: _Optional[_Union[Perturbation, _Mapping]] = ..., hessian: _Optional[_Union[HessianEstimate, _Mapping]] = ...) -> None: ...

class Harp(_message.Message):
    __slots__ = ("descent", "hessian")
    DESCENT_FIELD_NUMBER: _ClassVar[int]
    HESSIAN_FIELD_NUMBER: _ClassVar[int]
    descent: Descent
    hessian: HessianEstimate
    def __init__(self, descent: _Optional[_Union[Descent, _Mapping]] = ..., hessian: _Optional[_Union[HessianEstimate, _Mapping]] = ...) -> None: ...

class Fishtest(_message.Message):
    __slots__ = ("c_end", "r_end", "iterations", "game_pairs", "capital_a", "alpha", "gamma")
    C_END_FIELD_NUMBER: _ClassVar[int]
    R_END_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    GAME_PAIRS_FIELD_NUMBER: _ClassVar[int]
    CAPITAL_A_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    c_end: _values_pb2.PerParameter
    r_end: _values_pb2.PerParameter
    iterations: int
    game_pairs: int
    capital_a: float
    alpha: float
    gamma: float
    def __init__(self, c_end: _Optional[_Union[_values_pb2.PerParameter, _Mapping]] = ..., r_end: _Optional[_Union[_values_pb2.PerParameter, _Mapping]] = ..., iterations: _Optional[int] = ..., game_pairs: _Optional[int] = ..., capital_a: _Optional[float] = ..., alpha: _Optional[float] = ..., gamma: _Optional[float] = ...) -> None: ...

class Descent(_message.Message):
    __slots__ = ("a", "c", "capital_a", "alpha", "gamma", "average_gradients", "smoothing", "average_from", "cut_step", "block_step", "block_loss", "b")
    A_FIELD_NUMBER: _ClassVar[int]
    C_FIELD_NUMBER: _ClassVar[int]
    CAPITAL_A_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    GAMMA_FIELD_NUMBER: _ClassVar[int]
    AVERAGE_GRADIENTS_FIELD_NUMBER: _ClassVar[int]
    SMOOTHING_FIELD_NUMBER: _ClassVar[int]
    AVERAGE_FROM_FIELD_NUMBER: _ClassVar[int]
    CUT_STEP_FIELD_NUMBER: _ClassVar[int]
    BLOCK_STEP_FIELD_NUMBER: _ClassVar[int]
    BLOCK_LOSS_FIELD_NUMBER: _ClassVar[int]
    B_FIELD_NUMBER: _ClassVar[int]
    a: _values_pb2.PerParameter
    c: _values_pb2.PerParameter
    capital_a: float
    alpha: float
    gamma: float
    average_gradients: int
    smoothing: float
    average_from: int
    cut_step: float
    block_step: float
    block_loss: float
    b: _values_pb2.PerParameter
    def __init__(self, a: _Optional[_Union[_values_pb2.PerParameter, _Mapping]] = ..., c: _Optional[_Union[_values_pb2.PerParameter, _Mapping]] = ..., capital_a: _Optional[float] = ..., alpha: _Optional[float] = ..., gamma: _Optional[float] = ..., average_gradients: _Optional[int] = ..., smoothing: _Optional[float] = ..., average_from: _Optional[int] = ..., cut_step: _Optional[float] = ..., block_step: _Optional[float] = ..., block_loss: _Optional[float] = ..., b: _Optional[_Union[_values_pb2.PerParameter, _Mapping]] = ...) -> None: ...

class HessianEstimate(_message.Message):
    __slots__ = ("hessian_feedback", "w", "capital_w", "eta")
    HESSIAN_FEEDBACK_FIELD_NUMBER: _ClassVar[int]
    W_FIELD_NUMBER: _ClassVar[int]
    CAPITAL_W_FIELD_NUMBER: _ClassVar[int]
    ETA_FIELD_NUMBER: _ClassVar[int]
    hessian_feedback: bool
    w: float
    capital_w: float
    eta: float
    def __init__(self, hessian_feedback: bool = ..., w: _Optional[float] = ..., capital_w: _Optional[float] = ..., eta: _Optional[float] = ...) -> None: ...

class Perturbation(_message.Message):
    __slots__ = ("bernoulli", "segmented_uniform", "u_shaped")
    BERNOULLI_FIELD_NUMBER: _ClassVar[int]
    SEGMENTED_UNIFORM_FIELD_NUMBER: _ClassVar[int]
    U_SHAPED_FIELD_NUMBER: _ClassVar[int]
    bernoulli: Bernoulli
    segmented_uniform: SegmentedUniform
    u_shaped: UShaped
    def __init__(self, bernoulli: _Optional[_Union[Bernoulli, _Mapping]] = ..., segmented_uniform: _Optional[_Union[SegmentedUniform, _Mapping]] = ..., u_shaped: _Optional[_Union[UShaped, _Mapping]] = ...) -> None: ...

class Bernoulli(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SegmentedUniform(_message.Message):
    __slots__ = ("low", "high")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class UShaped(_message.Message):
    __slots__ = ("tau",)
    TAU_FIELD_NUMBER: _ClassVar[int]
    tau: float
    def __init__(self, tau: _Optional[float] = ...) -> None: ...
