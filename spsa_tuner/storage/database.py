"""The SQL that SQLite and PostgreSQL share. It moves bytes, and knows nothing of their meaning."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple, Protocol

from spsa_tuner.errors import NotFoundError
from spsa_tuner.storage.format import FORMAT_VERSION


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


class Database(ABC):
    """Many studies, shared by any number of threads and processes."""

    def __init__(self, label: str) -> None:
        self.label = label  # for messages: it holds no password
        self._held = threading.local()

    @abstractmethod
    def _reading(self) -> AbstractContextManager[Connection]:
        """A connection on which each statement sees every commit so far."""

    @abstractmethod
    def _writing(self) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends, or is undone if it raises."""

    @abstractmethod
    def close(self) -> None: ...

    @contextmanager
    def exclusive(self, study: int) -> Iterator[None]:
        """Keep other processes from changing a study. This thread's calls form one transaction."""
        with self._writing() as connection:
            connection.execute("UPDATE spsa_studies SET revision = revision WHERE id = ?", [study])
            self._held.connection = connection
            try:
                yield
            finally:
                self._held.connection = None

    def _query(self, sql: str, *values: Any) -> list[Any]:
        if held := getattr(self._held, "connection", None):
            return list(held.execute(sql, values))
        with self._reading() as connection:
            return list(connection.execute(sql, values))

    def find(self, name: str) -> int | None:
        rows = self._query("SELECT id FROM spsa_studies WHERE name = ?", name)
        return rows[0][0] if rows else None

    def progress(self) -> list[tuple[str, bytes]]:
        return sorted(self._query("SELECT name, progress FROM spsa_studies"))

    def revision(self, study: int) -> int:
        rows = self._query("SELECT revision FROM spsa_studies WHERE id = ?", study)
        return int(self._present(rows)[0][0])

    def load(self, study: int) -> Stored:
        """One statement, so that the parts all belong to one revision."""
        rows = self._query(
            "SELECT version, revision, key, value FROM spsa_studies "
            "JOIN spsa_parts ON study = id WHERE id = ?",
            study,
        )
        version, revision, _, _ = self._present(rows)[0]
        return Stored(version, revision, {key: value for _, _, key, value in rows})

    def _present(self, rows: list[Any]) -> list[Any]:
        if not rows:
            raise NotFoundError(f"the study has been deleted from {self.label}")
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
        with self._writing() as connection:
            rows = list(
                connection.execute(
                    "INSERT INTO spsa_studies (name, version, revision, progress) "
                    "VALUES (?, ?, ?, ?) ON CONFLICT (name) DO NOTHING RETURNING id",
                    [name, FORMAT_VERSION, first.revision, first.progress],
                )
            )
            return bool(rows) and self._apply(connection, first._replace(study=rows[0][0]))

    def delete(self, study: int) -> None:
        with self._writing() as connection:
            connection.execute("DELETE FROM spsa_studies WHERE id = ?", [study])
            connection.execute("DELETE FROM spsa_parts WHERE study = ?", [study])
            connection.execute("DELETE FROM spsa_history WHERE study = ?", [study])

    def commit(self, change: Commit) -> bool:
        """False, with nothing written, if another process changed the study first."""
        if held := getattr(self._held, "connection", None):
            return self._apply(held, change)
        return self._commit_alone(change)

    def _commit_alone(self, change: Commit) -> bool:
        with self._writing() as connection:
            return self._apply(connection, change)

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
