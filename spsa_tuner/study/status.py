"""What a study tells people about itself."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.errors import InputError
from spsa_tuner.study.adding import full_point
from spsa_tuner.study.confirmation import Confirmation
from spsa_tuner.study.history import Change
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.report import Report
from spsa_tuner.study.study import MAX_FAILURES_IN_A_ROW, Study
from spsa_tuner.study.translation import are_usable
from spsa_tuner.study.warnings import warnings
from spsa_tuner.text import one_line, printable, tuned_number

State: TypeAlias = Literal["running", "paused", "finished", "failed"]
_MOST_SHOWN = 20  # parameters in the text of a status
_MOST_CHANGES_SHOWN = 5
_SPAN_OF_SPREAD = 10  # so that a hundredth of an error bar or a perturbation shows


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
        name: The study's name.
        method: The name of its method.
        state: "running", "paused", "finished", or "failed" after too many failures in a row.
        stop_reason: Why it finished or failed, or why its last worker left it unfinished.
        measurements: How many have been told and count toward the budget.
        budget: The most measurements to count; None if there is no limit.
        waiting: How many pairs were asked for and are not yet told.
        failed: How many pairs failed, on one side or both.
        rows: The length of the history.
        iterations: How many steps the method has made.
        seed: The seed that repeats this run.
        maximize: Whether the largest value is sought.
        names: The parameters' names.
        start: Where the study began.
        lower: The lower bounds, as they are now.
        upper: The upper bounds, as they are now.
        x: The recommendation.
        centre: Where the next pair is placed; `max_distance` and `max_step` refer to it.
        gains: The method's current gains.
        perturbation: How far a point typically lies from the centre.
        noise: The standard deviation of one measurement.
        importance: Each parameter's share of the effect on the loss; they add up to 1.
        uncertainty: The standard error of each recommended value.
        hessian: Of the loss, by the logarithm for a parameter on a log scale.
        measured: The level of each measured constraint that is expected at the recommendation.
            A classical method has no model, and gives the recent average.
        confirmation: The result of `Tuner.confirm`.
        warnings: In plain words.
        expected: What the model expects at the recommendation.
        expected_start: What it expects at the start.
        target: The loss at which the study stops.
        tolerance: The least gain that the study goes on for.
        added: How many rows of the history were added.
        guesses: How many enqueued points have not been asked for yet.
        metrics: The name of every metric in the history.
        changes: Each change of the settings, the oldest first.
        edits: The number of corrections, discards and changes. When it grows, rows of the
            history that were read earlier may be out of date.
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
    expected: Prediction | None = None
    expected_start: Prediction | None = None
    target: float | None = None
    tolerance: float | None = None
    added: int = 0
    guesses: int = 0
    metrics: tuple[str, ...] = ()
    changes: tuple[Change, ...] = ()
    edits: int = 0

    def __str__(self) -> str:
        return "\n".join(map(one_line, self._lines()))

    def _lines(self) -> Iterator[str]:
        budget = "" if self.budget is None else f" of {self.budget}"
        why = f"; {self.stop_reason}" if self.stop_reason else ""
        yield f'study "{self.name}" ({self.method}, seed {self.seed}): {self.state}{why}'
        counts = {"added": self.added, "guesses to come": self.guesses}
        yield (
            f"{self.measurements}{budget} measurements; "
            f"pairs waiting: {self.waiting}, failed: {self.failed}"
        ) + "".join(f"; {what}: {count}" for what, count in counts.items() if count)
        noise = {} if self.noise is None else {"noise": self.noise}
        if figures := {**noise, **self.gains, **({} if self.expected else self.measured)}:
            yield ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
        for place, expected in (("start", self.expected_start), ("x", self.expected)):
            if expected and str(expected):
                yield f"expected at {place}: {expected}"
        yield from self._table()
        if self.confirmation:
            yield f"confirmation: {self.confirmation}"
        for change in self.changes[-_MOST_CHANGES_SHOWN:]:
            yield f"changed before row {change.position}: {change.description}"
        for warning in self.warnings:  # a failure's reason may have several lines
            first, *rest = printable(warning).expandtabs().split("\n")
            yield from (f"warning: {first}", *(f"    {line}" for line in rest))

    def _table(self) -> Iterator[str]:
        shown = range(min(len(self.names), _MOST_SHOWN))
        columns = {
            "start": [self.shown_value(self.start[i], i) for i in shown],
            "x": [self.shown_value(self.x[i], i) for i in shown],
        }
        for title, values, form in [
            ("±", self.uncertainty, ".2g"),
            ("perturbation", self.perturbation, ".2g"),
            ("importance", self.importance, ".0%"),
        ]:
            if values is not None:
                columns[title] = [format(values[i], form) for i in shown]
        names = ["parameter", *self.names[:_MOST_SHOWN]]
        lines = [name.ljust(max(map(len, names))) for name in names]
        for title, cells in columns.items():
            width = 2 + max(12, *map(len, cells))
            cells = [cell.rjust(width) for cell in (title, *cells)]
            lines = [line + cell for line, cell in zip(lines, cells, strict=True)]
        yield from lines
        if len(self.names) > len(shown):
            yield f"and {len(self.names) - len(shown)} more"

    def shown_value(self, value: float, i: int, digits: int = 6) -> str:
        """A value of parameter i as text, with as many digits as the tuning has settled."""
        spreads = [each[i] for each in (self.uncertainty, self.perturbation) if each is not None]
        spans = [self.upper[i] - self.lower[i], *(_SPAN_OF_SPREAD * each for each in spreads)]
        return tuned_number(float(value), *spans, digits=digits)


def progress(study: Study) -> Progress:
    state: State
    if not study.done:
        state, reason = "paused" if study.paused else "running", study.note or None
    elif study.failures_in_a_row >= MAX_FAILURES_IN_A_ROW:
        state = "failed"
        reason = (
            f"{study.failures_in_a_row} pairs in a row failed (the last: {study.last_failure}); "
            "mend the cause, then resume the study"
        )
    else:
        state = "finished"
        spent = f"the budget of {study.budget} measurements is spent"
        reason = study.goal.reason or study.method.stop_reason or spent
    waiting = len(study.waiting.by_id)
    return Progress(state, reason, study.measurements, study.budget, waiting, study.failed)


def predict(study: Study, x: Vector | None) -> Prediction:
    """At a user's point, or else at the recommendation."""
    study.settings.require("predictions", "predict")
    x = study.x if x is None else full_point(study, x)
    if not are_usable(x[None], study.space)[0]:
        raise InputError(
            "x: the model knows a fixed parameter only at its value, "
            "and a parameter on a log scale only above 0"
        )
    if (expected := _expected(study, x)) is None:
        raise InputError("predict: there is no model of the loss yet; tell more measurements")
    return expected


