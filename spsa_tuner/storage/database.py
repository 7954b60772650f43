"""The SQL that SQLite and PostgreSQL share. It moves bytes, and knows nothing of their meaning."""

from __future__ import annotations

import threading
import time
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from typing import Any, NamedTuple, Protocol, TypeVar

from spsa_tuner.errors import NotFoundError, StorageError, TunerError, UnavailableError
from spsa_tuner.storage.format import FORMAT_VERSION
from spsa_tuner.system.processes import around_fork

T = TypeVar("T")
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.001, 0.25  # seconds between tries
_LOCK_STUDY = "UPDATE spsa_studies SET revision = revision WHERE id = ?"


def schema(key: str, blob: str) -> list[str]:
    """The tables, given the dialect's words for a key that is never reused and for bytes."""
    return [
        f"""CREATE TABLE spsa_studies (
            id {key}, name TEXT NOT NULL UNIQUE, version INTEGER NOT NULL,
            revision BIGINT NOT NULL, progress {blob} NOT NULL)""",
        f"""CREATE TABLE spsa_parts (
            study BIGINT NOT NULL, key TEXT NOT NULL, value {blob} NOT NULL,
            PRIMARY KEY (study, key))""",
        f"""CREATE TABLE spsa_history (
            study BIGINT NOT NULL, position BIGINT NOT NULL, pair BIGINT NOT NULL,
            record {blob} NOT NULL, PRIMARY KEY (study, position))""",
        "CREATE INDEX spsa_history_by_pair ON spsa_history (study, pair)",
    ]


class Connection(Protocol):
    """Runs SQL whose placeholders are question marks."""

    def execute(self, sql: str, values: Sequence[Any] = ..., /) -> Iterable[Any]: ...

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> object: ...


class Commit(NamedTuple):
    """A change to one study, valid only if the study is still at `revision`."""

    study: int
    revision: int
    progress: bytes
    parts: Mapping[str, bytes]
    removed: Sequence[str]
    records: Sequence[tuple[int, int, bytes]]  # position, pair, record; it replaces an older one


class Stored(NamedTuple):
    version: int
    revision: int
    parts: dict[str, bytes]


class Obstacle(Exception):
    """A try changed nothing, and a later one may succeed. Its words follow the database's name."""

    patience = 30.0  # seconds to go on trying, enough for a database to restart


class Locked(Obstacle):
    patience = 600.0

    def __init__(self) -> None:
        super().__init__("is locked by another process")


