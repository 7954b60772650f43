"""What a method is: it proposes pairs and learns from their results."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.state import Stateful
from spsa_tuner.model import Model
from spsa_tuner.space.constraints import MeasuredConstraint
from spsa_tuner.space.space import Space

Feedback: TypeAlias = Literal["values", "difference", "gradients"]

# What a method may support beyond pairs and their results, and the calls that each feature needs.
Feature: TypeAlias = Literal[
    "failures",  # `learn_failure` learns where runs fail, and uses the side that did not
    "stderr",  # `learn` weighs a result by its standard error
    "observations",  # `add`, `guide` and `relearn`
    "guesses",  # `propose_at`
    "predictions",  # `predict` and `possible_gain`
    "measured constraints",  # it models them itself, and needs no penalty around it
]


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
    stderr: tuple[float, ...] | None = None  # of the values; NaN where none was told


class Observations(NamedTuple):
    """Single measurements, one a row and the oldest first. NaN marks what was not told."""

    points: Matrix  # in working coordinates; they need not be feasible
    values: Vector  # lower is better
    stderr: Vector
    measured: Mapping[str, Vector]  # by measured constraint
    failed: Vector  # 1 if the point failed, 0.5 if it or its partner did, and otherwise 0
    pairs: Vector  # the id of the point's pair, or -1 if nobody asked for the point
    differences: Vector  # the point's value less its partner's, where only that was told


class Estimate(NamedTuple):
    """What a method expects at a point, without the noise. Lower is better."""

    value: float  # NaN if the method knows only differences
    stderr: float
    measured: Mapping[str, tuple[float, float]]  # each constrained quantity, and its standard error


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
    warnings: tuple[str, ...] = ()  # whole sentences; "{0}" stands for working parameter 0's name


@dataclass(frozen=True)
class Task:
    """What a method is told about its study."""

    space: Space
    budget: int | None  # in measurements, as it was at the start; see `Method.extend`
    crn: bool
    measured: tuple[MeasuredConstraint, ...] = ()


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
        """The probe will never be answered, and nothing is to be learnt from that."""

    def learn_failure(self, probe: Probe, outcome: Observations) -> None:
        """The probe failed in whole or in part. `outcome` has a row for each of its points."""
        self.forget(probe)

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        """A probe whose first point is this feasible guess."""
        raise NotImplementedError

    def add(self, observations: Observations) -> None:
        """Take in measurements that were not asked for."""
        raise NotImplementedError

    def guide(self, observations: Observations) -> None:
        """Take in measurements of a similar plant, which those of this one overrule."""
        raise NotImplementedError

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        """Take the place of a method whose history was corrected or whose space was changed.

        It is called once, on a new method, after any `guide`. `centre` is feasible, and is where
        the plant stands now. The `waiting` probes are in this method's coordinates.
        """
        raise NotImplementedError

    def enter_space(self) -> None:
        """Its state was restored within other bounds or move limits: make what it recalls feasible.

        Only a method that cannot `relearn` is asked.
        """
        self.centre = self.space.project(self.centre)

    def predict(self, theta: Vector) -> Estimate | None:
        """None while there is no model. It must not change the state."""
        return None

    def possible_gain(self) -> float | None:
        """By how much the loss may plausibly still fall; None while that cannot be told."""
        return None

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
    supports: ClassVar[frozenset[Feature]] = frozenset()

    @abstractmethod
    def build(self, task: Task) -> Method:
        """A method at its start. Settings that do not suit the task are an InputError."""
