"""Pairs that were asked for and are not yet answered."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from spsa_tuner.arrays import Matrix
from spsa_tuner.methods.method import Probe
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.leases import Hold, Lease
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.priority_queue import PriorityQueue


@dataclass(slots=True)
class Waiting:
    """One pair. To change it, give `WaitingPairs.update` the new fields."""

    id: int
    probe: Probe
    x: Matrix  # the points in the user's units, exactly as they were handed out
    seeds: tuple[int, ...]
    confirming: bool
    leases: tuple[Lease | None, ...]  # by side; None where it is free, or told
    holders: tuple[tuple[str, ...], ...]  # by side: every worker that it was handed to
    half: Answer | None = None  # the side that is already told
    abandoned: int = 0  # how often a worker has vanished with it
    is_feasible: bool = True  # or else the settings have changed, and it is not handed out again
    is_usable: bool = True  # or else a parameter was fixed since, and the method cannot use it
    is_half_discarded: bool = False

    @property
    def open_sides(self) -> tuple[int, ...]:
        if self.half is not None:
            return (1,) if self.half.side == 0 else (0,)
        return (0, 1) if len(self.leases) == 2 else (0,)

    @property
    def free_sides(self) -> tuple[int, ...]:
        return tuple(side for side in self.open_sides if self.leases[side] is None)

    def sides_held_by(self, worker: str, request: str | None = None) -> list[int]:
        return [
            side
            for side, lease in enumerate(self.leases)
            if lease and lease.worker == worker and request in (None, lease.request)
        ]

    def hold(self, side: int) -> Hold:
        if (lease := self.leases[side]) is None:
            return Hold(self.id, SIDES[side], None, None, None)
        until = None if lease.until == math.inf else lease.until
        return Hold(self.id, SIDES[side], lease.worker, lease.since, until, lease.lasting)

    def dump(self) -> list[Any]:
        """The points in the user's units are left out where they are those of the probe."""
        x = None if self.x is self.probe.points else self.x
        return [
            *(self.id, self.probe, self.seeds, self.confirming, self.leases, self.holders),
            *(
                self.half,
                self.abandoned,
                x,
                self.is_feasible,
                self.is_usable,
                self.is_half_discarded,
            ),
        ]

    @classmethod
    def restore(cls, row: Sequence[Any], to_user: Callable[[Matrix], Matrix]) -> Waiting:
        id, probe, seeds, confirming, leases, holders, half, abandoned, x, *flags = row
        return cls(
            id,
            Probe(*probe),
            to_user(probe[0]) if x is None else x,
            tuple(seeds),
            confirming,
            tuple(lease and Lease(*lease) for lease in leases),
            tuple(map(tuple, holders)),
            half and Answer.restore(half),
            abandoned,
            *flags,
        )


class _Index:
    """The waiting pairs by what an ask looks for, so that it need not go through them all."""

    def __init__(self) -> None:
        self.by_worker: dict[str, dict[str, set[int]]] = {}  # by worker, and then by request
        self.free_points, self.free_pairs = PriorityQueue(), PriorityQueue()  # the oldest first
        self.expiries = PriorityQueue()

    def add(self, pair: Waiting) -> None:
        leases = set(filter(None, pair.leases))
        for lease in leases:
            requests = self.by_worker.setdefault(lease.worker, {})
            requests.setdefault(lease.request, set()).add(pair.id)
        for queue in (self.free_points, self.free_pairs)[: len(pair.free_sides)]:
            queue.add(pair.id, pair.id)
        if (until := min((lease.until for lease in leases), default=math.inf)) < math.inf:
            self.expiries.add(pair.id, until)

    def remove(self, pair: Waiting) -> None:
        for queue in (self.free_points, self.free_pairs, self.expiries):
            queue.discard(pair.id)
        for worker, request in {lease[:2] for lease in pair.leases if lease}:
            requests = self.by_worker[worker]
            requests[request].remove(pair.id)
            if not requests[request]:
                del requests[request]
            if not requests:
                del self.by_worker[worker]


