"""What the page shows of a study, as data for JSON. Its size does not grow with the study's age."""

import math
import threading
import time
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.charts.trace import Indices, Trace, foremost
from spsa_tuner.dashboard.activity import RECENT_ROWS, Activity
from spsa_tuner.errors import NotFoundError
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.tuner.studies import Studies
from spsa_tuner.tuner.tuner import Tuner

MOST_PARAMETERS = 2000
_MOST_VIEWS = 8
_LEVELS = 999  # a path is sent in whole steps between its extremes: finer than a chart can show
_PLAIN_FIELDS = (*Progress._fields, "name", "method", "seed", "maximize", "rows", "warnings")


class View:
    """Follows one study. Each look reads only the part of the history that is new."""

    def __init__(self, tuner: Tuner) -> None:
        self._tuner, self._parameters = tuner, tuner._settings.parameters
        self._trace = Trace(tuner.history, self._parameters)
        self._activity = Activity(tuner.history)
        self._lock = threading.Lock()

    def read(self) -> dict[str, Any]:
        with self._lock:
            status, holds, now = self._tuner.status(), self._tuner.waiting(), time.time()
            self._trace.update(status.rows)
            self._activity.update(status.rows)
            return {
                **{field: getattr(status, field) for field in _PLAIN_FIELDS},
                "now": now,
                "noise": _finite(status.noise),
                "gains": {name: _finite(value) for name, value in status.gains.items()},
                "limits": [
                    limit.model_dump() | {"level": _finite(status.measured.get(limit.name))}
                    for limit in self._tuner._settings.measured
                ],
                "confirmation": status.confirmation and asdict(status.confirmation),
                "series": self._series(status),
                "parameters": self._columns(status),
                "pace": self._activity.pace(status, holds, now),
                "workers": self._activity.workers(holds, now),
                "failures": self._activity.failures(),
                "recent": RECENT_ROWS,
            }

    def _series(self, status: Status) -> dict[str, Any]:
        series = self._trace.series(status.maximize)
        return {
            "title": series.title,
            "is_loss": series.is_loss,
            "one_in": self._trace.stride // 2,
            "measured": [series.positions.tolist(), series.values.tolist()],
            "trend": [part.tolist() for part in series.trend()],
            "limits": series.limits() if len(series.values) else None,
            "direction": series.direction(status.maximize),
        }

    def _columns(self, status: Status) -> dict[str, Any]:
        shown = np.sort(foremost(status, MOST_PARAMETERS))
        columns = {
            field: getattr(status, field)
            for field in ("start", "lower", "upper", "x", "uncertainty", "perturbation")
        } | {"importance": status.importance}
        return {
            "count": len(status.names),
            "name": [status.names[i] for i in shown],
            "log": self._parameters.log[shown].tolist(),
            "integer": self._parameters.integer[shown].tolist(),
            **{field: _listed(column, shown) for field, column in columns.items()},
            "paths": self._paths(shown),
        }

    def _paths(self, shown: Indices) -> dict[str, Any] | None:
        positions, *curves = self._trace.paths(shown, 100 if len(shown) <= 200 else 30)
        if not len(positions):
            return None
        log, values = self._parameters.log[shown], np.array(curves)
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
    """The views of the studies that were looked at last."""

    def __init__(self, studies: Studies) -> None:
        self._view = lru_cache(_MOST_VIEWS)(lambda name: View(studies.open(name)))

    def read(self, name: str) -> dict[str, Any]:
        try:
            return self._view(name).read()
        except NotFoundError:  # deleted; but another study may have taken its name
            self._view.cache_clear()
            return self._view(name).read()


def _finite(value: float | None) -> float | None:
    """JSON has no infinity, so an open bound becomes null."""
    return value if value is not None and math.isfinite(value) else None


def _listed(column: Vector | None, shown: Indices) -> list[float | None]:
    return [None] * len(shown) if column is None else list(map(_finite, column[shown].tolist()))
