"""What `run` and `worker` need of the thing that they tune, be it a program or a plant."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Settings


class Result(NamedTuple):
    """What one measurement gave.

    Attributes:
        y: The loss, or the gradient for a method that learns from those. For a whole pair it is
            the difference, y_plus - y_minus.
        measured: The value of each measured constraint.
        stderr: The standard error of the loss.
        metrics: Further numbers, which are kept but not tuned.
        source: Where the loss was read from, so that the user can check it.
    """

    y: float | list[float]
    measured: Mapping[str, float] | None = None
    stderr: float | None = None
    metrics: Mapping[str, float] | None = None
    source: str = ""


class Evaluator(ABC):
    """Turns points into results, and leaves the system in a known state afterwards.

    Once `start` has returned, the run ends with `finish` or with `restore`. Those two are called
    after every measurement has returned, and a signal raises no exception in them.
    """

    compares_pairs = False  # then it is given whole pairs, through `compare`
    applies = False  # `finish` leaves the system with the recommendation

    @property
    @abstractmethod
    def identity(self) -> str:
        """Equal for two evaluators whose results may be mixed in one study."""

    @abstractmethod
    def check(self, settings: Settings) -> None:
        """Raise InputError unless it can measure for this study. Called again after a change."""

    @abstractmethod
    def start(self) -> None:
        """Take hold of the system, and first restore it if the last run was killed."""

    @abstractmethod
    def measure(self, point: Point, stop: threading.Event) -> Result | Failed:
        """Called on a thread of its own. It should return soon after `stop` is set.

        `Failed` blames the point. To end the run and hand the point back, raise a TunerError.
        """

    def compare(self, pair: Pair, stop: threading.Event) -> Result | Failed:
        """As `measure`, for a system that only tells the difference between two points."""
        raise NotImplementedError

    @abstractmethod
    def finish(self, recommendation: Mapping[str, float], stop: threading.Event) -> None:
        """The study has finished, or time is up. If Ctrl-C sets `stop`, `restore` follows."""

    @abstractmethod
    def restore(self) -> None:
        """The run was interrupted, or something failed, be it `finish` itself."""
