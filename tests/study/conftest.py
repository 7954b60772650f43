"""A method that supports everything and learns nothing, to see what a study passes on."""

from typing import ClassVar, Literal, get_args

import numpy as np
import pytest

from spsa_tuner.methods import METHODS
from spsa_tuner.methods.method import Feature, Insight, Method, MethodSettings, Probe


class Recording(Method):
    """`calls` has the name and arguments of each call, and `model` is what it predicts."""

    calls: ClassVar[list] = []
    model = gain = None

    def propose(self, draw):
        offset = self.space.scale * draw.signs(self.space.size) * (1 + draw.number / 100)
        return Probe(self.space.probe(self.centre, offset, draw), draw.number)

    def propose_at(self, theta, draw):
        return Probe(np.array([theta, self.centre]), draw.number)

    def relearn(self, history, centre, waiting):
        self.centre = centre
        self.calls.append(("relearn", history, centre, waiting))

    def insight(self):
        return Insight(0, warnings=('"{0}" is the first that is free.',))

    def predict(self, theta):
        return self.model

    def possible_gain(self):
        return self.gain


def _recorded(name):
    return lambda self, *arguments: self.calls.append((name, *arguments))


for _name in ("learn", "learn_failure", "forget", "add", "guide", "extend"):
    setattr(Recording, _name, _recorded(_name))
Recording.__abstractmethods__ = frozenset()


class Recorder(MethodSettings):
    kind: Literal["recorder"] = "recorder"

    supports: ClassVar = frozenset(get_args(Feature))

    def build(self, task):
        return Recording(task)


@pytest.fixture
def recording(monkeypatch):
    """Makes `method="recorder"` available."""
    monkeypatch.setitem(METHODS, "recorder", Recorder)
    for name, fresh in (("calls", []), ("model", None), ("gain", None)):
        monkeypatch.setattr(Recording, name, fresh)
    return Recording
