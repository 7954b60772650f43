"""What a method is: it proposes pairs and learns from their results."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.state import Stateful
from spsa_tuner.model import Model
from spsa_tuner.space.space import Space

Feedback: TypeAlias = Literal["values", "difference", "gradients"]


class Probe(NamedTuple):
    """Points to measure. It is stored while it waits, and comes back with its result."""

    points: Matrix  # feasible rows in working coordinates: plus and minus, or a single point
    iteration: int  # under common random numbers, probes of one iteration share their seed
    memo: Any = None  # for the method's own use; anything that `Stateful` can store


class Result(NamedTuple):
    """What a probe measured, turned so that lower is better."""

    values: tuple[float, ...] | None  # one a point; None if a difference or gradients were told
    difference: float  # plus less minus; 0 for a single point and for gradients
    gradients: Matrix | None = None  # one row a point, in working coordinates
    measured: Mapping[str, tuple[float, ...]] | None = None  # by measured constraint, one a point


@dataclass(frozen=True)
class Insight:
    """What a method has learnt, in working coordinates. None means that it cannot say."""

    iterations: int
    gains: dict[str, float] = field(default_factory=dict)
    perturbation: Vector | None = None  # the typical distance of a point from the centre
    noise: float | None = None  # the standard deviation of one measurement
    importance: Vector | None = None  # each parameter's share of the effect; they add up to 1
    uncertainty: Vector | None = None  # the standard error of each recommended value
    hessian: Matrix | None = None
    measured: dict[str, float] = field(default_factory=dict)  # recent level of each constraint
    no_signal: bool = False


@dataclass(frozen=True)
class Task:
    """What a method is told about its study."""

    space: Space
    budget: int | None  # in measurements, as it was at the start; see `Method.extend`
    crn: bool


class Method(Stateful, ABC):
    """Minimises in working coordinates. Results come in any order, and some never come."""

    stored: ClassVar[tuple[str, ...]] = ("centre", "stop_reason")

    def __init__(self, task: Task) -> None:
        self.task = task
        self.space = task.space
        self.centre = task.space.start  # feasible; move it through `Space.step`
        self.stop_reason = ""  # set it to end the study, as when θ overflows

    @abstractmethod
    def propose(self, draw: Draw) -> Probe:
        """The next probe, whether or not earlier ones have been answered."""

    @abstractmethod
    def learn(self, probe: Probe, result: Result) -> None:
        """Take in a result. It has been checked and will be acknowledged, so do not refuse it."""

    @abstractmethod
    def insight(self) -> Insight:
        """For the status. It must not change the state."""

    def forget(self, probe: Probe) -> None:
        """The probe failed, and will never be answered."""

    def extend(self, budget: int | None) -> None:
        """The budget has grown to this. The step size must not jump."""

    @property
    def recommendation(self) -> Vector:
        """The best guess at the optimum. It is feasible, but for the rounding of integers."""
        return self.centre


class MethodSettings(Model):
    """The settings of one kind of method, and what a study must know about that kind."""

    kind: str

    points: ClassVar[int] = 2  # in a probe
    feedback: ClassVar[tuple[Feedback, ...]] = ("values", "difference")
    always_maximizes: ClassVar[bool] = False

    @abstractmethod
    def build(self, task: Task) -> Method:
        """A method at its start. Settings that do not suit the task are an InputError."""