class WaitingPairs:
    """The waiting pairs by id. A pair is indexed at the first search, if it still waits then."""

    def __init__(self, pairs: Iterable[Waiting] = ()) -> None:
        self.by_id: dict[int, Waiting] = {}
        self.reserved = 0  # measurements that are out, and will count toward the budget
        self.changed: set[int] | None = None  # a store that writes only these sets it to a set
        self._index, self._unindexed = _Index(), dict[int, Waiting]()
        for pair in sorted(pairs, key=lambda pair: pair.id):
            self.add(pair)

    def add(self, pair: Waiting) -> None:
        self.by_id[pair.id] = self._unindexed[pair.id] = pair
        if not pair.confirming:
            self.reserved += 1 if pair.half else len(pair.leases)
        if self.changed is not None:
            self.changed.add(pair.id)

    def remove(self, id: int) -> None:
        pair = self.by_id.pop(id)
        if self._unindexed.pop(id, None) is None:
            self._index.remove(pair)
        if not pair.confirming:
            self.reserved -= 1 if pair.half else len(pair.leases)
        if self.changed is not None:
            self.changed.add(id)

    def _indexed(self) -> _Index:
        while self._unindexed:
            self._index.add(self._unindexed.popitem()[1])
        return self._index

    def update(self, pair: Waiting, **fields: Any) -> Waiting:
        self.remove(pair.id)
        self.add(pair := replace(pair, **fields))
        return pair

    # Leases

    def lease(self, pair: Waiting, sides: Sequence[int], lease: Lease) -> Waiting:
        leases, holders = list(pair.leases), list(pair.holders)
        for side in sides:
            leases[side] = lease
            # A worker that takes back what it had handed back is not its own rival.
            if pair.abandoned or lease.worker not in holders[side]:
                holders[side] += (lease.worker,)
        return self.update(pair, leases=tuple(leases), holders=tuple(holders))

    def renew(self, pair: Waiting, sides: Sequence[int], until: float) -> Waiting:
        leases = (
            lease._replace(until=until) if lease and side in sides else lease
            for side, lease in enumerate(pair.leases)
        )
        return self.update(pair, leases=tuple(leases))

    def free(self, pair: Waiting, has_ended: Callable[[Lease], bool], abandoned: bool) -> Waiting:
        leases = tuple(
            None if lease is None or has_ended(lease) else lease for lease in pair.leases
        )
        return self.update(pair, leases=leases, abandoned=pair.abandoned + abandoned)

    # Finding

    def oldest_free(self, whole: bool) -> Waiting | None:
        """A pair of which both sides are free if `whole`, and otherwise at least one."""
        index = self._indexed()
        id = (index.free_pairs if whole else index.free_points).first()
        return None if id is None else self.by_id[id]

    def first_expired(self, now: float) -> Waiting | None:
        expiries = self._indexed().expiries
        id = expiries.first()
        return self.by_id[id] if id is not None and expiries.priorities[id] <= now else None

    def held_by(self, worker: str, request: str | None = None) -> list[Waiting]:
        """The pairs of which a worker holds a side, or those that one of its requests took."""
        requests = self._indexed().by_worker.get(worker, {})
        ids = set().union(*requests.values()) if request is None else requests.get(request, set())
        return [self.by_id[id] for id in sorted(ids)]

    def holds(self) -> list[Hold]:
        pairs = (pair for _, pair in sorted(self.by_id.items()))
        return [pair.hold(side) for pair in pairs for side in pair.open_sides]

    def holders(self) -> list[Hold]:
        """One hold of each worker that has any."""
        found = []
        for worker, requests in self._indexed().by_worker.items():
            pair = self.by_id[next(iter(next(iter(requests.values()))))]
            found += [hold for hold in map(pair.hold, pair.open_sides) if hold.worker == worker][:1]
        return found
