"""One measured quantity over a run: its marks on a chart, its trend, and an axis that suits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.charts.sample import Sample
from spsa_tuner.study.history import Measurement

Kind: TypeAlias = Literal["measured", "added", "corrected", "discarded", "failed"]
Direction: TypeAlias = Literal["improving", "level", "worsening"]

_TREND_POINTS = 150
_LOG_RATIO = 100  # values that span this factor get a logarithmic axis


class Mark(NamedTuple):
    position: int
    value: float | None  # None for a failure that gave no such reading
    kind: Kind


class Axis(NamedTuple):
    low: float
    high: float
    log: bool


@dataclass(frozen=True)
class Series:
    """The `marks` are all that is drawn. The trend rests on the even sample of the tuner's pairs.

    Attributes:
        is_loss: Only a loss says whether the run gets better or worse.
        positions, values, pairs: Of that sample.
    """

    title: str
    is_loss: bool
    positions: Vector
    values: Vector
    pairs: Vector
    marks: tuple[Mark, ...] = ()

    @cached_property
    def trend(self) -> tuple[Vector, Vector]:
        """A running mean. Its window is narrow at the start, where a run falls fastest."""
        count = len(self.values)
        if count < 4:
            return np.empty(0), np.empty(0)
        at = np.unique(np.rint(np.linspace(0, 1, _TREND_POINTS) ** 1.5 * (count - 1)).astype(int))
        reach = np.minimum(at // 3, count // 16) + 1
        starts, stops = (at - reach).clip(0) // 2 * 2, (at + reach) // 2 * 2 + 2  # whole pairs
        means = [_winsorized(self.values[a:b]).mean() for a, b in zip(starts, stops, strict=True)]
        return self.positions[at], np.array(means)

    def axis(self, *levels: float) -> Axis:
        """An axis that a few wild values cannot flatten, and that holds these levels too."""
        added = [mark.value for mark in self.marks if mark.kind in ("added", "corrected")]
        values = np.concatenate([self.values, np.array(added, dtype=float)])
        if not len(values):
            values = np.array([mark.value or 0.0 for mark in self.marks] or [0.0])
        inner = np.quantile(values, [0.02, 0.98], method="nearest")
        shown = np.concatenate([inner, self.trend[1], values[:2], levels])
        low, high = shown.min(), shown.max()
        if values.min() > 0 and high > _LOG_RATIO * (least := shown[shown > 0].min()):
            return Axis(float(least / 1.5), float(high * 1.5), True)
        near = values[np.abs(values - (low + high) / 2) <= high - low]
        low, high = near.min(initial=low), near.max(initial=high)
        margin = (high - low) / 20 or abs(high) / 20 or 1.0
        return Axis(float(low - margin), float(high + margin), False)

    def beyond(self, axis: Axis) -> list[Mark]:
        """The measurements that this axis cannot show. A chart must say that they are there."""
        return [
            mark
            for mark in self.marks
            if mark.value is not None
            and mark.kind != "discarded"
            and not axis.low <= mark.value <= axis.high
        ]

    def direction(self, maximize: bool) -> Direction | None:
        """Whether the last quarter differs from the one before by three standard errors."""
        _, pair = np.unique(self.pairs, return_inverse=True)
        means = np.bincount(pair, self.values) / np.bincount(pair)  # a pair's sides are related
        quarter = len(means) // 4
        if not self.is_loss or quarter < 8:
            return None
        before, last = _winsorized(means[-2 * quarter : -quarter]), _winsorized(means[-quarter:])
        gain = (before.mean() - last.mean()) * (-1 if maximize else 1)
        if abs(gain) <= 3 * np.hypot(before.std(), last.std()) / np.sqrt(quarter - 1):
            return "level"
        return "improving" if gain > 0 else "worsening"


def loss_series(sample: Sample, maximize: bool) -> Series:
    """The losses; or for a study that was told mostly differences or gradients, their sizes."""
    loss = "Score" if maximize else "Loss"
    readers: dict[str, Callable[[Measurement], float | None]] = {
        loss: lambda row: row.y,
        "Size of the difference": lambda row: _size(row.difference),
        "Size of the gradient": lambda row: _size(row.gradient),
    }
    title = max(readers, key=lambda key: sum(readers[key](r) is not None for r in sample.even))
    return _series(sample, title, title == loss, readers[title])


def named_series(sample: Sample, name: str) -> Series:
    """A measured constraint, or a metric."""
    return _series(sample, name, False, lambda row: named_value(row, name))


def named_value(row: Measurement, name: str) -> float | None:
    return row.measured.get(name, row.metrics.get(name))


def kind_of(row: Measurement) -> Kind:
    if row.discarded is not None:
        return "discarded"
    if row.failure is not None:
        return "failed"
    return "corrected" if row.corrected else "added" if row.added else "measured"


def _series(
    sample: Sample, title: str, is_loss: bool, read: Callable[[Measurement], float | None]
) -> Series:
    marks = tuple(
        Mark(row.position, read(row), kind_of(row))
        for row in sample.rows()
        if not row.confirming and (row.failure is not None or read(row) is not None)
    )
    tuning = [
        (row.position, value, row.pair)
        for row in sample.even
        if is_tuning(row)
        and kind_of(row) in ("measured", "corrected")
        and (value := read(row)) is not None
    ]
    positions, values, pairs = np.array(tuning, dtype=float).reshape(-1, 3).T
    return Series(title, is_loss, positions, values, pairs, marks)


def is_tuning(row: Measurement) -> bool:
    """Whether the method chose this point."""
    return not (row.added or row.confirming)


def _size(told: float | Vector | None) -> float | None:
    return None if told is None else float(np.linalg.norm(told))


def _winsorized(values: Vector) -> Vector:
    """The outer twentieth at each end pulled in: a median would hide a rate of wins and losses."""
    if len(values) < 6:
        return values
    ordered, outer = np.sort(values), max(1, len(values) // 20)
    return values.clip(ordered[outer], ordered[-1 - outer])
