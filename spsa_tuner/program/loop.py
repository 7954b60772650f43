"""Keeping programs running at a study's points until the study ends."""

import threading
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import NamedTuple

from spsa_tuner.errors import NothingToAskError, TunerError, UnavailableError
from spsa_tuner.program.program import Failure, Program
from spsa_tuner.program.reading import Result
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import MAX_FAILURES_IN_A_ROW
from spsa_tuner.tuner.tuner import Tuner

_LOOK_AGAIN = 2.0  # seconds until an idle worker asks again, while others are busy


class Step(NamedTuple):
    """One run of the program, after the study has recorded it."""

    pair: int
    result: Result | Failure


def measure_study(opt: Tuner, program: Program, workers: int) -> Generator[Step]:
    """Close it to end the programs that are running. Their points are handed back, and do not fail.

    It gives up after as many failures in a row as stop a study, even if other workers succeed:
    one broken machine would otherwise spoil every pair that it shares with them.
    """
    running: dict[Future[Result], Pair | Point] = {}
    failed_in_a_row: set[int] = set()
    stop = threading.Event()
    with ThreadPoolExecutor(workers) as pool:
        try:
            while True:
                while len(running) < workers and len(failed_in_a_row) < MAX_FAILURES_IN_A_ROW:
                    if (job := _ask(opt, program, idle=not running)) is None:
                        break
                    running[pool.submit(program.measure, job, stop)] = job
                if not running:
                    break
                finished, _ = wait(running, _LOOK_AGAIN, FIRST_COMPLETED)
                for future in sorted(finished, key=lambda future: running[future].id):
                    step = _tell(opt, running.pop(future), future)
                    if isinstance(step.result, Failure):
                        failed_in_a_row.add(step.pair)
                    else:
                        failed_in_a_row.clear()
                    yield step
        except BaseException as error:
            stop.set()
            if not isinstance(error, UnavailableError):
                with suppress(TunerError):  # then their leases run out instead
                    opt._backend.release(opt._worker.name, vanished=False)
            raise
    if len(failed_in_a_row) >= MAX_FAILURES_IN_A_ROW and not opt.done:
        raise TunerError(f"this worker stops, since its last {len(failed_in_a_row)} pairs failed")


def _ask(opt: Tuner, program: Program, idle: bool) -> Pair | Point | None:
    """With nothing else to do it waits for a job, and None means that the study has ended."""
    if idle:
        jobs: Iterator[Pair | Point] = opt.pairs() if program.is_match else opt.points()
        return next(jobs, None)
    try:
        return opt.ask() if program.is_match else opt.ask_one()
    except NothingToAskError:
        return None


def _tell(opt: Tuner, job: Pair | Point, run: Future[Result]) -> Step:
    pair = job.id if isinstance(job, Pair) else job.pair
    try:
        result = run.result()
    except Failure as failure:
        opt.fail(job, failure)
        return Step(pair, failure)
    if isinstance(job, Point):
        opt.tell_one(result.value, point=job, measured=result.measured)
    elif result.counts_games:
        assert isinstance(result.value, float)
        opt.tell_difference(difference_of_games(opt._settings, result.value), pair=job)
    else:
        opt.tell_difference(result.value, pair=job)
    return Step(pair, result)


def difference_of_games(settings: Settings, lead: float) -> float:
    """From the wins less the losses of plus: to win is better, also where a loss is minimised."""
    return lead if settings.maximize else -lead
