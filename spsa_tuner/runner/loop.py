"""The loop of asking, measuring and telling that `minimize`, `run` and `worker` share."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple

from spsa_tuner import checks
from spsa_tuner.errors import ConflictError, InputError, TunerError, UnavailableError
from spsa_tuner.runner.evaluator import Result
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import SIDES, Pair, Point
from spsa_tuner.study.study import MAX_FAILURES_IN_A_ROW
from spsa_tuner.tuner.tuner import Tuner

_LOG = logging.getLogger("spsa_tuner")
_ASK_AGAIN = 2.0  # seconds until a worker with nothing to do asks again


class MeasurementsFailed(TunerError):
    """The run has come to its end, but with no recommendation that could be trusted."""


class Step(NamedTuple):
    """One measurement, after the study has recorded it."""

    job: Pair | Point
    result: Result | Failed


class Loop:
    """Keeps measurements running at a study's points, until the study ends or time is up.

    Args:
        submit: Starts the measurement of a point, or of a pair under `whole_pairs`.
        read: Gives the result of a measurement that has ended.
        workers: How many run at once. They are given single points, so that none waits for another.
        max_time: Seconds from now, after which no further pair is begun.
        notify: Tells the user of a trouble that does not end the run.
    """

    def __init__(
        self,
        opt: Tuner,
        submit: Callable[[Any], Future[Any]],
        *,
        read: Callable[[Future[Any]], Result | Failed] = Future.result,
        workers: int = 1,
        whole_pairs: bool = False,
        max_time: float | None = None,
        notify: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self._opt, self._submit, self._read, self._notify = opt, submit, read, notify
        self._workers, self._whole_pairs = workers, whole_pairs
        self._max_time = checked_max_time(max_time)
        self._deadline = time.monotonic() + self._max_time
        self._latest_pair: int | None = None
        self._failed_in_a_row: dict[int, str] = {}  # the reason, by pair
        self.running: dict[Future[Any], Pair | Point] = {}
        self.stop = threading.Event()  # ends `steps` from another thread

    def steps(self) -> Generator[Step]:
        """If it is left early, end the measurements that are `running` and call `hand_back`.

        Raises:
            MeasurementsFailed: They kept failing. This worker then gives up even if others succeed,
                since one broken machine would spoil every pair that it shares with them.
        """
        while not self.stop.is_set():
            is_closing = self._keeps_failing or time.monotonic() >= self._deadline
            if len(self.running) < self._workers:
                self._start_more(is_closing)
            if self.running:
                if not any(future.done() for future in self.running):
                    wait(self.running, _ASK_AGAIN, FIRST_COMPLETED)
                yield from self._tell_the_finished()
            elif is_closing or self._opt.done:
                self._conclude()
                return

    @property
    def _keeps_failing(self) -> bool:
        return len(self._failed_in_a_row) >= MAX_FAILURES_IN_A_ROW

    def _start_more(self, is_closing: bool) -> None:
        try:
            jobs = self._other_half() if is_closing else self._ask()
        except UnavailableError as error:
            if not self.running:
                raise
            self._notify(f"{error}; the measurements that have begun go on")
            return
        for job in jobs:
            self.running[self._submit(job)] = job
            self._latest_pair = pair_of(job)

    def _ask(self) -> Sequence[Pair | Point]:
        ask = self._opt.ask_many if self._whole_pairs else self._opt.ask_points
        patience = 0.0 if self.running else min(self._deadline - time.monotonic(), _ASK_AGAIN)
        return ask(self._workers - len(self.running), wait=max(0.0, patience))

    def _other_half(self) -> list[Point]:
        """Half a pair is of little use, so the last pair that was begun is completed."""
        free = {hold.pair for hold in self._opt.waiting() if hold.worker is None}
        is_half = self._latest_pair in free and not self._whole_pairs
        return self._opt.ask_points(1) if is_half else []

    def _tell_the_finished(self) -> Generator[Step]:
        finished = [future for future in self.running if future.done()]
        for future in sorted(finished, key=lambda future: self.running[future].id):
            if self.stop.is_set():
                return
            step = Step(self.running[future], self._read(future))
            self._tell_until_heard(step)
            del self.running[future]
            if isinstance(step.result, Failed):
                self._failed_in_a_row[pair_of(step.job)] = step.result.reason
            else:
                self._failed_in_a_row.clear()
            yield step

    def _tell_until_heard(self, step: Step) -> None:
        """A measurement costs more than waiting does, and a tell is safe to repeat."""
        while True:
            try:
                return self._tell(step)
            except UnavailableError as error:
                self._notify(f"{error}; the result is kept, and will be told again")
                if self.stop.wait(_ASK_AGAIN):
                    raise

    def _tell(self, step: Step) -> None:
        job, result = step
        if isinstance(result, Failed):
            if isinstance(job, Pair):
                self._opt.fail(job, result.reason)
            else:
                self._opt.tell_one(result, point=job)
        elif isinstance(job, Pair):
            self._opt.tell_difference(result.y, pair=job)
        else:
            told: dict[str, Any] = {"measured": result.measured, "stderr": result.stderr}
            try:
                self._opt.tell_one(result.y, point=job, metrics=result.metrics, **told)
            except InputError as refusal:
                if isinstance(refusal, ConflictError) or not result.metrics:
                    raise
                self._opt.tell_one(result.y, point=job, **told)  # the loss is worth keeping
                self._notify(f"the metrics of {describe(job)} are left out: {refusal}")

    def _conclude(self) -> None:
        now = self._opt.progress()
        if now.done:
            return
        if self._keeps_failing:
            *_, reason = reasons = self._failed_in_a_row.values()
            raise MeasurementsFailed(
                f"this worker stops, since {len(reasons)} pairs in a row failed (last: {reason})"
            )
        self._opt.note_stop(f"the time limit of {self._max_time:g} s has passed")

    def hand_back(self, *, reachable: bool = True) -> None:
        """Tell the results that have come in, and free the other points for any worker.

        A failure is not told, since the stop may have caused it. A result that the study cannot
        take is shown, so that the user can add it later.
        """
        for future, job in self.running.items():
            if future.done() and (result := self._result_if_good(future)):
                try:
                    if reachable:
                        self._tell(Step(job, result))
                        continue
                except (TunerError, KeyboardInterrupt):
                    reachable = False
                values = job.values if isinstance(job, Point) else describe(job)
                levels = f", with {dict(result.measured)}" if result.measured else ""
                self._notify(f"this result may not be recorded: {result.y}{levels} at {values}")
        self.running.clear()
        if reachable:
            with suppress(TunerError):  # then their leases run out instead
                self._opt.release()

    def _result_if_good(self, future: Future[Any]) -> Result | None:
        if future.cancelled() or future.exception():
            return None
        with suppress(InputError):
            if isinstance(result := self._read(future), Result):
                return result
        return None


def checked_max_time(max_time: float | None, field: str = "max_time") -> float:
    if max_time is None or max_time == math.inf:
        return math.inf
    if (seconds := checks.number(field, max_time)) < 0:
        raise checks.refusal(field, "seconds, not below 0", max_time)
    return seconds


def resume_after_failures(opt: Tuner) -> None:
    """To run a script or a command again is to say that the cause of its failures is mended."""
    if opt.progress().state == "failed":
        opt.resume()


def pair_of(job: Pair | Point) -> int:
    return job.id if isinstance(job, Pair) else job.pair


def describe(job: Pair | Point) -> str:
    """Such as "pair 3" or "pair 3 (minus)"."""
    return f"pair {job.id}" if isinstance(job, Pair) else f"pair {job.pair} ({SIDES[job.id % 2]})"
