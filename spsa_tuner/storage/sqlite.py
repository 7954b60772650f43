"""Studies in an SQLite file."""

import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spsa_tuner.errors import StorageError
from spsa_tuner.storage.batching import Batcher
from spsa_tuner.storage.database import Commit, Connection, Database, schema
from spsa_tuner.storage.format import FORMAT_VERSION, check_version

_APPLICATION_ID = int.from_bytes(b"SPSA")
_PATIENCE = 600.0  # seconds to wait for another process's transaction


class SQLite(Database):
    """A write-ahead log, synced at every commit. Reads use a second connection."""

    def __init__(self, path: str | os.PathLike[str], create: bool = True) -> None:
        super().__init__(f'"{path}"')
        self._path = Path(path).absolute()
        if not (self._path.parent if create else self._path).exists():
            missing = "its folder does not exist" if create else "there is no such file"
            raise StorageError(f"cannot open {self.label}: {missing}")
        self._commits: Batcher[Commit, bool] = Batcher(self._commit_together)
        self._read_lock = threading.Lock()
        with self._errors():
            self._writer, self._reader = self._connect(), self._connect()
            self._close = weakref.finalize(self, _close, self._reader, self._writer)
            try:
                self._prepare()
            except BaseException:
                self._close()
                raise

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, _PATIENCE, isolation_level=None, check_same_thread=False)

    def _prepare(self) -> None:
        """Check the file before anything is written to it."""
        is_new = self._is_new(self._writer)
        self._writer.execute("PRAGMA synchronous = FULL")
        self._writer.execute(
            "PRAGMA fullfsync = ON"
        )  # macOS's plain fsync stops at the drive's cache
        self._use_write_ahead_log()
        if is_new:
            with self._writing():
                if self._is_new(self._writer):
                    for statement in schema("INTEGER PRIMARY KEY AUTOINCREMENT", "BLOB"):
                        self._writer.execute(statement)
                    self._writer.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    self._writer.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def _is_new(self, connection: sqlite3.Connection) -> bool:
        log = Path(f"{self._path}-wal")
        ends_mid_page = self._path.stat().st_size % 512 and not log.exists()
        owner, version, tables = connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if owner != _APPLICATION_ID and (owner or tables or ends_mid_page):
            raise StorageError(f"{self.label} is another program's file, not a spsa-tuner store")
        if ends_mid_page:
            raise StorageError(f"{self.label} is truncated: restore it from a backup")
        check_version(version, self.label)
        return not tables

    def _use_write_ahead_log(self) -> None:
        # This one statement does not wait for a lock by itself.
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                self._writer.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if "BUSY" not in error.sqlite_errorname or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            cause = {
                "SQLITE_NOTADB": "is not a store: it is a snapshot or another program's file",
                "SQLITE_CORRUPT": "is truncated or damaged: restore it from a backup",
            }.get(getattr(error, "sqlite_errorname", ""), f"cannot be used: {error}")
            raise StorageError(f"{self.label} {cause}") from error

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self._read_lock, self._errors():
            yield self._reader

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        with self._commits.lock, self._errors():
            try:
                self._writer.execute("BEGIN IMMEDIATE")
                yield self._writer
                self._writer.execute("COMMIT")
            finally:
                if self._writer.in_transaction:
                    self._writer.execute("ROLLBACK")

    def _commit_alone(self, change: Commit) -> bool:
        """The file has one writer at a time, so the commits of different studies share a sync."""
        return self._commits.submit(change)

    def _commit_together(self, changes: list[Commit]) -> list[bool]:
        with self._writing() as connection:
            return [self._apply(connection, change) for change in changes]

    def close(self) -> None:
        with self._commits.lock, self._read_lock:
            self._close()


def _close(*connections: sqlite3.Connection) -> None:
    for connection in connections:
        connection.close()
