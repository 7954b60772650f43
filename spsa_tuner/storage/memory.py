"""A study that lives in this process only."""

from __future__ import annotations

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from operator import attrgetter

from spsa_tuner.space.constraints import Project
from spsa_tuner.storage.format import decode_record, decode_study, encode, encode_study
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.storage.store import Store, T
from spsa_tuner.study.express import Express
from spsa_tuner.study.history import Record
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import Study

_position = attrgetter("position")


class MemoryLog:
    def __init__(self) -> None:
        self.records: list[Record] = []
        self._by_pair: dict[int, list[Record]] = {}
        self._indexed = 0

    def append(self, record: Record) -> None:
        self.records.append(record)

    def of(self, pair: int) -> Sequence[Record]:
        # Only a repeated or late tell looks back, so most studies never build this index.
        for record in self.records[self._indexed :]:
            self._by_pair.setdefault(record.answer.pair, []).append(record)
        self._indexed = len(self.records)
        return self._by_pair[pair]


class MemoryStore(Store):
    def __init__(self, name: str, study: Study, log: MemoryLog) -> None:
        self.name, self._study, self._records = name, study, log.records
        self.lock, self.express = threading.RLock(), Express(study)

    @classmethod
    def create(cls, name: str, settings: Settings) -> MemoryStore:
        log = MemoryLog()
        return cls(name, Study(settings, log), log)

    @classmethod
    def restore(cls, snapshot: Snapshot, projection: Project | None = None) -> MemoryStore:
        """Its waiting pairs come back free: their workers belong to another run."""
        log = MemoryLog()
        log.records += map(decode_record, snapshot.records)
        study = decode_study(snapshot.parts, snapshot.version, log, projection)
        for pair, leases in study.waiting.leases():
            study.waiting.replace(pair.freed(leases))
        return cls(snapshot.name, study, log)

    def read(self, query: Callable[[Study], T]) -> T:
        with self.lock:
            self.express.settle()
            return query(self._study)

    def change(self, action: Callable[[Study], T]) -> T:
        with self.lock:
            self.express.settle()
            return action(self._study)

    def records(self, start: int, stop: int) -> Sequence[Record]:
        first, last = (bisect_left(self._records, at, key=_position) for at in (start, stop))
        return self._records[first:last]

    def records_at(self, positions: Sequence[int]) -> Sequence[Record]:
        return [
            self._records[bisect_right(self._records, at, key=_position) - 1] for at in positions
        ]

    def snapshot(self) -> Snapshot:
        with self.lock:
            self.express.settle()
            return Snapshot(self.name, encode_study(self._study), list(map(encode, self._records)))
