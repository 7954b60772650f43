"""From what users tell to what methods learn: working coordinates, in which lower is better."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.methods.method import Observations, Probe, Result
from spsa_tuner.space.space import Space
from spsa_tuner.study.answers import Answer, Named
from spsa_tuner.study.history import ADDED
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.settings import Settings


def to_result(answer: Answer, probe: Probe, sign: float, space: Space) -> Result:
    """From an answer with a result for every point of its probe."""
    if values := answer.values:
        if sign < 0:
            values = tuple(-y for y in values)
        return Result(values, values[0] - values[-1], None, answer.measured, answer.stderr)
    if answer.difference is not None:
        return Result(None, sign * answer.difference, None, answer.measured)
    units = space.coordinates
    gradients: Matrix = sign * np.array(answer.gradients)[:, units.free]
    gradients *= np.where(units.log, units.unwarp(probe.points), 1.0)  # the chain rule
    return Result(None, 0.0, gradients, answer.measured)


def to_observations(
    points: Matrix, answers: Sequence[Answer], blame: Sequence[float], settings: Settings
) -> Observations:
    """From working points, and for each an answer for its one side."""

    def column(told: Iterable[tuple[float, ...] | None]) -> Vector:
        return np.array([each[0] if each else math.nan for each in told], float)

    differences = [
        math.nan if each.difference is None else each.difference * (-1 if each.side else 1)
        for each in answers
    ]
    return Observations(
        points=points,
        values=settings.sign * column(each.values for each in answers),
        stderr=column(each.stderr for each in answers),
        measured={
            name: column((each.measured or {}).get(name) for each in answers)
            for name in settings.measured_names
        },
        failed=np.array(blame, float),
        pairs=np.array([each.pair for each in answers], float),
        differences=settings.sign * np.array(differences, float),
    )


def usable_observations(
    x: Matrix, answers: Sequence[Answer], blame: Sequence[float], settings: Settings, space: Space
) -> Observations:
    """From points in the user's units, without those that have no place in the space."""
    kept = np.flatnonzero(are_usable(x, space)).tolist()
    points = space.coordinates.to_working(x[kept])
    return to_observations(points, [answers[i] for i in kept], [blame[i] for i in kept], settings)


def are_usable(x: Matrix, space: Space) -> Mask:
    """A point may lie outside the bounds, but not off a fixed value, or at 0 on a log scale."""
    units = space.coordinates
    fixed, on_log_scale = ~units.free, units.free & units.parameters.log
    usable: Mask = (x[:, fixed] == units.parameters.start[fixed]).all(axis=1)
    return usable & (x[:, on_log_scale] > 0).all(axis=1)


def to_answer(row: Observation) -> Answer:
    return Answer(
        pair=ADDED if row.pair is None else row.pair,
        side=0,
        values=None if row.y is None else (float(row.y),),
        difference=row.difference,
        measured=_for_one_side(row.measured),
        stderr=None if row.stderr is None else (float(row.stderr),),
        metrics=_for_one_side(row.metrics),
        failure=row.failure,
    )


def _for_one_side(numbers: Mapping[str, float]) -> Named | None:
    return {name: (float(value),) for name, value in numbers.items()} if numbers else None
