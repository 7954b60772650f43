"""Mending a study: a row that was wrong, or settings that no longer suit."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.errors import ConflictError, InputError, NotFoundError
from spsa_tuner.space.changes import apply_changes, read_changes
from spsa_tuner.space.parameters import Parameter, Parameters
from spsa_tuner.study.building import build_space
from spsa_tuner.study.history import ADDED, Change, Record, completed, latest_first
from spsa_tuner.study.relearning import carried_over, relearnt
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import Revision, Study

_KEEP_STATE = ("start", "lower", "upper", "max_distance", "max_step")  # of a classical method
_MOST_DESCRIBED = 20  # fields in the description of one change


def correct(study: Study, position: int, y: float, measured: Mapping[str, float] | None) -> None:
    """Give a row another loss, or another difference. Measured values that are left out stay."""
    record, i = _row_at(study, position)
    told, y = record.answer, checks.number("y", y)
    checks.known("measured constraint", measured or (), study.settings.measured_names)
    if told.values:
        mended = told._replace(values=_with_item(told.values, i, y))
    elif told.difference is not None:
        mended = told._replace(difference=y)
    else:
        held = "a gradient" if told.gradients else "a failure"
        raise InputError(f"position: row {position} holds {held}; discard it, and add a new row")
    for name, value in (measured or {}).items():
        levels = dict(mended.measured or {})
        level = checks.number(f'measured "{name}"', value)
        levels[name] = _with_item(levels.get(name, ()), i, level)
        mended = mended._replace(measured=levels)
    if mended == told:
        return
    if record.is_discarded(i):
        raise ConflictError(f"position: row {position} was discarded; add a new row instead")
    _edit(study, record._replace(answer=mended, original=record.original or told))


def discard(study: Study, position: int, reason: str) -> None:
    """Strike a row out for good. A difference belongs to both rows of its pair."""
    record, i = _row_at(study, position)
    if not record.is_discarded(i):
        reason, sides = checks.reason(reason), len(record.answer.sides)
        if record.answer.difference is None:
            reasons = _with_item(record.discarded or (None,) * sides, i, reason)
        else:
            reasons = (reason, reason)
        _edit(study, record._replace(discarded=reasons))


def _row_at(study: Study, position: int) -> tuple[Record, int]:
    if not 0 <= position < study.rows:
        there = f"they run from 0 to {study.rows - 1}" if study.rows else "it is empty"
        raise NotFoundError(f"position: the history has no row {position}; {there}")
    record = study.log.between(position - 1, position + 1)[-1]
    return record, position - record.position


def _with_item(items: tuple[Any, ...], i: int, item: object) -> tuple[Any, ...]:
    return (*items[:i], item, *items[i + 1 :])


def _edit(study: Study, record: Record) -> None:
    """Put a record in place of the old one, and undo what was concluded from that."""
    if pair := study.waiting.by_id.get(record.answer.pair):  # nothing was learnt from it yet
        study.waiting.update(pair, half=record.answer, is_half_discarded=bool(record.discarded))
    elif record.confirming:
        _recount_confirmation(study, record)
    elif study.can_relearn:
        relearnt(study, study.settings, study.space, study.start, record).install(study)
        study.confirmation.after = -1  # so that the new recommendation can be confirmed
    elif record.answer.pair != ADDED:
        study.note_unused("edits")
    study.log.replace(record)
    study.edits += 1


def _recount_confirmation(study: Study, edited: Record) -> None:
    """The run's pairs are the latest confirming ones that had both results."""
    run, improvements = study.confirmation, list[float | None]()
    seen: set[int] = set()
    for record in latest_first(study.log, study.rows):
        if len(improvements) == run.told + run.discarded:
            break
        if (id := record.answer.pair) in seen or not record.confirming:
            continue
        seen.add(id)
        both = [edited if r.position == edited.position else r for r in study.log.of(id)]
        if id not in study.waiting.by_id and all(each.answer.has_result for each in both):
            told = both[0].answer.joined(both[1].answer) if both[1:] else both[0].answer
            plus, minus = told.values or (told.difference or 0.0, 0.0)
            is_struck = any(each.discarded for each in both)
            improvements.append(None if is_struck else study.settings.sign * (minus - plus))
    run.recount(improvements[::-1])


