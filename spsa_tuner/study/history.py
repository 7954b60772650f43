"""The history: one record for each tell, failure or added row, read as one row a measurement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.study.answers import Answer, Named
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.report import Report

ADDED = -1  # in place of a pair's id, for a measurement that nobody asked for
_ALL_POINTS_UP_TO = 1000  # parameters
_PAGE = 2_000  # rows that are read at once


def pairs_per_kept_point(parameters: int) -> int:
    """Up to 1,000 parameters every pair keeps its points; above, one in ⌈parameters / 1,000⌉."""
    return -(-parameters // _ALL_POINTS_UP_TO)


@dataclass(frozen=True, eq=False)
class Measurement(Report):
    """One row of `Tuner.history()`. Rows compare equal whatever their worker and time.

    Attributes:
        position: Its place in the history, from 0, in the order of telling.
        pair: The id of its pair; None for an added row.
        side: "plus" or "minus"; None for an added row.
        x: The point; None where the history of more than 1,000 parameters is thinned.
        y: The loss; None for a failure, or if a `difference` or a `gradient` was told instead.
        seed: The seed that was handed out with the point; None for an added row.
        difference: The loss at plus less that at minus, in both rows, where only that was told.
        gradient: The gradient, for a method that learns from those.
        measured: The values told for measured constraints.
        failure: The reason, if the point failed. Such a row does not count toward the budget.
        confirming: It belongs to a confirmation run, and does not count toward the budget.
        worker: Who told it.
        time: When it was told, in seconds since 1970.
        stderr: The standard error of `y`, if one was told.
        metrics: The further numbers that were told.
        added: It came from `add` or `add_many`, and does not count toward the budget.
        corrected: `correct` has mended it.
        original_y: In a corrected row, the loss or the difference as it was first told.
        original_measured: In a corrected row, `measured` as it was first told.
        discarded: The reason, if `discard` has struck it out.
        change: In the first row after a change of the settings, what was changed.
    """

    position: int
    pair: int | None
    side: str | None
    x: Vector | None
    y: float | None
    seed: int | None
    difference: float | None
    gradient: Vector | None
    measured: dict[str, float]
    failure: str | None
    confirming: bool
    worker: str = field(compare=False)
    time: float = field(compare=False)
    stderr: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    added: bool = False
    corrected: bool = False
    original_y: float | None = None
    original_measured: dict[str, float] = field(default_factory=dict)
    discarded: str | None = None
    change: str | None = None


@dataclass(frozen=True)
class Change:
    """One change of a study's settings.

    Attributes:
        position: The length of the history at that moment, so the position of the next row.
        description: What was changed, as in `upper of "kp": 20 → 40`.
        time: In seconds since 1970.
    """

    position: int
    description: str
    time: float = field(compare=False)


class Record(NamedTuple):
    """What is kept of one answer. Each tuple, and `points`, has an item for each of its sides."""

    position: int  # of its first measurement
    answer: Answer
    confirming: bool
    seeds: tuple[int, ...]
    points: Matrix | None  # in the user's units, for the parameters that there were at the time
    worker: str
    rivals: tuple[str, ...]  # whoever else was handed the pair, and may yet answer
    time: float
    blame: tuple[float, ...] = ()  # for a failure: 1 for the point, 0.5 for it or its partner, or 0
    original: Answer | None = None  # as it was first told, if it has been corrected since
    discarded: tuple[str | None, ...] = ()  # the reasons

    def is_discarded(self, i: int) -> bool:
        return bool(self.discarded) and self.discarded[i] is not None

    def measurements(self, start: Vector, changes: dict[int, str]) -> Iterator[Measurement]:
        """Its rows. `start` fills in newer parameters, and `changes` goes by position."""
        added = self.answer.pair == ADDED
        for i, side in enumerate(self.answer.sides):
            told = self.answer.at(side)
            first = self.original.at(side) if self.original else told
            corrected = first != told
            yield Measurement(
                position=self.position + i,
                pair=None if added else told.pair,
                side=None if added else SIDES[side],
                x=None if self.points is None else completed(self.points[i], start),
                y=told.values[0] if told.values else None,
                seed=None if added else self.seeds[i],
                difference=told.difference,
                gradient=np.array(told.gradients[0]) if told.gradients else None,
                measured=by_name(told.measured),
                failure=told.failure,
                confirming=self.confirming,
                worker=self.worker,
                time=self.time,
                stderr=told.stderr[0] if told.stderr else None,
                metrics=by_name(told.metrics),
                added=added,
                corrected=corrected,
                original_y=(first.values or (first.difference,))[0] if corrected else None,
                original_measured=by_name(first.measured) if corrected else {},
                discarded=self.discarded[i] if self.discarded else None,
                change=changes.get(self.position + i),
            )


def by_name(told: Named | None) -> dict[str, float]:
    """The numbers of an answer for one side."""
    return {name: values[0] for name, values in told.items()} if told else {}


def completed(x: Vector, start: Vector) -> Vector:
    """A copy of a point, or of rows of points, with the start of each parameter added since."""
    known = x.shape[-1]
    if known == len(start):
        return x.copy()
    full = np.tile(start, (*x.shape[:-1], 1))
    full[..., :known] = x
    return full


class Log(Protocol):
    """Where a study's records go. The study holds none itself, so it does not grow with age."""

    def append(self, record: Record) -> None: ...

    def replace(self, record: Record) -> None:
        """Put it in place of the one at its position."""

    def of(self, pair: int) -> Sequence[Record]:
        """The one or two records of a pair, or all that were `ADDED`."""

    def between(self, start: int, stop: int) -> Sequence[Record]:
        """Those with a position from `start` to before `stop`, in order."""


def latest_first(log: Log, rows: int) -> Iterator[Record]:
    """The records of a history of this length, backward, read a page at a time."""
    for stop in range(rows, 0, -_PAGE):
        yield from reversed(log.between(stop - _PAGE, stop))
