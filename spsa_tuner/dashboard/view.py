"""What the page shows of a study, as data for JSON. Its size does not grow with the study's age."""

import math
import threading
import time
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.charts.levels import loss_levels, named_levels
from spsa_tuner.charts.paths import Indices, most_important, paths
from spsa_tuner.charts.sample import Sample, in_order
from spsa_tuner.charts.series import Series, kind_of, loss_series, named_series, named_value
from spsa_tuner.dashboard.activity import RECENT_ROWS, Activity
from spsa_tuner.errors import NotFoundError
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.text import printable
from spsa_tuner.tuner.studies import Studies
from spsa_tuner.tuner.tuner import Tuner

MOST_PARAMETERS = 2000
MOST_QUANTITIES = 20  # measured constraints and metrics that get a chart
_TABLE_PARAMETERS, _TABLE_QUANTITIES = 6, 4  # columns of the history's table
_MOST_VIEWS = 8
_LEVELS = 999  # a path is sent in whole steps between its extremes: finer than a chart can show
_PLAIN_FIELDS = (
    *Progress._fields,
    *("name", "method", "maximize", "rows", "added", "guesses", "warnings", "noise", "gains"),
    *("target", "tolerance"),
)


class View:
    """Follows one study. It reads only the rows that are new, unless an old one was edited."""

    def __init__(self, tuner: Tuner) -> None:
        self._tuner, self._lock = tuner, threading.Lock()
        self._edits: int | None = None

    def read(self) -> dict[str, Any]:
        with self._lock:
            status, holds, now = self._catch_up(), self._tuner.waiting(), time.time()
            names = [*(limit.name for limit in self._settings.measured), *status.metrics]
            charts = self._charts(status, names[:MOST_QUANTITIES])
            wild = {mark.position for mark in charts[0]["beyond"]}
            view = {
                **{field: getattr(status, field) for field in _PLAIN_FIELDS},
                "seed": str(status.seed),  # a number in a browser has only 53 bits
                "now": now,
                "expected": status.expected and asdict(status.expected),
                "expected_start": status.expected_start and asdict(status.expected_start),
                "limits": [
                    limit.model_dump() | {"level": status.measured.get(limit.name)}
                    for limit in self._settings.measured
                ],
                "confirmation": status.confirmation and asdict(status.confirmation),
                "changes": list(map(asdict, status.changes)),
                "uncharted": max(0, len(names) - MOST_QUANTITIES),
                "sample": {"one_in": self._sample.stride // 2, "scanned": self._sample.scanned},
                "history": self._history(status, names[:_TABLE_QUANTITIES], wild),
                "pace": self._activity.pace(status, holds, now),
                "workers": self._activity.workers(holds, now),
                "failures": self._activity.failures(),
                "recent": RECENT_ROWS,
            }
            return {**_for_the_page(view), "series": charts, "parameters": self._parameters(status)}

    def _catch_up(self) -> Status:
        status = self._tuner.status()
        while status.edits != self._edits:  # again, if the settings change while they are read
            self._edits, self._settings = status.edits, self._tuner.settings
            self._sample = Sample(self._tuner.history, len(status.names))
            self._activity = Activity(self._tuner.history)
            status = self._tuner.status()
        self._sample.update(status.rows)
        self._activity.update(status.rows)
        return status

    def _charts(self, status: Status, quantities: list[str]) -> list[dict[str, Any]]:
        loss = loss_series(self._sample, status.maximize)
        charted = [(loss, loss_levels(status) if loss.is_loss else {})] + [
            (named_series(self._sample, name), named_levels(status, self._settings, name))
            for name in quantities
        ]
        return [_chart(series, levels, status.maximize) for series, levels in charted]

    def _history(self, status: Status, quantities: list[str], wild: set[int]) -> dict[str, Any]:
        """The latest rows, the edited ones and those at the `wild` positions, newest first."""
        shown, sample = most_important(status, _TABLE_PARAMETERS), self._sample
        listed = sample.latest + sample.edited + [r for r in sample.extreme if r.position in wild]
        fields = ("position", "y", "difference", "stderr", "failure", "discarded", "original_y")
        rows = [
            {field: getattr(row, field) for field in (*fields, "added", "confirming")}
            | {
                "kind": kind_of(row),
                "x": None if row.x is None else row.x[shown].tolist(),
                "quantities": [named_value(row, name) for name in quantities],
            }
            for row in reversed(in_order(listed))
        ]
        names = [status.names[i] for i in shown]
        return {"parameters": names, "quantities": quantities, "rows": rows}

    def _parameters(self, status: Status) -> dict[str, Any]:
        shown, given = most_important(status, MOST_PARAMETERS), self._settings.parameters
        numbers = ("start", "lower", "upper", "x", "uncertainty", "perturbation", "importance")
        flags = ("log", "integer", "discrete", "periodic")
        return {
            "count": len(status.names),
            "name": [status.names[i] for i in shown],
            **{field: getattr(given, field)[shown].tolist() for field in flags},
            **{field: _listed(getattr(status, field), shown) for field in numbers},
            "paths": self._paths(shown),
        }

    def _paths(self, shown: Indices) -> dict[str, Any] | None:
        parameters = self._settings.parameters
        positions, *curves = paths(
            self._sample, parameters, shown, 100 if len(shown) <= 200 else 30
        )
        if not len(positions):
            return None
        log, values = parameters.log[shown], np.array(curves)
        values[..., log] = np.log(values[..., log])
        base = values.min(axis=(0, 1))
        step = values.max(axis=(0, 1)) / _LEVELS - base / _LEVELS
        levels = np.rint((values - base) / np.where(step > 0, step, 1.0)).astype(int)
        return {
            "positions": np.rint(positions).tolist(),
            "base": base.tolist(),
            "step": step.tolist(),
            "levels": levels.transpose(2, 0, 1).tolist(),  # by parameter: mean, low and high
        }


class Views:
    """The views of the studies that were read last."""

    def __init__(self, studies: Studies) -> None:
        self._view = lru_cache(_MOST_VIEWS)(lambda name: View(studies.open(name)))

    def read(self, name: str) -> dict[str, Any]:
        try:
            return self._view(name).read()
        except NotFoundError:  # deleted; but another study may have taken its name
            self._view.cache_clear()
            return self._view(name).read()


def _chart(series: Series, levels: dict[str, float], maximize: bool) -> dict[str, Any]:
    axis = series.axis(*levels.values())
    return {
        "title": series.title,
        "is_loss": series.is_loss,
        "marks": series.marks,
        "beyond": series.beyond(axis),
        "trend": [part.tolist() for part in series.trend],
        "axis": axis,
        "levels": list(levels.items()),
        "direction": series.direction(maximize),
    }


def _listed(column: Vector | None, shown: Indices) -> Any:
    return [None] * len(shown) if column is None else _for_the_page(column[shown].tolist())


def _for_the_page(value: Any) -> Any:
    """JSON has no infinity, so an open bound becomes null. Control characters are spelt out."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _for_the_page(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_for_the_page, value))
    return printable(value) if isinstance(value, str) else value
