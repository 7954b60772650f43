"""Studies in an SQLite file."""

import os
import re
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from spsa_tuner.errors import StorageError
from spsa_tuner.storage.batching import Batcher
from spsa_tuner.storage.database import Commit, Connection, Database, Locked, schema
from spsa_tuner.storage.format import FORMAT_VERSION, check_version
from spsa_tuner.storage.sqlite_file import SQLiteFile, Unusable

_APPLICATION_ID = int.from_bytes(b"SPSA")
_SIGNATURE = b"SQLite format 3\0"
_CAUSES = {
    "SQLITE_NOTADB": "is not a store: it is a snapshot or another program's file",
    "SQLITE_CORRUPT": "is truncated or damaged: restore it from a backup",
}


class SQLite(Database):
    """One handle on a file, whose write-ahead log is synced at every commit."""

    def __init__(self, path: str | os.PathLike[str], create: bool = True) -> None:
        super().__init__(f'"{path}"')
        self._commits: Batcher[Commit, bool] = Batcher(self._commit_together)
        with self._errors():
            found = Path(os.path.realpath(path))
            if not (found.parent if create else found).exists():
                missing = "its folder does not exist" if create else "there is no such file"
                raise StorageError(f"cannot open {self.label}: {missing}")
        user = object()
        self._file = self._patiently(lambda: SQLiteFile.open(found, user, _refuse_other_files))
        self._close = weakref.finalize(self, self._file.close, user)
        try:
            [(self._version,)] = self._query("PRAGMA user_version")
            check_version(self._version, self.label)
            if not self._version:
                self._transact(lambda connection: None)
        except BaseException:
            self._close()
            raise

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except Unusable as problem:
            raise StorageError(f"{self.label} {problem}") from None
        except OSError as error:
            cause = f"cannot be used: unable to open it ({error.strerror})"
            raise StorageError(f"{self.label} {cause}") from error
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_BUSY", "SQLITE_PROTOCOL")):
                raise Locked from error
            cause = _CAUSES.get(name, f"cannot be used: {error}")
            raise StorageError(f"{self.label} {cause}") from error

    def _select(self, sql: str, values: Sequence[Any]) -> list[Any]:
        return self._file.select(sql, values)

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._file.transaction() as connection:
            if self._version < FORMAT_VERSION:
                self._upgrade(connection)
            yield connection
        self._version = FORMAT_VERSION

    def _upgrade(self, connection: sqlite3.Connection) -> None:
        """Make the tables, or mark them so that an older release no longer opens them."""
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        check_version(version, self.label)
        if not version:
            for statement in schema("INTEGER PRIMARY KEY AUTOINCREMENT", "BLOB"):
                connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def _commit_alone(self, change: Commit) -> bool:
        """The file has one writer at a time, so the commits of different studies share a sync."""
        return self._commits.submit(change)

    def _commit_together(self, changes: list[Commit]) -> list[bool]:
        return self._transact(lambda writer: [self._apply(writer, change) for change in changes])

    def _after_fork(self) -> None:
        self._commits = Batcher(self._commit_together)  # the old one's callers are the parent's

    def _disconnect(self) -> None:
        with self._commits.lock:
            self._close()


def is_database(path: Path) -> bool:
    """Whether this is an SQLite file or a log of one, so that writing to it would lose results."""
    database = re.sub(r"-(wal|shm|journal)$", "", os.path.realpath(path))
    if not os.path.isfile(database):
        return False
    if os.path.exists(f"{database}-wal"):  # it may be open, and to read it would drop locks
        return True
    with suppress(OSError), open(database, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE
    return False


def _refuse_other_files(connection: sqlite3.Connection, path: Path) -> None:
    ends_mid_page = path.stat().st_size % 512 and not Path(f"{path}-wal").exists()
    owner, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id"
    ).fetchone()
    if owner != _APPLICATION_ID and (owner or tables or ends_mid_page):
        raise Unusable("is another program's file, not a spsa-tuner store")
    if ends_mid_page:
        raise Unusable("is truncated: restore it from a backup")