def _expected(study: Study, x: Vector) -> Prediction | None:
    if "predictions" not in study.settings.method.supports:
        return None
    if not are_usable(x[None], study.space)[0]:
        return None
    estimate = study.method.predict(study.space.coordinates.to_working(x))
    return estimate and Prediction.of(estimate, study.settings.sign)


def status(study: Study, name: str) -> Status:
    parameters, units = study.settings.parameters, study.space.coordinates
    insight, centre, x = study.method.insight(), study.method.centre, study.x
    expected = _expected(study, x)
    levels = {name: float(level) for name, level in insight.measured.items()}
    levels |= expected.measured if expected else {}

    def lengths(working: Vector | None) -> Vector | None:
        return None if working is None else units.lengths_to_user(working, centre)

    hessian = None
    if insight.hessian is not None:
        hessian = np.zeros((len(x), len(x)))
        hessian[np.ix_(units.free, units.free)] = study.settings.sign * insight.hessian
    return Status(
        name=name,
        method=study.settings.method.kind,
        **progress(study)._asdict(),
        rows=study.rows,
        iterations=insight.iterations,
        seed=study.seed,
        maximize=study.settings.maximize,
        names=parameters.names,
        start=study.start.copy(),
        lower=parameters.lower.copy(),
        upper=parameters.upper.copy(),
        x=x,
        centre=study.centre,
        gains={gain: float(value) for gain, value in insight.gains.items()},
        perturbation=lengths(insight.perturbation),
        noise=None if insight.noise is None else float(insight.noise),
        importance=None if insight.importance is None else units.with_fixed(insight.importance),
        uncertainty=lengths(insight.uncertainty),
        hessian=hessian,
        measured=levels,
        confirmation=study.confirmation.report(),
        warnings=tuple(warnings(study, insight, levels)),
        expected=expected,
        expected_start=_expected(study, study.start),
        target=study.settings.target,
        tolerance=study.settings.tolerance,
        added=study.added,
        guesses=0 if study.guesses is None else len(study.guesses),
        metrics=tuple(study.metrics),
        changes=tuple(revision.change for revision in study.earlier),
        edits=study.edits,
    )
