"""What users bring of their own: measurements that nobody asked for, and guesses."""

from collections.abc import Sequence

import numpy as np

from spsa_tuner import checks, limits
from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.errors import InputError, RowError
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.fingerprints import fingerprints
from spsa_tuner.study.history import Record
from spsa_tuner.study.observation import Observation, check_observation
from spsa_tuner.study.study import Study
from spsa_tuner.study.translation import to_answer, usable_observations


def add(study: Study, rows: Sequence[Observation], worker: str, repeats: int, now: float) -> int:
    """Take in and count the rows that are new. The caller gave each `repeats` times before."""
    x = _checked_points(study, rows)
    answers = [to_answer(row._replace(pair=None)) for row in rows]  # its pair is another study's
    metrics = dict.fromkeys(name for row in rows for name in row.metrics)
    study.check_metrics(metrics)
    prints = fingerprints(x, study.start, map(_identity, answers))
    are_new = study.added_before.are_new(prints, repeats)
    new = [i for i, row in enumerate(rows) if are_new[i] and not _is_own(study, row, x[i])]
    if not new:
        return 0
    x, answers = x[new], [answers[i] for i in new]
    _teach(study, x, answers)
    for i, answer in enumerate(answers):
        blame = () if answer.failure is None else (1.0,)
        study.log.append(
            Record(study.rows, answer, False, (0,), x[i : i + 1], worker, (), now, blame)
        )
        study.rows += 1
    study.added += len(new)
    study.added_before.add([prints[i] for i in new])
    study.note_metrics(metrics)
    study.review_goal()
    return len(new)


def _checked_points(study: Study, rows: Sequence[Observation]) -> Matrix:
    size, names = len(study.start), study.settings.parameters.names
    limits.check_added(len(rows), size)
    x = np.full((len(rows), size), np.nan)
    for i, row in enumerate(rows):
        try:
            check_observation(row, size, study.settings.measured_names)
            if row.difference is not None:
                raise InputError("an added row stands alone, so it has no difference")
        except InputError as error:
            raise RowError(i, None, str(error)) from None
        x[i, : len(row.x)] = row.x
    x = np.where(np.isnan(x), _implied_values(study), x)
    for i, column in np.argwhere(np.isnan(x))[:1].tolist():
        raise RowError(i, names[column], "a value of this parameter is required")
    return x


def _implied_values(study: Study) -> Vector:
    """What a point that leaves a parameter out means by that; NaN where it must not.

    A script that was written before a parameter was added or freed means the value it had then.
    """
    now = study.settings.parameters
    first = study.earlier[0].settings.parameters if study.earlier else now
    was_tuned = np.pad(first.lower < first.upper, (0, len(now) - len(first)))
    return np.where(was_tuned, np.where(now.lower == now.upper, now.start, np.nan), study.start)


def _is_own(study: Study, row: Observation, x: Vector) -> bool:
    """Whether the row comes from an export of this very study, which has counted it already."""
    if row.pair is None or not 0 <= row.pair < study.next_id:
        return False
    told = (each for r in study.log.of(row.pair) for each in r.measurements(study.start, {}))
    return any(
        each.x is not None
        and np.array_equal(each.x, x)
        and row.y in (each.y, each.original_y if each.corrected else each.y)
        for each in told
    )


def _identity(answer: Answer) -> object:
    """Metrics are left out: a table that gains a column of notes holds the same measurements."""
    return answer.values, answer.stderr, sorted((answer.measured or {}).items())


def _teach(study: Study, x: Matrix, answers: Sequence[Answer]) -> None:
    if not study.can_relearn:
        study.note_unused("added")
        return
    blame = [float(answer.failure is not None) for answer in answers]
    usable = usable_observations(x, answers, blame, study.settings, study.space)
    if len(usable.points):
        study.method.add(usable)
    if len(usable.points) < len(x):
        study.note_unused("outside")


def enqueue(study: Study, x: Vector, repeats: int) -> bool:
    """Make a point `x_plus` of a coming pair, unless this repeats an earlier call."""
    study.settings.require("guesses", "enqueue")
    x = full_point(study, x)
    guess = fingerprints(x[None], study.start, [None])
    if not study.guessed_before.are_new(guess, repeats)[0]:
        return False
    if why := study.space.violation(x):
        raise InputError(f"a guess must be a point that may be measured: {why}")
    if name := study.too_far_from_centre(x):
        raise InputError(
            f'max_distance of "{name}": the guess is further than that from the centre'
        )
    guesses = x[None] if study.guesses is None else np.vstack([study.guesses, x])
    limits.check_limit("guesses", len(guesses), min(limits.MAX_GUESSES, study.max_waiting))
    study.guesses = guesses
    study.guessed_before.add(guess)
    return True


def full_point(study: Study, x: Vector) -> Vector:
    """A user's point, checked, with what it may leave out filled in."""
    size = len(study.start)
    check_observation(Observation(x, y=0.0), size, ())
    x = np.pad(x, (0, size - len(x)), constant_values=np.nan)
    x = np.where(np.isnan(x), _implied_values(study), x)
    if np.isnan(x).any():
        name = study.settings.parameters.names[np.isnan(x).argmax()]
        raise checks.refusal(f'x: "{name}"', "a finite number", None)
    return x
