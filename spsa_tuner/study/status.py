"""What a study tells people about itself."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.method import Insight
from spsa_tuner.study.confirmation import Confirmation
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.report import Report
from spsa_tuner.study.study import MAX_FAILURES_IN_A_ROW, Study
from spsa_tuner.study.waiting import Hold

State: TypeAlias = Literal["running", "paused", "finished", "failed"]
_MOST_SHOWN = 20  # parameters in the text of a status


class Progress(NamedTuple):
    """The part of a status that costs nothing to compute."""

    state: State
    stop_reason: str | None
    measurements: int
    budget: int | None
    waiting: int
    failed: int

    @property
    def done(self) -> bool:
        return self.state in ("finished", "failed")


@dataclass(frozen=True, eq=False)
class Status(Report):
    """A summary of a study. Print it. Arrays go by parameter, in the user's units.

    None marks what the method cannot say, or cannot say yet.

    Attributes:
        state: "running", "paused", "finished", or "failed" after too many failures in a row.
        stop_reason: Why it finished or failed.
        waiting, failed: Numbers of pairs.
        rows: The length of the history.
        x: The recommendation.
        centre: Where the next pair is placed; `max_distance` and `max_step` refer to it.
        gains: The method's current gains.
        perturbation: How far a point typically lies from the centre.
        noise: The standard deviation of one measurement.
        importance: Each parameter's share of the effect on the loss; they add up to 1.
        uncertainty: The standard error of each recommended value.
        hessian: Of the loss, by the logarithm for a parameter on a log scale.
        measured: The recent level of each measured constraint.
        warnings: In plain words.
    """

    name: str = field(compare=False)
    method: str
    state: State
    stop_reason: str | None
    measurements: int
    budget: int | None
    waiting: int
    failed: int
    rows: int
    iterations: int
    seed: int
    maximize: bool
    names: tuple[str, ...]
    start: Vector
    lower: Vector
    upper: Vector
    x: Vector
    centre: Vector
    gains: dict[str, float]
    perturbation: Vector | None
    noise: float | None
    importance: Vector | None
    uncertainty: Vector | None
    hessian: Matrix | None
    measured: dict[str, float]
    confirmation: Confirmation | None
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        budget = "" if self.budget is None else f" of {self.budget}"
        why = f"; {self.stop_reason}" if self.stop_reason else ""
        yield f'study "{self.name}" ({self.method}, seed {self.seed}): {self.state}{why}'
        yield (
            f"{self.measurements}{budget} measurements; "
            f"pairs waiting: {self.waiting}, failed: {self.failed}"
        )
        noise = {} if self.noise is None else {"noise": self.noise}
        if figures := {**noise, **self.gains, **self.measured}:
            yield ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
        yield from self._table()
        if self.confirmation:
            yield f"confirmation: {self.confirmation}"
        yield from (f"warning: {warning}" for warning in self.warnings)

    def _table(self) -> Iterator[str]:
        columns = [
            (title, values, form)
            for title, values, form in [
                ("start", self.start, ".6g"),
                ("x", self.x, ".6g"),
                ("±", self.uncertainty, ".2g"),
                ("perturbation", self.perturbation, ".2g"),
                ("importance", self.importance, ".0%"),
            ]
            if values is not None
        ]
        names = self.names[:_MOST_SHOWN]
        width = max(map(len, [*names, "parameter"]))
        yield "parameter".ljust(width) + "".join(f"{title:>14}" for title, _, _ in columns)
        for i, name in enumerate(names):
            yield name.ljust(width) + "".join(f"{v[i]:>14{form}}" for _, v, form in columns)
        if len(self.names) > len(names):
            yield f"and {len(self.names) - len(names)} more"


def progress(study: Study) -> Progress:
    state: State
    if not study.done:
        state, reason = "paused" if study.paused else "running", None
    elif study.failures_in_a_row >= MAX_FAILURES_IN_A_ROW:
        state = "failed"
        reason = (
            f"{study.failures_in_a_row} pairs in a row failed (the last: {study.last_failure}); "
            "mend the cause, then resume the study"
        )
    else:
        state = "finished"
        reason = study.method.stop_reason or f"the budget of {study.budget} measurements is spent"
    waiting = len(study.waiting.by_id)
    return Progress(state, reason, study.measurements, study.budget, waiting, study.failed)


def holds(study: Study) -> list[Hold]:
    found = []
    for id, pair in sorted(study.waiting.by_id.items()):
        for side in pair.open_sides:
            if lease := pair.leases[side]:
                until = lease.until if np.isfinite(lease.until) else None
                found.append(Hold(id, SIDES[side], lease.worker, lease.since, until))
            else:
                found.append(Hold(id, SIDES[side], None, None, None))
    return found


def status(study: Study, name: str) -> Status:
    parameters, units = study.settings.parameters, study.space.coordinates
    insight, centre, x = study.method.insight(), study.method.centre, study.x

    def lengths(working: Vector | None) -> Vector | None:
        return None if working is None else units.lengths_to_user(working, centre)

    hessian = None
    if insight.hessian is not None:
        hessian = np.zeros((len(x), len(x)))
        sign = -1 if study.settings.maximize else 1
        hessian[np.ix_(units.free, units.free)] = sign * insight.hessian
    return Status(
        name=name,
        method=study.settings.method.kind,
        **progress(study)._asdict(),
        rows=study.rows,
        iterations=insight.iterations,
        seed=study.seed,
        maximize=study.settings.maximize,
        names=parameters.names,
        start=parameters.start.copy(),
        lower=parameters.lower.copy(),
        upper=parameters.upper.copy(),
        x=x,
        centre=units.to_user(centre).copy(),
        gains={gain: float(value) for gain, value in insight.gains.items()},
        perturbation=lengths(insight.perturbation),
        noise=None if insight.noise is None else float(insight.noise),
        importance=None if insight.importance is None else units.with_fixed(insight.importance),
        uncertainty=lengths(insight.uncertainty),
        hessian=hessian,
        measured={name: float(level) for name, level in insight.measured.items()},
        confirmation=study.confirmation.report(),
        warnings=tuple(_warnings(study, insight)),
    )


def _warnings(study: Study, insight: Insight) -> Iterator[str]:
    if insight.no_signal:
        yield (
            "There is no signal: the measurements do not depend on the parameters by more than "
            "their noise. Check that the values reach the system, or give a larger scale."
        )
    if study.measurements:
        yield from _at_bounds(study)
    for limit in study.settings.measured:
        level = insight.measured.get(limit.name)
        if level is not None and limit.upper is not None and level > limit.upper:
            yield f'"{limit.name}" averages {level:.4g}, above its limit of {limit.upper:g}.'
        if level is not None and limit.lower is not None and level < limit.lower:
            yield f'"{limit.name}" averages {level:.4g}, below its limit of {limit.lower:g}.'
    if study.failed:
        yield f"{study.failed} of {study.next_id} pairs failed. The last: {study.last_failure}"


def _at_bounds(study: Study) -> Iterator[str]:
    space, names = study.space, study.settings.parameters.names
    free = np.flatnonzero(space.coordinates.free)
    theta = space.coordinates.warp(study.x[free])
    for side, bound in (("lower", space.lower), ("upper", space.upper)):
        if len(there := free[np.abs(theta - bound) <= 1e-3 * space.scale]):
            shown = ", ".join(f'"{names[i]}"' for i in there[:5])
            more = f" and {len(there) - 5} more" if len(there) > 5 else ""
            sit = "sits on its" if len(there) == 1 else "sit on their"
            yield f"{shown}{more} {sit} {side} bound: a better value may lie beyond it."
