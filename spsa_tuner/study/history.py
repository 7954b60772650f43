"""The history: one record for each tell or failure, read by users as one row a measurement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.report import Report

_ALL_POINTS_UP_TO = 1000


def keeps_points(pair: int, parameters: int) -> bool:
    """Up to 1,000 parameters every pair keeps its points; above, one in ⌈parameters / 1,000⌉."""
    return pair % -(-parameters // _ALL_POINTS_UP_TO) == 0


@dataclass(frozen=True, eq=False)
class Measurement(Report):
    """One row of `Tuner.history()`. Rows compare equal whatever their worker and time.

    Attributes:
        position: Its place in the history, from 0, in the order of telling.
        pair, side: The pair's id, and "plus" or "minus".
        x: The point; None where the history of more than 1,000 parameters is thinned.
        y: The loss; None for a failure, or if a `difference` or a `gradient` was told instead.
        measured: The values told for measured constraints.
        failure: The reason, if the pair failed. Such a row does not count toward the budget.
        confirming: It belongs to a confirmation run, and does not count toward the budget.
        time: When it was told, in seconds since 1970.
    """

    position: int
    pair: int
    side: str
    x: Vector | None
    y: float | None
    seed: int
    difference: float | None
    gradient: Vector | None
    measured: dict[str, float]
    failure: str | None
    confirming: bool
    worker: str = field(compare=False)
    time: float = field(compare=False)


class Record(NamedTuple):
    position: int  # of its first measurement
    answer: Answer
    failure: str | None
    confirming: bool
    seeds: tuple[int, ...]  # by side, like the rows of `points`
    points: Matrix | None
    worker: str
    rivals: tuple[str, ...]  # whoever else was handed the pair, and may yet answer
    time: float

    def measurements(self) -> Iterator[Measurement]:
        for i, side in enumerate(self.answer.sides):
            told = self.answer.at(side)
            yield Measurement(
                self.position + i,
                told.pair,
                SIDES[side],
                None if self.points is None else self.points[i].copy(),
                told.values[0] if told.values else None,
                self.seeds[i],
                told.difference,
                np.array(told.gradients[0]) if told.gradients else None,
                {name: values[0] for name, values in (told.measured or {}).items()},
                self.failure,
                self.confirming,
                self.worker,
                self.time,
            )


class Log(Protocol):
    """Where a study's records go. The study holds none itself, so it does not grow with age."""

    def append(self, record: Record) -> None: ...

    def of(self, pair: int) -> Sequence[Record]:
        """The one or two records of a pair."""
