"""From an earlier study to the rows that guide a new one."""

import numpy as np

from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_PRIOR_ROWS, MAX_PRIOR_VALUES
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.telling import WITHDRAWN
from spsa_tuner.tuner.backend import Backend


def read_prior(earlier: Backend, settings: Settings) -> tuple[Observation, ...]:
    """The earlier study's latest rows, with its parameters matched to the new ones by name."""
    settings.require("observations", "prior")
    status, names = earlier.status(), settings.parameters.names
    if status.maximize != settings.maximize:
        raise InputError(
            f"prior: maximize is {status.maximize} there and {settings.maximize} here, "
            "so its results mean the opposite"
        )
    column = {name: i for i, name in enumerate(status.names)}
    source = np.array([column.get(name, -1) for name in names])
    if (source < 0).all():
        raise InputError(
            f'prior: it shares no parameter with this study; it has "{status.names[0]}" '
            f'where this one has "{names[0]}"'
        )
    count = min(MAX_PRIOR_ROWS, MAX_PRIOR_VALUES // len(names))
    rows = []
    for row in earlier.history(max(0, status.rows - count), status.rows, 1):
        is_told = (row.y, row.difference, row.failure) != (None, None, None)
        if row.x is None or not is_told or row.discarded or row.failure == WITHDRAWN:
            continue
        levels, d = row.metrics | row.measured, row.difference
        rows.append(
            Observation(
                np.where(source < 0, settings.parameters.start, row.x[source]),
                row.y,
                row.stderr,
                {name: levels[name] for name in settings.measured_names if name in levels},
                failure=row.failure and "failed",
                pair=row.pair,
                difference=-d if d is not None and row.side == "minus" else d,
            )
        )
    if not rows:
        raise InputError(f'prior: the study "{status.name}" has no loss to learn from')
    return tuple(rows)
