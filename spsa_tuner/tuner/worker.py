"""One handle's share of a study: the points that it holds, and how it waits for more."""

from __future__ import annotations

import itertools
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from threading import enumerate as live_threads
from threading import get_ident
from typing import Any, NoReturn, TypeVar
from weakref import WeakValueDictionary

from spsa_tuner.errors import InputError, NothingToAskError
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.leases import Hold, may_take_over
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.status import Progress
from spsa_tuner.text import printable
from spsa_tuner.tuner.backend import Backend, Claim
from spsa_tuner.tuner.worker_names import is_alive, new_worker

T = TypeVar("T")
Ask = Callable[[int, Claim, float], list[T]]

# Seconds between an idle worker's looks at who holds the rest. It looks often only while that
# may matter: the death of a holder with no lease frees nothing until somebody notices it.
_LOOK_OFTEN, _LOOK_SELDOM = 5.0, 30.0

_WHEN_ALL_ARE_OUT = (
    ". To wait for other workers, loop over pairs(); to finish a half-told pair, use ask_one()"
)
_WHEN_ALONE = (
    ", and no other worker could do that. Tell or fail each pair before taking the next, "
    "finish a half-told pair through ask_one(), and in a coroutine use apairs()"
)

_workers: WeakValueDictionary[str, Worker] = WeakValueDictionary()  # of this process, by name


