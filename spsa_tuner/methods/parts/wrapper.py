"""Methods that stand around another."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import ClassVar

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Estimate, Insight, Method, Observations, Probe, Result


class Wrapper(Method):
    """Passes every call on."""

    stored: ClassVar[tuple[str, ...]] = ("inner",)

    def __init__(self, inner: Method) -> None:
        super().__init__(inner.task)
        self.inner, self.centre = inner, inner.centre

    @contextmanager
    def _change(self) -> Iterator[None]:
        yield
        self.centre, self.stop_reason = self.inner.centre, self.inner.stop_reason

    def propose(self, draw: Draw) -> Probe:
        with self._change():
            return self.inner.propose(draw)

    def learn(self, probe: Probe, result: Result) -> None:
        with self._change():
            self.inner.learn(probe, result)

    def forget(self, probe: Probe) -> None:
        with self._change():
            self.inner.forget(probe)

    def learn_failure(self, probe: Probe, outcome: Observations) -> None:
        with self._change():
            self.inner.learn_failure(probe, outcome)

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        with self._change():
            return self.inner.propose_at(theta, draw)

    def add(self, observations: Observations) -> None:
        with self._change():
            self.inner.add(observations)

    def guide(self, observations: Observations) -> None:
        with self._change():
            self.inner.guide(observations)

    def relearn(self, history: Observations, centre: Vector, waiting: Sequence[Probe]) -> None:
        with self._change():
            self.inner.relearn(history, centre, waiting)

    def enter_space(self) -> None:
        with self._change():
            self.inner.enter_space()

    def predict(self, theta: Vector) -> Estimate | None:
        return self.inner.predict(theta)

    def possible_gain(self) -> float | None:
        return self.inner.possible_gain()

    def extend(self, budget: int | None) -> None:
        with self._change():
            self.inner.extend(budget)

    def insight(self) -> Insight:
        return self.inner.insight()

    @property
    def recommendation(self) -> Vector:
        return self.inner.recommendation


class Undoing(Wrapper):
    """Leaves a method as it was if a call raises, as a user's projection function may."""

    @contextmanager
    def _change(self) -> Iterator[None]:
        before = {
            name: deepcopy(value) if isinstance(value, list | dict) else value
            for name, value in self.inner.state().items()
        }
        try:
            with super()._change():
                yield
        except BaseException:
            self.inner.restore(before)
            raise