def change(study: Study, changes: Mapping[str, Any], now: float) -> None:
    """Alter parameters, or add some. What is so already is no change."""
    old, changes = study.settings, read_changes(changes)
    parameters, constraints = apply_changes(old.parameters, old.constraints, changes)
    differences = list(_differences(old.parameters, parameters, changes))
    if not differences:
        return
    if all(field == "start" for _, field, _ in differences):
        raise InputError(
            f'start of "{differences[0][0]}": a study keeps the start that it had; '
            "to have another point measured, enqueue it"
        )
    settings = replace(old, parameters=parameters, constraints=constraints)
    settings = replace(settings, revision=old.revision + 1)
    first = study.earlier[0].settings if study.earlier else old
    start = completed(study.start, parameters.start)
    if study.can_relearn:
        space = build_space(settings, first)
        successor = relearnt(study, settings, space, start)
    else:
        _refuse_what_needs_relearning(study, settings, differences)
        space = build_space(settings, first)
        successor = carried_over(study, settings, space)

    texts = [text for _, field, text in differences if field != "start"]
    more = len(texts) - _MOST_DESCRIBED
    description = "; ".join(texts[:_MOST_DESCRIBED]) + (f"; and {more} more" if more > 0 else "")
    revision = Revision(replace(old, prior=()), Change(study.rows, description, now))
    study.configure(settings, [*study.earlier, revision], space)
    successor.install(study)
    _recheck_points(study)
    study.confirmation.cut_short()
    study.confirmation.after = -1
    study.edits += 1


def _differences(
    old: Parameters, new: Parameters, names: Mapping[str, Any]
) -> Iterator[tuple[str, str, str]]:
    """The name, the field and a description. The field of a new parameter is "new"."""

    def shown(value: object) -> str:
        return "none" if value is None else f"{value:.15g}" if type(value) is float else f"{value}"

    for i, name in enumerate(new.names):
        if i >= len(old):
            yield name, "new", f'new parameter "{name}", {shown(new.row(i).start)} until now'
        elif name in names:
            for field in fields(Parameter):
                was, now = (getattr(each.row(i), field.name) for each in (old, new))
                if was != now:
                    yield name, field.name, f'{field.name} of "{name}": {shown(was)} → {shown(now)}'


def _refuse_what_needs_relearning(
    study: Study, settings: Settings, differences: list[tuple[str, str, str]]
) -> None:
    old, new = study.settings.parameters, settings.parameters
    refused = [text for _, field, text in differences if field not in _KEEP_STATE]
    if not refused:
        was, now = old.lower == old.upper, new.lower == new.upper
        moved = (was != now) | (was & (old.start != new.start))
        refused = [f'fixing or freeing "{new.names[i]}"' for i in np.flatnonzero(moved)]
    if refused:
        raise InputError(
            f'changes: method "{settings.method.kind}" can follow new bounds and move limits, '
            f'but not this: {refused[0]}. The default method, "auto", can'
        )


def _recheck_points(study: Study) -> None:
    """Pairs that are out can still be told, but no point is handed out that is now ruled out."""

    def is_allowed(x: Any) -> bool:
        return not (study.space.violation(x) or study.too_far_from_centre(x))

    for pair in list(study.waiting.by_id.values()):
        x = completed(pair.x, study.start)
        is_feasible = all(is_allowed(x[side]) for side in pair.open_sides)
        study.waiting.update(pair, x=x, is_feasible=is_feasible)
    if study.guesses is not None:
        guesses = completed(study.guesses, study.start)
        kept = [guess for guess in guesses if not study.space.violation(guess)]
        study.guesses = np.array(kept) if kept else None
        if len(kept) < len(guesses):
            study.note_unused("guesses")
