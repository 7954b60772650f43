"""Methods that stand around another."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import ClassVar

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Insight, Method, Probe, Result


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
