"""Taking in results and failures, so that none is lost and none counts twice."""

from collections.abc import Sequence

from spsa_tuner import checks
from spsa_tuner.errors import ConflictError, InputError, NotFoundError
from spsa_tuner.study.answers import Answer, Outcome, check_answer
from spsa_tuner.study.history import Record
from spsa_tuner.study.study import Study
from spsa_tuner.study.translation import to_observations, to_result
from spsa_tuner.study.waiting import Waiting

WITHDRAWN = "withdrawn: the settings were changed, and rule this point out"


def tell(study: Study, answers: Sequence[Answer], worker: str, now: float) -> list[Outcome]:
    """Count all the answers, or refuse them all."""
    if len(answers) > 1:
        _check_batch(study, answers)
    outcomes: list[Outcome] = []
    for answer in answers:
        outcomes.append(_judge(study, answer, worker))
    for i, answer in enumerate(answers):
        if outcomes[i] == "counted":
            blame = () if answer.failure is None else (1.0,)
            _take_in(study, study.waiting.by_id[answer.pair], answer, blame, worker, now)
    return outcomes


def _check_batch(study: Study, answers: Sequence[Answer]) -> None:
    points = [(answer.pair, side) for answer in answers for side in answer.sides]
    if len(set(points)) < len(points):
        raise InputError("pair: one batch answers the same pair twice")
    study.check_metrics(name for answer in answers for name in answer.metrics or ())


def _judge(study: Study, answer: Answer, worker: str) -> Outcome:
    """What becomes of an answer. It changes nothing."""
    if (pair := study.waiting.by_id.get(answer.pair)) is not None:
        check_answer(answer, study.settings, pair.confirming)
        if answer.metrics:
            study.check_metrics(answer.metrics)
        if answer.side != 0 and len(pair.leases) == 1:
            raise InputError(f"pair {pair.id} is a single point: use tell_one()")
        if pair.half is None or answer.sides == pair.open_sides:
            return "counted"
    records = _records_of(study, answer.pair)
    check_answer(answer, study.settings, records[0].confirming)
    if all(_was_told(answer.at(side), records) for side in answer.sides):
        return "repeated"
    overlapping = [r for r in records if set(r.answer.sides) & set(answer.sides)] or records
    if any(worker in record.rivals for record in overlapping):
        return "late"
    first = overlapping[0]
    if (failure := first.answer.failure) is None:
        told = first.original or first.answer
        raise ConflictError(f"pair {answer.pair} was already told {told}, so {answer} is refused")
    if answer.side is not None and not (first.worker == worker and first.blame == (1.0,)):
        return "late"  # its worker could not know that the pair had been given up
    raise ConflictError(f"pair {answer.pair} has failed ({failure!r}); ask for another")


def _was_told(answer: Answer, records: Sequence[Record]) -> bool:
    """Whether one side's answer is in the records. Any two failures are the same answer."""
    for record in records:
        if answer.side in record.answer.sides:
            if answer.failure is not None:
                return record.answer.failure is not None
            return answer == (record.original or record.answer).at(answer.side)
    return False


def _records_of(study: Study, id: int) -> Sequence[Record]:
    if not 0 <= id < study.next_id:
        asked = f"ids run from 0 to {study.next_id - 1}" if study.next_id else "ask first"
        raise NotFoundError(f"pair: no pair {id} was handed out; {asked}")
    return study.log.of(id)


def fail(study: Study, id: int, reason: str, worker: str, side: int | None, now: float) -> None:
    """Give a pair up. Saying so again, or after a rival's answer, changes nothing.

    `side` is the point that failed, if that is known.
    """
    if side not in (None, 0, 1):
        raise checks.refusal("side", "0 for plus, 1 for minus, or none", side)
    if pair := study.waiting.by_id.get(id):
        give_up(study, pair, checks.reason(reason), worker, now, side)
    elif not any(r.answer.failure or worker in r.rivals for r in _records_of(study, id)):
        raise ConflictError(f"pair {id} was already told, so it cannot fail")


def give_up(
    study: Study,
    pair: Waiting,
    reason: str,
    worker: str | None,
    now: float,
    side: int | None = None,
) -> None:
    """Fail the sides that are still open. They share the blame, unless it is one `side`'s."""
    sides = pair.open_sides
    blame = tuple(1 / len(sides) if side is None else float(each == side) for each in sides)
    _take_in(study, pair, _failure_of_open_sides(pair, reason), blame, worker, now)


