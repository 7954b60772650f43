"""A study in a database, with a working copy in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, cast

from spsa_tuner.errors import TunerError
from spsa_tuner.space.constraints import Project
from spsa_tuner.storage.batching import Batcher
from spsa_tuner.storage.database import Commit, Database, Stored
from spsa_tuner.storage.format import (
    FORMAT_VERSION,
    decode,
    decode_record,
    decode_study,
    encode,
    encode_study,
    pair_key,
    split,
)
from spsa_tuner.storage.journal import FEW_PAIRS, JOURNAL, Journal
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.storage.store import Store, T
from spsa_tuner.study.history import Record
from spsa_tuner.study.status import Progress, progress
from spsa_tuner.study.study import Study

_Action = Callable[[Study], Any]
_TRIES_TO_CATCH_UP = 4
_MOST_KEYS = 900  # in one query; SQLite allows 999 values


class DatabaseLog:
    """The records in the database, and those on their way there."""

    def __init__(self, database: Database, study: int) -> None:
        self._database, self._study = database, study
        self.unsaved: dict[int, Record] = {}  # by position

    def append(self, record: Record) -> None:
        self.unsaved[record.position] = record

    def replace(self, record: Record) -> None:
        self.unsaved[record.position] = record

    def of(self, pair: int) -> Sequence[Record]:
        saved = self._database.records_of(self._study, pair)
        return self._with_unsaved(saved, lambda record: record.answer.pair == pair)

    def between(self, start: int, stop: int) -> Sequence[Record]:
        saved = self._database.records(self._study, start, stop)
        return self._with_unsaved(saved, lambda record: start <= record.position < stop)

    def _with_unsaved(
        self, saved: list[bytes], is_wanted: Callable[[Record], bool]
    ) -> list[Record]:
        records = {record.position: record for record in map(decode_record, saved)}
        records |= {at: record for at, record in self.unsaved.items() if is_wanted(record)}
        return [records[position] for position in sorted(records)]


class DatabaseStore(Store):
    """Acts on the working copy without a database lock, so a slow method holds up no other study.

    The commit then succeeds only if no other process has changed the study meanwhile.
    """

    _study: Study  # the working copy

    def __init__(
        self, database: Database, id: int, name: str, projection: Project | None = None
    ) -> None:
        self.name, self.id, self._database, self._projection = name, id, database, projection
        self._log = DatabaseLog(database, id)
        self._actions: Batcher[_Action, Any] = Batcher(self._act)
        self._base = -1  # the revision that the working copy was last equal to, if that is known
        self._load()

    def _load(self) -> None:
        """Bring the working copy up to date. Of many pairs, read only those that have changed."""
        self._revision, base, self._base = -1, self._base, -1  # until the copy is whole
        stored, stale = self._read_changes(base) or (self._database.load(self.id), None)
        study = decode_study(stored.parts, stored.version, self._log, self._projection)
        if stale is not None:
            fresh, study.waiting = study.waiting.by_id, self._study.waiting
            for id in stale & study.waiting.by_id.keys():
                study.waiting.remove(id)
            for pair in fresh.values():
                study.waiting.add(pair)
        self._study, self._log.unsaved, study.waiting.changed = study, {}, set()
        self._saved, self._state = split(study), stored.parts["state"]
        self._journal = Journal.read(stored)
        self._migrated = stored.parts.keys() if stored.version < FORMAT_VERSION else None
        self._revision = self._base = stored.revision

    def _read_changes(self, base: int) -> tuple[Stored, set[int]] | None:
        """The study with only the pairs that differ from the working copy's, and their ids."""
        if base < 0 or len(self._study.waiting.by_id) < FEW_PAIRS:
            return None
        keys = {"state", JOURNAL}
        for _ in range(_TRIES_TO_CATCH_UP):  # each read may show further commits
            stored = self._database.load(self.id, list(keys))
            journal = Journal.read(stored)
            if (stale := journal.pairs_changed_since(base)) is None:
                return None
            stale |= self._study.waiting.changed or set()
            needed = {JOURNAL, *journal.other_parts, *map(pair_key, stale)}
            if needed == keys:
                return stored, stale
            if len(keys := needed) > _MOST_KEYS:
                return None
        return None

    def _is_current(self) -> bool:
        return self._database.revision(self.id) == self._revision

    def read(self, query: Callable[[Study], T]) -> T:
        with self._actions.lock:
            if not self._is_current():
                self._load()
            return query(self._study)

    def change(self, action: Callable[[Study], T]) -> T:
        return cast(T, self._actions.submit(action))

    def _act(self, actions: list[_Action]) -> list[Any]:
        try:
            if self._revision >= 0 and (results := self._attempt(actions)) is not None:
                return results
            # Another process is at this study. Take turns, or the slower one would never win.
            return self._database.exclusively(self.id, lambda: self._in_turn(actions), self._forget)
        except BaseException:
            self._forget()
            raise

    def _in_turn(self, actions: list[_Action]) -> list[Any]:
        if not self._is_current():
            self._load()
        results = self._attempt(actions)
        assert results is not None
        return results

    def _forget(self) -> None:
        """The working copy may be ahead of the database, in ways that nobody has noted."""
        self._revision = self._base = -1

    def _attempt(self, actions: list[_Action]) -> list[Any] | None:
        results: list[Any] = []
        for action in actions:
            try:
                results.append(action(self._study))
            except TunerError as refusal:
                results.append(refusal)
        if self._save():
            return results
        self._revision = -1
        return None

    def _save(self) -> bool:
        """Commit what has changed. False if another process got in first."""
        parts, saved, waiting = split(self._study), self._saved, self._study.waiting
        changed = {key: encode(part) for key, part in parts.items() if part is not saved.get(key)}
        state = changed["state"]
        if state == self._state:
            del changed["state"]
        removed = saved.keys() - parts.keys()
        for id in waiting.changed or ():
            if pair := waiting.by_id.get(id):
                changed[pair_key(id)] = encode(pair)
            else:
                removed.add(pair_key(id))
        if not changed and not removed:  # no commit will show if the copy was out of date
            return self._is_current()
        if self._migrated is not None:
            changed = encode_study(self._study)
            removed = self._migrated - changed.keys()
        journal = self._journal
        if len(waiting.by_id) >= FEW_PAIRS:
            journal = journal.after_commit(self._revision, list(parts), waiting.changed or ())
            changed[JOURNAL] = encode(journal)
        summary, records = encode(progress(self._study)), _rows(self._log.unsaved.values())
        change = Commit(self.id, self._revision, summary, changed, list(removed), records)
        if not self._database.commit(change):
            return False
        self._saved, self._state, self._migrated = parts, state, None
        self._log.unsaved, waiting.changed = {}, set()
        self._journal = journal
        self._revision = self._base = self._revision + 1
        return True

    def records(self, start: int, stop: int) -> Sequence[Record]:
        return list(map(decode_record, self._database.records(self.id, start, stop)))

    def records_at(self, positions: Sequence[int]) -> Sequence[Record]:
        found: dict[int, Record] = {}
        for first in range(0, len(positions), 500):
            # A record holds one or two measurements, so it starts at most one place earlier.
            near = [at - back for at in positions[first : first + 500] for back in (0, 1)]
            records = map(decode_record, self._database.records_at(self.id, near))
            found |= {record.position: record for record in records}
        return [found.get(at) or found[at - 1] for at in positions]

    def snapshot(self) -> Snapshot:
        while True:
            parts, rows, edits = self.read(lambda s: (encode_study(s), s.rows, s.edits))
            records = self._database.records(self.id, 0, rows)
            if self.read(lambda study: study.edits) == edits:  # or a record may be newer
                return Snapshot(self.name, parts, records)


def add_study(database: Database, name: str, source: Store) -> bool:
    """Copy a study into the database, unless the name is taken."""
    parts, summary, rows = source.read(lambda s: (encode_study(s), progress(s), s.rows))
    records = _rows(source.records(0, rows))
    return database.create(name, Commit(0, 0, encode(summary), parts, [], records))


def list_studies(database: Database) -> dict[str, Progress]:
    return {name: Progress(*decode(summary)) for name, summary in database.progress()}


def _rows(records: Iterable[Record]) -> list[tuple[int, int, bytes]]:
    return [(record.position, record.answer.pair, encode(record)) for record in records]
