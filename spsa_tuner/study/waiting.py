"""Pairs that were asked for and are not yet answered, and the leases on them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from spsa_tuner.methods.method import Probe
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.pairs import SIDES


class Lease(NamedTuple):
    """A worker's hold on a point."""

    worker: str
    request: str  # the ask that took it; the same request gets the same points again
    since: float
    until: float  # infinite for a worker in process, which nobody would renew for


class Hold(NamedTuple):
    """One row of `Tuner.waiting()`: a point that is not yet told, and who has it, if anyone."""

    pair: int
    side: str
    worker: str | None
    since: float | None
    until: float | None

    @property
    def point(self) -> int:
        """The id of its `Point`."""
        return 2 * self.pair + SIDES.index(self.side)


class Waiting(NamedTuple):
    """Replaced, never changed, so that storage can see which ones to write."""

    id: int
    probe: Probe
    seeds: tuple[int, ...]
    confirming: bool
    leases: tuple[Lease | None, ...]  # by side
    holders: tuple[tuple[str, ...], ...]  # by side: every worker that it was handed to
    half: Answer | None = None  # the side that is already told
    abandoned: int = 0  # how often a worker has vanished with it

    @property
    def open_sides(self) -> tuple[int, ...]:
        if self.half is not None:
            return (1,) if self.half.side == 0 else (0,)
        return (0, 1) if len(self.leases) == 2 else (0,)

    @property
    def free_sides(self) -> tuple[int, ...]:
        return tuple(side for side in self.open_sides if self.leases[side] is None)

    def leased(self, sides: Sequence[int], lease: Lease) -> Waiting:
        leases, holders = list(self.leases), list(self.holders)
        for side in sides:
            leases[side] = lease
            # A worker that takes back what it had handed back is not its own rival.
            if self.abandoned or lease.worker not in holders[side]:
                holders[side] += (lease.worker,)
        return self._replace(leases=tuple(leases), holders=tuple(holders))

    def freed(self, ended: Iterable[Lease | None]) -> Waiting:
        gone = set(ended)
        return self._replace(leases=tuple(None if each in gone else each for each in self.leases))

    @classmethod
    def restore(cls, row: Sequence[Any]) -> Waiting:
        id, probe, seeds, confirming, leases, holders, half, abandoned = row
        return cls(
            id,
            Probe(*probe),
            tuple(seeds),
            confirming,
            tuple(lease and Lease(*lease) for lease in leases),
            tuple(map(tuple, holders)),
            half and Answer.restore(half),
            abandoned,
        )


class WaitingPairs:
    """The waiting pairs by id, indexed so that an ask need not look through them all."""

    def __init__(self, pairs: Iterable[Waiting] = ()) -> None:
        self.by_id: dict[int, Waiting] = {}
        self.reserved = 0  # measurements that are out, and will count toward the budget
        self._free: set[int] = set()
        self._by_request: dict[str, set[int]] = {}
        self._next_expiry = math.inf  # no lease ends before this
        for pair in sorted(pairs, key=lambda pair: pair.id):
            self.add(pair)

    def add(self, pair: Waiting) -> None:
        self.by_id[pair.id] = pair
        sides = pair.open_sides
        self.reserved += 0 if pair.confirming else len(sides)
        for side in sides:
            if (lease := pair.leases[side]) is None:
                self._free.add(pair.id)
                continue
            if lease.until < self._next_expiry:
                self._next_expiry = lease.until
            if lease.request:
                self._by_request.setdefault(lease.request, set()).add(pair.id)

    def remove(self, id: int) -> None:
        pair = self.by_id.pop(id)
        self.reserved -= 0 if pair.confirming else len(pair.open_sides)
        self._free.discard(id)
        if self._by_request:
            for lease in pair.leases:
                if lease and (ids := self._by_request.get(lease.request)):
                    ids.discard(id)
                    if not ids:
                        del self._by_request[lease.request]

    def replace(self, pair: Waiting) -> Waiting:
        self.remove(pair.id)
        self.add(pair)
        return pair

    def take(self, count: int, whole: bool, lease: Lease) -> list[tuple[Waiting, tuple[int, ...]]]:
        """Lease up to `count` free pairs, or free sides of pairs, the oldest first."""
        taken: list[tuple[Waiting, tuple[int, ...]]] = []
        for id in sorted(self._free):
            for sides in _portions(self.by_id[id].free_sides, whole):
                if len(taken) == count:
                    return taken
                taken.append((self.replace(self.by_id[id].leased(sides, lease)), sides))
        return taken

    def taken_by(self, request: str, whole: bool) -> list[tuple[Waiting, tuple[int, ...]]]:
        """What an earlier ask with this request id took, and is still waiting."""
        taken = []
        for id in sorted(self._by_request.get(request, ())):
            pair = self.by_id[id]
            held = (s for s in pair.open_sides if (on := pair.leases[s]) and on.request == request)
            taken += [(pair, sides) for sides in _portions(tuple(held), whole)]
        return taken

    def expired(self, now: float) -> list[tuple[Waiting, list[Lease]]]:
        """The pairs with leases that have run out. The caller must end those leases."""
        if now < self._next_expiry:
            return []
        ended, self._next_expiry = [], math.inf
        for pair, leases in self.leases():
            if over := [lease for lease in leases if lease.until <= now]:
                ended.append((pair, over))
            ends = (lease.until for lease in leases if lease.until > now)
            self._next_expiry = min([self._next_expiry, *ends])
        return ended

    def leases(self) -> Iterator[tuple[Waiting, list[Lease]]]:
        for pair in list(self.by_id.values()):
            yield pair, [lease for side in pair.open_sides if (lease := pair.leases[side])]


def _portions(sides: tuple[int, ...], whole: bool) -> list[tuple[int, ...]]:
    if whole:
        return [sides] if len(sides) == 2 else []
    return [(side,) for side in sides]