class Worker:
    """Remembers what it asked for, so that a bare tell never answers another worker's pair.

    With a `lasting_name` it stands for a worker that outlives this process, such as a person at
    the command line, and the study remembers its points. Handles with one `origin` came from one
    open connection.
    """

    def __init__(
        self,
        backend: Backend,
        origin: object = None,
        lasting_name: str | None = None,
        lease: float | None = None,
    ) -> None:
        self._backend, self.origin, self._lease = backend, origin, lease
        self._is_lasting = lasting_name is not None
        self.is_closed = False
        self.begin(lasting_name)

    def begin(self, name: str | None = None) -> None:
        self.name = name or new_worker()
        self._held: dict[int, int] = {}  # the id of each point, and the thread that asked for it
        self._first_thread = 0  # that asked; it is known before the study shows what it holds
        self._is_new, self._next_look = True, 0.0
        self._requests = itertools.count(int.from_bytes(os.urandom(6)))
        self._unanswered: dict[tuple[object, int], str] = {}  # requests, by the call and count
        self._put_back: dict[object, list[Any]] = {}  # by the call
        if not self._is_lasting:
            _workers[self.name] = self

    # Asking

    def ask_pairs(self, count: int, wait: float = 0.0) -> list[Pair]:
        ask = self._backend.ask_pairs
        pairs = self._await(ask, count, wait) if wait else self._take(ask, count, 0.0)
        for pair in pairs:
            self._held[2 * pair.id] = self._held[2 * pair.id + 1] = get_ident()
        return pairs

    def ask_points(self, count: int, wait: float = 0.0) -> list[Point]:
        ask = self._backend.ask_points
        points = self._await(ask, count, wait) if wait else self._take(ask, count, 0.0)
        for point in points:
            self._held[point.id] = get_ident()
        return points

    def until_finished(self, ask: Callable[[int, float], list[T]]) -> Iterator[T]:
        while found := ask(1, math.inf):
            yield found[0]

    def put_back(self, taken: Sequence[Any]) -> None:
        """Pairs or points that never reached whoever asked. The next ask gets them."""
        for each in taken:
            ask = self._backend.ask_pairs if isinstance(each, Pair) else self._backend.ask_points
            self._put_back.setdefault(ask, []).append(each)

    def _take(self, ask: Ask[T], count: int, wait: float) -> list[T]:
        """An ask that raised may have been committed, so the next one repeats its request."""
        if self._is_new:
            self._first_thread = get_ident()
            self._take_over()
        if self._put_back and self._put_back.get(ask):
            with suppress(IndexError):  # another thread was quicker
                return [self._put_back[ask].pop()]
        repeated = self._unanswered and self._unanswered.pop((ask, count), "")
        request = repeated or str(next(self._requests))
        claim = Claim(self.name, request, self._lease, self._is_lasting)
        try:
            return ask(count, claim, wait)
        except BaseException:
            self._unanswered[ask, count] = claim.request
            raise

    def _await(self, ask: Ask[T], count: int, wait: float) -> list[T]:
        """Until something is free, the time is up, or the study is done."""
        deadline = time.monotonic() + wait
        while True:
            patience = max(0.0, min(deadline, self._next_look) - time.monotonic())
            if found := self._take(ask, count, patience):
                self._next_look = 0.0
                return found
            looked = self.look(lambda: self._take(ask, count, 0.0), get_ident())
            if looked or looked is None or time.monotonic() >= deadline:
                return looked or []

    def look(self, ask: Callable[[], list[T]], thread: int | None) -> list[T] | None:
        """What to do after an ask that found nothing. None means that the study is done.

        Now and then it takes over from dead workers, and refuses to wait if nobody but this
        `thread` could free a point. It asks once more first, since one may have just come free.
        """
        if self._backend.progress().done:
            return None
        if time.monotonic() < self._next_look:
            return []
        holders = self._take_over()
        is_urgent = self._held or any(each.until is None and not each.lasting for each in holders)
        self._next_look = time.monotonic() + (_LOOK_OFTEN if is_urgent else _LOOK_SELDOM)
        if any(each.worker != self.name for each in holders) or not self._is_alone(thread):
            return []
        if not (found := ask()) and self._is_alone(thread):
            self._next_look = 0.0
            raise nothing_to_ask(self._backend.progress(), _WHEN_ALONE)
        return found

    def _is_alone(self, thread: int | None) -> bool:
        """Whether points wait in a running study, and each is free or else this thread's."""
        holds = self._backend.waiting()
        held = [hold for hold in holds if hold.worker is not None]
        if not all(h.worker == self.name and self._held.get(h.point, 0) == thread for h in held):
            return False
        return bool(holds) and self._backend.progress().state == "running"

    def refuse(self) -> NoReturn:
        raise nothing_to_ask(self._backend.progress(), _WHEN_ALL_ARE_OUT)

    # Other workers

    def _take_over(self) -> list[Hold]:
        """Free the points of workers that are gone. Returns a hold of each worker as it was."""
        holders = self._backend.holders()
        for hold in holders:
            if hold.worker is not None and self._may_take_over(hold):
                self._backend.release(hold.worker, vanished=hold.until is not None)
        self._is_new = False
        return holders

    def _may_take_over(self, hold: Hold) -> bool:
        if hold.worker is None or hold.worker == self.name:
            return False
        is_at_work = self._sees_at_work(hold.worker) or is_alive(hold.worker)
        return may_take_over(hold, is_at_work, self._is_new and not self._is_lasting)

    def _sees_at_work(self, name: str) -> bool:
        """For another handle in this process.

        One that this thread opened earlier, by itself, is this script's earlier run: a cell of a
        notebook that is run again leaves it open.
        """
        other = _workers.get(name)
        if other is None or other.is_closed:
            return False
        threads = {thread.ident for thread in live_threads()} - {get_ident()}
        shares_origin = self.origin is not None and other.origin is self.origin
        return shares_origin or not threads.isdisjoint([other._first_thread, *other._held.values()])

    # Telling

    def tell(self, answers: Sequence[Answer]) -> list[Outcome]:
        outcomes = self._backend.tell(answers, self.name)
        for answer in answers:
            for side in answer.sides:
                self._held.pop(2 * answer.pair + side, None)
        return outcomes

    def fail(self, pair: int, reason: str, side: int | None) -> None:
        self._backend.fail(pair, reason, self.name, side)
        for each in (0, 1):
            self._held.pop(2 * pair + each, None)

    def release(self) -> None:
        self._backend.release(self.name, vanished=False)
        self._held.clear()
        self._put_back.clear()

    def only_pair(self) -> int:
        """The pair that a bare tell means."""
        held = list(self._held)
        if len(held) == 2 and held[0] // 2 == held[1] // 2 and not self._is_lasting:
            return held[0] // 2
        return _only("pair", {point // 2 for point in self.held() or self._held})

    def only_point(self) -> int:
        is_clear = len(self._held) == 1 and not self._is_lasting
        return _only("point", set(self._held if is_clear else self.held() or self._held))

    def held(self) -> set[int]:
        """Its own points that still wait; or, before it has asked, those of its earlier run."""
        holds = self._backend.waiting()
        free = {hold.point for hold in holds if hold.worker is None}
        if self._is_lasting:
            return {hold.point for hold in holds if hold.worker == self.name} or free
        if self._held or not self._is_new:
            return self._held.keys() & {hold.point for hold in holds}
        # A point that is held until it is told may be told by the script that comes back for it.
        workers = {hold.worker: hold._replace(lasting=False) for hold in holds}
        gone = {worker for worker, hold in workers.items() if self._may_take_over(hold)}
        return free | {hold.point for hold in holds if hold.worker in gone}

    def inherit(self, points: Sequence[int]) -> None:
        """Go on with the points of the handle that this one is a copy of."""
        self._held, self._is_new = dict.fromkeys(points, get_ident()), False


def close_workers(origin: object) -> None:
    for reference in _workers.valuerefs():  # a copy, since other threads make and drop handles
        if (worker := reference()) and worker.origin is origin:
            worker.is_closed = True


def _begin_anew_after_fork() -> None:
    """A child shares a stored study with its parent, and must not pass for it."""
    inherited = [worker for worker in _workers.values() if worker.origin is not None]
    _workers.clear()
    for worker in inherited:
        worker.begin()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_begin_anew_after_fork)


def nothing_to_ask(now: Progress, advice: str) -> NothingToAskError:
    """The `advice` is for a running study whose last pairs are all out."""
    if now.done:
        return NothingToAskError(f"the study has stopped: {printable(now.stop_reason or '')}")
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