class Database(ABC):
    """Many studies, shared by any number of threads and processes.

    A call that meets an Obstacle is tried again. The waiting is done here and not in a driver,
    so that Ctrl-C and `stop_waiting` end it.
    """

    def __init__(self, label: str) -> None:
        self.label = label  # for messages: it holds no password
        self._may_wait, self._is_closed = True, False
        self._held = threading.local()
        self._acknowledged: dict[int, int] = {}  # each study's revision at its last commit here
        _databases.add(self)

    @abstractmethod
    def _errors(self) -> AbstractContextManager[None]:
        """Turns the driver's errors into an Obstacle or a StorageError."""

    @abstractmethod
    def _select(self, sql: str, values: Sequence[Any]) -> list[Any]:
        """The rows of one statement, which sees every commit so far."""

    @abstractmethod
    def _transaction(self) -> AbstractContextManager[Connection]:
        """It is on disk when the block ends. After an Obstacle it is surely undone."""

    @abstractmethod
    def _after_fork(self) -> None:
        """Called in the child, which must leave alone what it shares with its parent."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    def stop_waiting(self) -> None:
        """From now on a call that would have to wait raises UnavailableError."""
        self._may_wait = False

    def close(self) -> None:
        self._is_closed = True
        self.stop_waiting()
        self._disconnect()

    def is_reachable(self) -> bool:
        """Whether it answers a query now, without waiting for it to come back."""
        try:
            self._try(lambda: self._select("SELECT id FROM spsa_studies LIMIT 1", ()))
        except (Obstacle, TunerError):
            return False
        return True

    def _try(self, attempt: Callable[[], T]) -> T:
        if self._is_closed:
            raise StorageError(f"{self.label} cannot be used: this handle has been closed")
        with self._errors():
            return attempt()

    def _patiently(self, attempt: Callable[[], T]) -> T:
        start = time.monotonic()
        while True:
            try:
                return self._try(attempt)
            except Obstacle as obstacle:
                waited = time.monotonic() - start
                if waited >= obstacle.patience or not self._may_wait:
                    raise UnavailableError(f"{self.label} {obstacle}") from None
            time.sleep(min(_SHORTEST_PAUSE + waited / 20, _LONGEST_PAUSE))

    def _transact(self, work: Callable[[Connection], T]) -> T:
        def attempt() -> T:
            with self._transaction() as connection:
                return work(connection)

        return self._patiently(attempt)

    def exclusively(self, study: int, work: Callable[[], T], undone: Callable[[], None]) -> T:
        """Run `work` as one transaction, while no other process can change the study.

        `undone` is called if what `work` wrote is not committed. It may then run again.
        """

        def attempt() -> T:
            with ExitStack() as on_failure:
                with self._transaction() as connection:
                    connection.execute(_LOCK_STUDY, [study])
                    on_failure.callback(undone)
                    self._held.connection, self._held.change = connection, None
                    try:
                        result = work()
                    finally:
                        self._held.connection = None
                on_failure.pop_all()
            return result

        result = self._patiently(attempt)
        if self._held.change:
            self._acknowledge(self._held.change)
        return result

    def _query(self, sql: str, *values: Any) -> list[Any]:
        if held := getattr(self._held, "connection", None):
            return list(held.execute(sql, values))
        return self._patiently(lambda: self._select(sql, values))

    def find(self, name: str) -> int | None:
        rows = self._query("SELECT id FROM spsa_studies WHERE name = ?", name)
        return rows[0][0] if rows else None

    def progress(self) -> list[tuple[str, bytes]]:
        return sorted(self._query("SELECT name, progress FROM spsa_studies"))

    def revision(self, study: int) -> int:
        return int(self._rows_of(study, "SELECT revision FROM spsa_studies WHERE id = ?")[0][0])

    def load(self, study: int, keys: Sequence[str] | None = None) -> Stored:
        """All parts, or those of `keys`. One statement, so that they belong to one revision."""
        chosen = "" if keys is None else f" AND key IN ({', '.join('?' * len(keys))})"
        rows = self._rows_of(
            study,
            "SELECT revision, version, key, value FROM spsa_studies "
            f"JOIN spsa_parts ON study = id WHERE id = ?{chosen}",
            *(keys or ()),
        )
        revision, version, _, _ = rows[0]
        return Stored(version, revision, {key: value for _, _, key, value in rows})

    def _rows_of(self, study: int, sql: str, *values: str) -> list[Any]:
        """Rows that begin with the study's revision, which must never go back."""
        acknowledged = self._acknowledged.get(study, 0)
        rows = self._query(sql, study, *values)
        if not rows:
            raise NotFoundError(f"the study has been deleted from {self.label}")
        if rows[0][0] < acknowledged:
            raise StorageError(
                f"{self.label} has lost the study's last {acknowledged - rows[0][0]} changes, as "
                "if an older copy had taken its place: open it again to go on from what it holds"
            )
        return rows

    def records(self, study: int, start: int, stop: int) -> list[bytes]:
        return self._records("position >= ? AND position < ?", study, start, stop)

    def records_at(self, study: int, positions: Sequence[int]) -> list[bytes]:
        return self._records(f"position IN ({', '.join('?' * len(positions))})", study, *positions)

    def records_of(self, study: int, pair: int) -> list[bytes]:
        return self._records("pair = ?", study, pair)

    def _records(self, where: str, *values: int) -> list[bytes]:
        # Sorted here: ORDER BY would tempt SQLite to walk the whole study in order of position.
        sql = f"SELECT position, record FROM spsa_history WHERE study = ? AND {where}"
        return [record for _, record in sorted(self._query(sql, *values))]

    def create(self, name: str, first: Commit) -> bool:
        """Add a study with this content, unless the name is taken."""

        def insert(connection: Connection) -> bool:
            rows = list(
                connection.execute(
                    "INSERT INTO spsa_studies (name, version, revision, progress) "
                    "VALUES (?, ?, ?, ?) ON CONFLICT (name) DO NOTHING RETURNING id",
                    [name, FORMAT_VERSION, first.revision, first.progress],
                )
            )
            return bool(rows) and self._apply(connection, first._replace(study=rows[0][0]))

        return self._transact(insert)

    def delete(self, study: int) -> None:
        def remove(connection: Connection) -> None:
            connection.execute("DELETE FROM spsa_studies WHERE id = ?", [study])
            connection.execute("DELETE FROM spsa_parts WHERE study = ?", [study])
            connection.execute("DELETE FROM spsa_history WHERE study = ?", [study])

        self._transact(remove)

    def commit(self, change: Commit) -> bool:
        """False, with nothing written, if another process changed the study first."""
        if held := getattr(self._held, "connection", None):
            if is_written := self._apply(held, change):
                self._held.change = change
        elif is_written := self._commit_alone(change):
            self._acknowledge(change)
        return is_written

    def _commit_alone(self, change: Commit) -> bool:
        return self._transact(lambda connection: self._apply(connection, change))

    def _acknowledge(self, change: Commit) -> None:
        self._acknowledged[change.study] = change.revision + 1

    def _apply(self, connection: Connection, change: Commit) -> bool:
        study = change.study
        if not list(
            connection.execute(
                "UPDATE spsa_studies SET revision = revision + 1, version = ?, progress = ? "
                "WHERE id = ? AND revision = ? RETURNING id",
                [FORMAT_VERSION, change.progress, study, change.revision],
            )
        ):
            return False
        if change.removed:
            connection.executemany(
                "DELETE FROM spsa_parts WHERE study = ? AND key = ?",
                [(study, key) for key in change.removed],
            )
        if change.parts:
            connection.executemany(
                "INSERT INTO spsa_parts VALUES (?, ?, ?) "
                "ON CONFLICT (study, key) DO UPDATE SET value = excluded.value",
                [(study, *part) for part in change.parts.items()],
            )
        if change.records:
            connection.executemany(
                "INSERT INTO spsa_history VALUES (?, ?, ?, ?) "
                "ON CONFLICT (study, position) DO UPDATE SET record = excluded.record",
                [(study, *record) for record in change.records],
            )
        return True


_databases: weakref.WeakSet[Database] = weakref.WeakSet()


def _in_forked_child() -> None:
    for database in _databases:
        database._after_fork()


around_fork(in_child=_in_forked_child)
