"""A study in this process: its store, and the clock that the study itself may not read."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from random import SystemRandom
from typing import Any

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.limits import MAX_WAITING_PAIRS, check_limit
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.storage.store import Store, T
from spsa_tuner.study import adding, asking, editing, telling
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.leases import Hold, Lease
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress, Status, predict, progress, status
from spsa_tuner.study.study import Study
from spsa_tuner.tuner.backend import Backend, Claim

_POLL = 0.25  # seconds between looks for what no call here announces: other processes, ended leases
_done: Callable[[Study], bool] = attrgetter("done")


def new_study(name: str, settings: Settings) -> MemoryStore:
    """A study at its start, with a seed drawn if none was given."""
    if settings.seed is None:
        settings = replace(settings, seed=SystemRandom().getrandbits(32))
    return MemoryStore.create(name, settings)


def _always() -> bool:
    return True


class LocalBackend(Backend):
    """The calls that wait take `wanted`, by which a server ends the wait early."""

    def __init__(self, store: Store) -> None:
        self.name, self._store = store.name, store
        self._changed = threading.Condition()
        self._sleepers = 0
        self.refresh()

    def refresh(self) -> Settings:
        self.settings = self._store.read(lambda study: study.settings)
        return self.settings

    def ask_pairs(
        self, count: int, claim: Claim, wait: float = 0.0, wanted: Callable[[], bool] = _always
    ) -> list[Pair]:
        return self._ask(asking.ask_pairs, count, claim, wait, wanted)

    def ask_points(
        self, count: int, claim: Claim, wait: float = 0.0, wanted: Callable[[], bool] = _always
    ) -> list[Point]:
        return self._ask(asking.ask_points, count, claim, wait, wanted)

    def _ask(
        self,
        ask: Callable[[Study, int, Lease], list[T]],
        count: int,
        claim: Claim,
        wait: float,
        wanted: Callable[[], bool],
    ) -> list[T]:
        check_limit("n", count, MAX_WAITING_PAIRS)

        def attempt(study: Study) -> list[T]:
            now = time.time()
            until = math.inf if claim.lease is None else now + claim.lease
            lease = Lease(claim.worker, claim.request, now, until, claim.outlives_process)
            return ask(study, count, lease)

        found = self._store.change(attempt)
        if not found and wait:
            deadline = time.monotonic() + wait
            while not found and not self.done() and (left := deadline - time.monotonic()) > 0:
                self._sleep(min(left, _POLL))
                if not wanted():
                    break
                found = self._store.change(attempt)
        return found

    def _sleep(self, seconds: float) -> None:
        with self._changed:
            self._sleepers += 1
            try:
                self._changed.wait(seconds)
            finally:
                self._sleepers -= 1

    def _change(self, action: Callable[[Study], T]) -> T:
        """A change that may free a pair or finish the study, so waiting asks must hear of it."""
        result = self._store.change(action)
        if self._sleepers:
            with self._changed:
                self._changed.notify_all()
        return result

    def tell(self, answers: Sequence[Answer], worker: str) -> list[Outcome]:
        return self._change(lambda study: telling.tell(study, answers, worker, time.time()))

    def tell_and_see_if_done(
        self, answers: Sequence[Answer], worker: str
    ) -> tuple[list[Outcome], bool]:
        return self._change(
            lambda study: (telling.tell(study, answers, worker, time.time()), study.done)
        )

    def fail(self, pair: int, reason: str, worker: str, side: int | None = None) -> None:
        self._change(lambda study: telling.fail(study, pair, reason, worker, side, time.time()))

    def renew(self, pairs: Sequence[int], worker: str, lease: float) -> list[int]:
        """Hold these pairs for `lease` seconds from now. Returns those that it still holds."""
        return self._store.change(
            lambda study: asking.renew(study, pairs, worker, time.time() + lease)
        )

    def assign(self, points: Sequence[int], worker: str) -> None:
        """Hand these free points to a worker in process."""
        lease = Lease(worker, "", time.time(), math.inf)
        self._store.change(lambda study: asking.assign(study, points, lease))

    def release(self, worker: str, vanished: bool) -> None:
        self._change(lambda study: asking.release(study, worker, vanished, time.time()))

    def done(self) -> bool:
        return self._store.read(_done)

    def progress(self) -> Progress:
        return self._store.read(progress)

    def watch(self, wanted: Callable[[], bool] = _always) -> Iterator[Progress]:
        last = None
        while wanted():
            if (now := self.progress()) != last:
                yield (last := now)
            if now.done:
                return
            time.sleep(_POLL)

    def recommendation(self) -> Vector:
        return self._store.read(lambda study: study.x)

    def status(self) -> Status:
        return self._store.read(lambda study: status(study, self.name))

    def waiting(self) -> list[Hold]:
        return self._store.read(lambda study: study.waiting.holds())

    def holders(self) -> list[Hold]:
        return self._store.read(lambda study: study.waiting.holders())

    def predict(self, x: Vector | None) -> Prediction:
        return self._store.read(lambda study: predict(study, x))

    def history(self, start: int, stop: int | None, step: int) -> list[Measurement]:
        rows, first, changes = self._store.read(lambda s: (s.rows, s.start, s.changes_by_position))
        wanted = range(rows)[start : stop : checks.whole_number("step", step, 1)]
        if step <= 2:
            records = self._store.records(wanted.start - 1, wanted.stop)
        else:
            records = self._store.records_at(wanted)
        found = (row for record in records for row in record.measurements(first, changes))
        return [row for row in found if row.position in wanted]

    def snapshot(self) -> Snapshot:
        return self._store.snapshot()

    def pause(self) -> None:
        self._change(Study.pause)

    def resume(self) -> None:
        self._change(Study.resume)

    def extend(self, budget: int | None) -> None:
        self._change(lambda study: study.extend(budget))

    def confirm(self, pairs: int) -> None:
        self._change(lambda study: study.confirm(pairs))

    def adopt(self, settings: Settings) -> None:
        """Check settings against the stored ones, and take up a larger budget."""
        self._change(lambda study: study.adopt(settings))

    def note_stop(self, reason: str) -> None:
        self._store.change(lambda study: study.note_stop(reason))

    def add(self, rows: Sequence[Observation], worker: str, repeats: int = 0) -> int:
        return self._change(lambda study: adding.add(study, rows, worker, repeats, time.time()))

    def enqueue(self, x: Vector, repeats: int = 0) -> bool:
        return self._store.change(lambda study: adding.enqueue(study, x, repeats))

    def correct(self, position: int, y: float, measured: Mapping[str, float] | None) -> None:
        self._change(lambda study: editing.correct(study, position, y, measured))

    def discard(self, position: int, reason: str) -> None:
        self._change(lambda study: editing.discard(study, position, reason))

    def change(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        self._change(lambda study: editing.change(study, changes, time.time()))
        self.refresh()
