"""One handle's share of a study: the points that it holds."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NoReturn, TypeVar

from spsa_tuner.errors import InputError, NothingToAskError
from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.status import Progress
from spsa_tuner.study.waiting import Hold
from spsa_tuner.tuner.backend import Backend, Claim
from spsa_tuner.tuner.worker_names import is_alive, new_worker

T = TypeVar("T")
_LONGEST_WAIT = 5.0  # seconds between looks for workers that have died


class Worker:
    """Remembers what it asked for, so that a bare tell never answers another worker's pair."""

    def __init__(self, backend: Backend) -> None:
        self.name = new_worker()
        self._backend, self._claim = backend, Claim(self.name)
        self._held: dict[int, int] = {}  # the id of each point, and the thread that asked for it
        self._is_new, self._memory = True, backend.in_memory

    def ask_pairs(self, count: int, wait: float = 0.0) -> list[Pair]:
        lone = None
        if count == 1 and self._memory and not self._is_new:
            with self._memory.lock:
                lone = self._memory.express.ask(self.name, time.time())
        pairs = [lone] if lone else self._ask(self._backend.ask_pairs, count, wait)
        for pair in pairs:
            self._held[2 * pair.id] = self._held[2 * pair.id + 1] = threading.get_ident()
        return pairs

    def ask_points(self, count: int, wait: float = 0.0) -> list[Point]:
        points = self._ask(self._backend.ask_points, count, wait)
        for point in points:
            self._held[point.id] = threading.get_ident()
        return points

    def _ask(self, ask: Callable[[int, Claim, float], list[T]], count: int, wait: float) -> list[T]:
        if self._is_new:
            self._free_orphans()
        return ask(count, self._claim, wait)

    def _is_orphan(self, hold: Hold) -> bool:
        """Whether a point's worker is gone, so that a restarted script need not wait for a lease.

        A worker without a lease whose fate is unknown is taken for this one's earlier run.
        """
        if hold.worker is None or hold.worker == self.name:
            return False
        alive = is_alive(hold.worker)
        return (self._is_new and hold.until is None) if alive is None else not alive

    def _free_orphans(self) -> list[Hold]:
        holds = self._backend.waiting()
        for hold in {hold.worker: hold for hold in holds}.values():
            if hold.worker is not None and self._is_orphan(hold):
                self._backend.release(hold.worker, vanished=hold.until is not None)
        self._is_new = False
        return holds

    def until_finished(self, ask: Callable[[int, float], list[T]], whole: bool) -> Iterator[T]:
        wait = 0.0
        while True:
            if found := ask(1, wait):
                wait = 0.0
                yield found[0]
                continue
            now = self._backend.progress()
            if now.done:
                return
            holds = self._free_orphans()
            if now.state == "running" and holds and self._would_wait_in_vain(holds, whole):
                self.refuse()
            wait = _LONGEST_WAIT

    def _would_wait_in_vain(self, holds: list[Hold], whole: bool) -> bool:
        """Nobody else holds a point, and none that is free can be handed out in this form."""
        me = threading.get_ident()
        free = [hold.pair for hold in holds if hold.worker is None]
        mine = [h for h in holds if h.worker == self.name and self._held.get(h.point) == me]
        usable = len(set(free)) < len(free) if whole else bool(free)
        return len(free) + len(mine) == len(holds) and not usable

    def refuse(self) -> NoReturn:
        raise nothing_to_ask(
            self._backend.progress(),
            ". To wait for other workers, loop over pairs(); "
            "to finish a half-told pair, use ask_one()",
        )

    def tell(self, answers: Sequence[Answer]) -> list[Outcome]:
        outcomes = self._backend.tell(answers, self.name)
        for answer in answers:
            for side in answer.sides:
                self._held.pop(2 * answer.pair + side, None)
        return outcomes

    def tell_express(self, pair: int, plus: object, minus: object) -> bool:
        """False, with nothing done, unless these are two good losses for a lone pair in memory."""
        if not (self._memory and isinstance(plus, float) and isinstance(minus, float)):
            return False
        plus, minus = float(plus), float(minus)  # NumPy's floats are slower
        with self._memory.lock:
            is_good = abs(plus) <= MAX_MEASURED_VALUE >= abs(minus)
            if not (is_good and self._memory.express.tell(pair, plus, minus, time.time())):
                return False
        self._held.pop(2 * pair, None)
        self._held.pop(2 * pair + 1, None)
        return True

    def fail(self, pair: int, reason: str) -> None:
        self._backend.fail(pair, reason, self.name)
        for side in (0, 1):
            self._held.pop(2 * pair + side, None)

    def only_pair(self) -> int:
        """The pair that a bare tell means."""
        held = list(self._held)
        if len(held) == 2 and held[0] // 2 == held[1] // 2:
            return held[0] // 2
        return _only("pair", {point // 2 for point in self._candidates()})

    def only_point(self) -> int:
        return _only("point", set(self._held) if len(self._held) == 1 else self._candidates())

    def _candidates(self) -> set[int]:
        """Its own points that still wait; or, after a restart, those of its earlier run."""
        holds = self._backend.waiting()
        if self._held:
            return self._held.keys() & {hold.point for hold in holds} or set(self._held)
        if not self._is_new:
            return set()
        return {hold.point for hold in holds if hold.worker is None or self._is_orphan(hold)}


def nothing_to_ask(now: Progress, advice: str) -> NothingToAskError:
    """The `advice` is for a running study whose last pairs are all out."""
    if now.done:
        return NothingToAskError(f"the study has stopped: {now.stop_reason}")
    if now.state == "paused":
        return NothingToAskError("the study is paused; resume it")
    return NothingToAskError(
        f"no pair is free until one of the {now.waiting} waiting is told or fails{advice}"
    )


def _only(what: str, ids: set[int]) -> int:
    if len(ids) == 1:
        return ids.pop()
    if not ids:
        raise InputError(f"{what}: this tuner has none waiting; ask first, or give {what}=")
    shown = ", ".join(map(str, sorted(ids)[:10]))
    raise InputError(f"{what}: {len(ids)} are waiting ({shown}); say which with {what}=")
