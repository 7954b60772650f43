"""A study that lives in this process only."""

from __future__ import annotations

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import attrgetter

from spsa_tuner.errors import StorageError
from spsa_tuner.space.constraints import Project
from spsa_tuner.storage.format import (
    decode_record,
    decode_study,
    encode,
    encode_study,
    refusing_damage,
)
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.storage.store import Store, T
from spsa_tuner.study.history import Record
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import Study

_position = attrgetter("position")


class MemoryLog:
    def __init__(self, records: Sequence[Record] = ()) -> None:
        self.records = list(records)
        self._by_pair: dict[int, list[int]] = {}  # where in `records`
        self._indexed = 0

    def append(self, record: Record) -> None:
        self.records.append(record)

    def replace(self, record: Record) -> None:
        self.records[bisect_left(self.records, record.position, key=_position)] = record

    def of(self, pair: int) -> Sequence[Record]:
        # Only a repeated tell or an edit looks back, so most studies never build this index.
        for i in range(self._indexed, len(self.records)):
            self._by_pair.setdefault(self.records[i].answer.pair, []).append(i)
        self._indexed = len(self.records)
        return [self.records[i] for i in self._by_pair.get(pair, ())]

    def between(self, start: int, stop: int) -> Sequence[Record]:
        first, last = (bisect_left(self.records, at, key=_position) for at in (start, stop))
        return self.records[first:last]


class MemoryStore(Store):
    def __init__(self, name: str, study: Study, log: MemoryLog) -> None:
        self.name, self._study, self._log, self._lock = name, study, log, threading.RLock()

    @classmethod
    def create(cls, name: str, settings: Settings) -> MemoryStore:
        log = MemoryLog()
        return cls(name, Study.begin(settings, log), log)

    @classmethod
    def restore(cls, snapshot: Snapshot, projection: Project | None = None) -> MemoryStore:
        """Its waiting pairs come back free: their workers belong to another run."""
        log = MemoryLog([decode_record(record) for record in snapshot.records])
        study = decode_study(snapshot.parts, snapshot.version, log, projection)
        with refusing_damage("study"):
            _check_positions(log.records, study.rows)
            for pair in list(study.waiting.by_id.values()):
                study.waiting.free(pair, lambda lease: True, abandoned=False)
        return cls(snapshot.name, study, log)

    def read(self, query: Callable[[Study], T]) -> T:
        with self._lock:
            return query(self._study)

    def change(self, action: Callable[[Study], T]) -> T:
        with self._lock:
            return action(self._study)

    def records(self, start: int, stop: int) -> Sequence[Record]:
        return self._log.between(start, stop)

    def records_at(self, positions: Sequence[int]) -> Sequence[Record]:
        records = self._log.records
        return [records[bisect_right(records, at, key=_position) - 1] for at in positions]

    def snapshot(self) -> Snapshot:
        with self._lock:
            records = list(map(encode, self._log.records))
            return Snapshot(self.name, encode_study(self._study), records)


def _check_positions(records: Sequence[Record], rows: int) -> None:
    starts = list(accumulate((len(record.answer.sides) for record in records), initial=0))
    if starts != [*map(_position, records), rows]:
        raise StorageError("the stored history is damaged: rows are missing, or out of order")
