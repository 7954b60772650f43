"""A study run with any method, and what a user sees of it."""

from typing import NamedTuple

import numpy as np

from spsa_tuner import Fishtest, Tuner
from spsa_tuner.methods import METHODS

EVERY_METHOD = list(METHODS)


class Walk(NamedTuple):
    points: np.ndarray  # as they were handed out
    centres: np.ndarray  # before each point, and at the end
    recommendations: np.ndarray

    @property
    def everything(self):
        return np.vstack(self)


def walk(x0, method, aim, budget=None, **keywords):
    """Tune ‖x − aim‖², or the loss that `aim` is, one point at a time."""
    loss = aim if callable(aim) else lambda x: np.sum((x - aim) ** 2)
    given = Fishtest(c_end=0.5, r_end=0.2) if method == "fishtest" else method
    budget = budget or (14 if method == "auto" else 30)  # enough for the centre to move
    opt = Tuner(x0, method=given, budget=budget, seed=0, **keywords)
    points, seen = [], [opt.status()]
    for point in opt.points():
        points.append(point.x)
        if method == "2sg":
            nudges = 1e-6 * np.eye(len(point.x))
            opt.tell_one([(loss(point.x + d) - loss(point.x - d)) / 2e-6 for d in nudges])
        else:
            opt.tell_one(-loss(point.x) if method == "fishtest" else loss(point.x))
        seen.append(opt.status())
    return Walk(*map(np.array, (points, [s.centre for s in seen], [s.x for s in seen])))


def assert_keeps_move_limits(walk, max_distance, max_step):
    assert (np.abs(walk.points - walk.centres[:-1]) <= np.multiply(max_distance, 1 + 1e-9)).all()
    assert (np.abs(np.diff(walk.centres, axis=0)) <= np.multiply(max_step, 1 + 1e-9)).all()
    assert (walk.centres[-1] != walk.centres[0]).any()