def withdraw(study: Study, pair: Waiting, now: float) -> None:
    """End a pair through no fault of its points."""
    blame = (0.0,) * len(pair.open_sides)
    _take_in(study, pair, _failure_of_open_sides(pair, WITHDRAWN), blame, None, now)


def _failure_of_open_sides(pair: Waiting, reason: str) -> Answer:
    sides = pair.open_sides
    return Answer(pair.id, None if len(sides) == 2 else sides[0], failure=reason)


def _take_in(
    study: Study,
    pair: Waiting,
    answer: Answer,
    blame: tuple[float, ...],
    worker: str | None,
    now: float,
) -> None:
    """The method comes first: a user's projection function may raise in it."""
    _, side, _, _, _, _, stderr, metrics, failure = answer
    half, rows = pair.half, 2 if side is None else 1
    is_complete = half is not None or rows == len(pair.leases)
    if not is_complete:
        leases = (None, pair.leases[1]) if side == 0 else (pair.leases[0], None)
        study.waiting.update(pair, half=answer, leases=leases)
    else:
        if failure is None and (half is None or (half.has_result and not pair.is_half_discarded)):
            _learn(study, pair, answer.joined(half) if half else answer)
        else:
            _learn_failure(study, pair, answer, blame)
        study.waiting.remove(pair.id)
    if failure is None:
        study.measurements += 0 if pair.confirming else rows
    elif failure != WITHDRAWN:
        study.failed += half is None or half.failure is None
        study.last_failure = failure
    if metrics:
        study.note_metrics(metrics)
    if stderr and "stderr" not in study.settings.method.supports:
        study.note_unused("stderr")
    study.log.append(_record(study, pair, answer, blame, worker, now))
    study.rows += rows
    if study.has_goal and is_complete and not pair.confirming:
        study.review_goal()


def _learn(study: Study, pair: Waiting, answer: Answer) -> None:
    """Every point of the pair has a result."""
    if pair.confirming or pair.is_usable:
        result = to_result(answer, pair.probe, study.settings.sign, study.space)
        if pair.confirming:
            study.confirmation.add(-result.difference)
        else:
            study.method.learn(pair.probe, result)
    study.failures_in_a_row = 0


def _learn_failure(study: Study, pair: Waiting, last: Answer, blame: tuple[float, ...]) -> None:
    """A point of the pair has no result, and `last` answers those that were still open."""
    sides = {side: (last.at(side), (blame or (0.0,))[i]) for i, side in enumerate(last.sides)}
    if half := pair.half:
        half = Answer(pair.id, half.side) if pair.is_half_discarded else half
        sides[half.sides[0]] = half, float(half.failure is not None)
    answers, blamed = zip(*(sides[side] for side in sorted(sides)), strict=True)
    has_result = any(answer.has_result for answer in answers)
    if pair.confirming:
        study.confirmation.replace_pair()
    elif pair.is_usable and (has_result or any(blamed)):
        outcome = to_observations(pair.probe.points, answers, blamed, study.settings)
        study.method.learn_failure(pair.probe, outcome)
    elif pair.is_usable:
        study.method.forget(pair.probe)
    # A confirming pair costs no budget, so a side that always fails would be tried without end.
    if has_result and not pair.confirming:
        study.failures_in_a_row = 0
    elif last.failure != WITHDRAWN:
        study.failures_in_a_row += 1


def _record(
    study: Study,
    pair: Waiting,
    answer: Answer,
    blame: tuple[float, ...],
    worker: str | None,
    now: float,
) -> Record:
    seeds, points, holders = pair.seeds, pair.x, pair.holders
    if answer.side is not None:
        own = slice(answer.side, answer.side + 1)
        seeds, points, holders = seeds[own], points[own], holders[own]
    rivals: tuple[str, ...] = ()
    for each in holders:
        if each != (worker,):
            rivals += tuple(w for w in each if each.count(w) > (w == worker))
    if worker is None:  # a pair that was given up is put down to the last worker who had it
        worker = rivals[-1] if rivals else ""
    kept = None if pair.id % study.pairs_per_kept_point else points
    return Record(study.rows, answer, pair.confirming, seeds, kept, worker, rivals, now, blame)
