"""A study's rules: what may be asked, what counts as told, and when it ends."""

from collections.abc import Iterable, Sequence

import numpy as np

from spsa_tuner import checks, limits
from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import ConflictError, InputError, NotFoundError
from spsa_tuner.methods import build_method
from spsa_tuner.methods.method import Probe, Result, Task
from spsa_tuner.methods.state import Stateful
from spsa_tuner.space.space import Space
from spsa_tuner.study.answers import Answer, Outcome, check_answer
from spsa_tuner.study.confirmation import ConfirmationRun
from spsa_tuner.study.history import Log, Record, keeps_points
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.seeds import Seeds
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.waiting import Lease, Waiting, WaitingPairs

MAX_TRIES = 3  # a pair is given up when this many workers have vanished with it
MAX_FAILURES_IN_A_ROW = 20


class Study(Stateful):
    """Every call either raises a TunerError and changes nothing, or succeeds in full."""

    stored = (
        *("method", "confirmation", "budget", "paused", "next_id", "measurements", "rows"),
        *("failed", "failures_in_a_row", "last_failure"),
    )

    def __init__(self, settings: Settings, log: Log) -> None:
        assert settings.seed is not None
        self.settings, self.log, self.seed = settings, log, settings.seed
        self.space = Space(settings.parameters, settings.constraints)
        task = Task(self.space, settings.budget, settings.crn)
        self.method = build_method(settings.method, task, settings.measured)
        self.confirmation = ConfirmationRun()
        self.waiting = WaitingPairs()
        self.budget, self.paused = settings.budget, False
        self.next_id = self.measurements = self.rows = 0
        self.failed, self.failures_in_a_row, self.last_failure = 0, 0, ""
        self._seeds = Seeds(self.seed)
        self._size = len(settings.parameters)
        self._max_waiting = min(limits.MAX_WAITING_PAIRS, limits.MAX_WAITING_VALUES // self._size)
        self._to_user = self.space.coordinates.to_user

    @property
    def x(self) -> Vector:
        return self._to_user(self.method.recommendation).copy()

    @property
    def done(self) -> bool:
        return not self.waiting.by_id and not self.has_more()

    def has_more(self) -> bool:
        if self.failures_in_a_row >= MAX_FAILURES_IN_A_ROW:
            return False
        if self.confirmation.unasked:
            return True
        needed = self.measurements + self.waiting.reserved + self.settings.method.points
        return (self.budget is None or needed <= self.budget) and not self.method.stop_reason

    # Asking

    def ask_pairs(self, count: int, lease: Lease) -> list[Pair]:
        if self.settings.method.points == 1 and not self.confirmation.unasked:
            confirming = (pair.confirming for pair in self.waiting.by_id.values())
            if not any(confirming) and not self.done:
                kind = self.settings.method.kind
                raise InputError(f'method "{kind}" measures single points: use ask_one()')
        pairs, parameters = [], self.settings.parameters
        for pair, _ in self._take(count, True, lease):
            x = self._to_user(pair.probe.points).copy()
            plus, minus = pair.seeds
            pairs.append(Pair(pair.id, x[0], x[1], plus, minus, pair.confirming, parameters))
        return pairs

    def ask_points(self, count: int, lease: Lease) -> list[Point]:
        points, parameters = [], self.settings.parameters
        for pair, (side,) in self._take(count, False, lease):
            x = self._to_user(pair.probe.points[side]).copy()
            points.append(
                Point(2 * pair.id + side, x, pair.seeds[side], pair.confirming, parameters)
            )
        return points

    def _take(self, count: int, whole: bool, lease: Lease) -> list[tuple[Waiting, tuple[int, ...]]]:
        """What this request took before; else abandoned pairs first, and then new ones."""
        waiting, taken = self.waiting, []
        if waiting.by_id:
            if again := waiting.taken_by(lease.request, whole):
                self.renew([pair.id for pair, _ in again], lease.worker, lease.until)
                return again
            if not self.paused:
                for pair, ended in waiting.expired(lease.since):
                    self._abandon(pair, ended, lease.since)
                taken = waiting.take(count, whole, lease)
        while len(taken) < count and not self.paused and self.has_more():
            if len(waiting.by_id) >= self._max_waiting:
                if not taken:
                    limits.check_limit("waiting pairs", len(waiting.by_id) + 1, self._max_waiting)
                break
            if not whole:
                self._add_pair(None)
                taken += waiting.take(count - len(taken), whole, lease)
            elif self.settings.method.points == 2 or self.confirmation.unasked:
                taken.append((self._add_pair(lease), (0, 1)))
            else:
                break
        return taken

    def _add_pair(self, lease: Lease | None) -> Waiting:
        id, run = self.next_id, self.confirmation
        if run.unasked and run.points is not None:
            # Iterations below 0 have seeds that tuning never saw.
            probe, confirming = Probe(run.points, -1 - id), True
            run.unasked -= 1
        else:
            probe, confirming = self.method.propose(Draw(self.seed, id)), False
        sides = len(probe.points)
        seeds = self.seeds_of(id, probe)
        holders = ((lease.worker,) if lease else (),) * sides
        pair = Waiting(id, probe, seeds, confirming, (lease,) * sides, holders)
        self.waiting.add(pair)
        self.next_id += 1
        return pair

    def seeds_of(self, id: int, probe: Probe) -> tuple[int, int]:
        return self._seeds.of(id, probe.iteration if self.settings.crn else None)

    # Leases

    def renew(self, ids: Iterable[int], worker: str, until: float) -> list[int]:
        """Extend this worker's leases on these pairs, and say which ones it still holds."""
        held = []
        for pair in filter(None, map(self.waiting.by_id.get, ids)):
            if any(lease and lease.worker == worker for lease in pair.leases):
                leases = tuple(
                    lease._replace(until=until) if lease and lease.worker == worker else lease
                    for lease in pair.leases
                )
                held.append(self.waiting.replace(pair._replace(leases=leases)).id)
        return held

    def release(self, worker: str, vanished: bool, now: float) -> None:
        """Free a worker's pairs. If it `vanished` with them, that uses up one of their tries."""
        for pair, leases in self.waiting.leases():
            if ended := [lease for lease in leases if lease.worker == worker]:
                if vanished:
                    self._abandon(pair, ended, now)
                else:
                    self.waiting.replace(pair.freed(ended))

    def _abandon(self, pair: Waiting, ended: list[Lease], now: float) -> None:
        pair = self.waiting.replace(pair.freed(ended)._replace(abandoned=pair.abandoned + 1))
        if pair.abandoned >= MAX_TRIES:
            reason = f"given up: {MAX_TRIES} workers took it, and none answered"
            self._drop(pair, reason, None, now)

    # Telling

    def tell(self, answers: Sequence[Answer], worker: str, now: float) -> list[Outcome]:
        """Count all the answers, or refuse them all."""
        if len(answers) > 1:
            points = [(answer.pair, side) for answer in answers for side in answer.sides]
            if len(set(points)) < len(points):
                raise InputError("pair: one batch answers the same pair twice")
        outcomes = [self._judge(answer, worker) for answer in answers]
        for answer, outcome in zip(answers, outcomes, strict=True):
            if outcome == "counted":
                self._count(answer, worker, now)
        return outcomes

    def _judge(self, answer: Answer, worker: str) -> Outcome:
        pair = self.waiting.by_id.get(answer.pair)
        if pair is not None:
            check_answer(answer, self.settings, pair.confirming)
            if max(answer.sides) >= len(pair.leases):
                raise InputError(f"pair {pair.id} is a single point: use tell_one()")
            if pair.half is None or answer.sides == pair.open_sides:
                return "counted"
        records = self._records(answer.pair)
        check_answer(answer, self.settings, records[0].confirming)
        told = {s: r.answer.at(s) for r in records if r.failure is None for s in r.answer.sides}
        if all(told.get(side) == answer.at(side) for side in answer.sides):
            return "repeated"
        overlapping = [r for r in records if set(r.answer.sides) & set(answer.sides)] or records
        if any(worker in record.rivals for record in overlapping):
            return "late"
        if (failure := overlapping[0].failure) is None:
            raise ConflictError(
                f"pair {answer.pair} was already told "
                f"{_shown(overlapping[0].answer)}, so {_shown(answer)} is refused"
            )
        if answer.side is not None:  # its worker could not know that the other side had failed
            return "late"
        raise ConflictError(f"pair {answer.pair} has failed ({failure}); ask for another")

    def _records(self, id: int) -> Sequence[Record]:
        if not 0 <= id < self.next_id:
            asked = f"ids run from 0 to {self.next_id - 1}" if self.next_id else "ask first"
            raise NotFoundError(f"pair: no pair {id} was handed out; {asked}")
        return self.log.of(id)

    def _count(self, answer: Answer, worker: str, now: float) -> None:
        pair = self.waiting.by_id[answer.pair]
        if answer.side is not None and len(pair.open_sides) == 2:
            self.waiting.replace(pair._replace(half=answer))
        else:
            result = self._result(answer.joined(pair.half) if pair.half else answer, pair.probe)
            if pair.confirming:
                self.confirmation.add(-result.difference)
            else:
                self.method.learn(pair.probe, result)
            self.waiting.remove(pair.id)
            self.failures_in_a_row = 0
        self.measurements += 0 if pair.confirming else len(answer.sides)
        self._record(pair, answer, None, worker, now)

    def _result(self, answer: Answer, probe: Probe) -> Result:
        """The answer as a method wants it: lower is better, in working coordinates."""
        sign, values = -1.0 if self.settings.maximize else 1.0, answer.values
        if values:
            values = tuple(-y for y in values) if self.settings.maximize else values
            return Result(values, values[0] - values[-1], None, answer.measured)
        if answer.difference is not None:
            return Result(None, sign * answer.difference, None, answer.measured)
        units = self.space.coordinates
        gradients: Matrix = sign * np.array(answer.gradients)[:, units.free]
        gradients *= np.where(units.log, units.unwarp(probe.points), 1.0)  # the chain rule
        return Result(None, 0.0, gradients, answer.measured)

    def fail(self, id: int, reason: str, worker: str, now: float) -> None:
        """Give a pair up. Saying so again, or after a rival's answer, changes nothing."""
        if pair := self.waiting.by_id.get(id):
            self._drop(pair, reason, worker, now)
        elif not any(r.failure is not None or worker in r.rivals for r in self._records(id)):
            raise ConflictError(f"pair {id} was already told, so it cannot fail")

    def _drop(self, pair: Waiting, reason: str, worker: str | None, now: float) -> None:
        if pair.confirming:
            self.confirmation.unasked += 1
        else:
            self.method.forget(pair.probe)
        self.waiting.remove(pair.id)
        self.failed += 1
        self.failures_in_a_row += 1
        self.last_failure = reason[: limits.MAX_REASON_LENGTH]
        side = None if len(pair.open_sides) == 2 else pair.open_sides[0]
        self._record(pair, Answer(pair.id, side), self.last_failure, worker, now)

    def _record(
        self, pair: Waiting, answer: Answer, failure: str | None, worker: str | None, now: float
    ) -> None:
        rows = slice(None) if answer.side is None else slice(answer.side, answer.side + 1)
        rivals: list[str] = []
        for holders in pair.holders[rows]:
            if holders != (worker,):
                rivals += (w for w in holders if holders.count(w) > (w == worker))
        kept = keeps_points(pair.id, self._size)
        points = self._to_user(pair.probe.points[rows]) if kept else None
        seeds = pair.seeds[rows]
        if worker is None:  # a pair that was given up is put down to the last worker who had it
            worker = rivals[-1] if rivals else ""
        self.log.append(
            Record(
                self.rows, answer, failure, pair.confirming, seeds, points, worker, (*rivals,), now
            )
        )
        self.rows += len(seeds)

    # Running

    def adopt(self, given: Settings) -> None:
        """Accept the same settings again, or the same with a larger budget."""
        if differences := "; ".join(self.settings.differences(given)):
            raise ConflictError(
                f"a study of this name is stored with other settings: {differences}. "
                "Give the stored settings, or another name"
            )
        self.extend(given.budget)

    def extend(self, budget: int | None) -> None:
        if budget == self.budget:
            return
        if budget is not None and (self.budget is None or budget < self.budget):
            now = "unlimited (None)" if self.budget is None else self.budget
            raise ConflictError(f"budget: the study's is {now} and can only grow, got {budget}")
        self.method.extend(budget)
        self.budget = budget

    def pause(self) -> None:
        self.paused = True

    def resume(self) -> None:
        self.paused, self.failures_in_a_row = False, 0

    def confirm(self, pairs: int) -> None:
        """Begin a confirmation run, unless this same one is under way or has just ended."""
        checks.whole_number("pairs", pairs, 2)
        run = self.confirmation
        under_way = run.told < run.planned
        if pairs == run.planned and (under_way or run.after == self.measurements):
            return
        if under_way:
            raise ConflictError(f"pairs: a confirmation run of {run.planned} is under way")
        parameters, centre = self.settings.parameters, self._to_user(self.method.centre)
        if (far := np.abs(parameters.start - centre) > parameters.max_distance).any():
            raise InputError(
                f'max_distance of "{parameters.names[far.argmax()]}": a confirmation run '
                "measures the start, which is now further than that from the centre"
            )
        points = np.array([self.method.recommendation, self.space.start])
        self.confirmation = ConfirmationRun(points, self.measurements, pairs)


def _shown(answer: Answer) -> str:
    told = answer.values or answer.gradients or answer.difference
    return f"{told}" + (f" with {answer.measured}" if answer.measured else "")
