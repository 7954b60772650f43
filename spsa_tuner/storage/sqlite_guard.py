"""Keeps SQLite's write-ahead log from being deleted, and notices if it was.

Commits go to the log, `runs.db-wal`, whose index is `runs.db-shm`. The last process to close the
database deletes both, and it knows that it is the last by POSIX locks. A process loses those when
it merely copies the file, and its later commits would go to a log that no longer has a name. So
the guard holds the same locks again, in a form that lasts (see `system/range_locks.py`).
The bytes are those of "WAL-mode File Format" and "Database File Format" in SQLite's manual.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from spsa_tuner.storage.database import Locked
from spsa_tuner.system.range_locks import RangeLocks, may_write

_DATABASE_IN_USE = range(2**30 + 2, 2**30 + 512)
_OUR_WRITER = range(2**30 + 512, 2**30 + 513)  # the first byte after those that SQLite locks
_INDEX_WRITER = range(120, 121)
_INDEX_IN_USE = range(128, 129)


class Inodes(NamedTuple):
    """Which files the three names lead to. None stands for a missing one."""

    database: int | None
    log: int | None
    log_index: int | None


class Guard:
    """The three files of one database, and this process's lasting locks on them."""

    def __init__(self, database: Path) -> None:
        self.database = database
        self.log, self.index = Path(f"{database}-wal"), Path(f"{database}-shm")
        self._names = str(database), str(self.log), str(self.index)
        self._locks: dict[Path, RangeLocks] = {}

    def inodes(self) -> Inodes:
        return Inodes(*map(_inode, self._names))

    def stamp(self) -> tuple[int, int]:
        """What changes when the database file itself is written."""
        found = os.stat(self.database)
        return found.st_size, found.st_mtime_ns

    def has_log_content(self) -> bool:
        return self.log.exists() and self.log.stat().st_size > 0

    def is_read_only(self) -> bool:
        return self.database.exists() and not (
            may_write(self.database) and may_write(self.database.parent)
        )

    def open_database(self, flags: int) -> None:
        self._open(self.database, flags)

    def open_index(self) -> None:
        self._open(self.index, os.O_RDONLY)

    def _open(self, path: Path, flags: int) -> None:
        if path in self._locks and not self._locks[path].is_on(path):
            self._locks.pop(path).close()
        if path not in self._locks:
            self._locks[path] = RangeLocks(path, flags)

    def hold(self) -> None:
        """Keep anybody who closes the database from deleting the log or resetting its index."""
        for locks, span in self._marks_of_use():
            if not locks.share(span):
                raise Locked

    def release(self) -> None:
        for locks, span in self._marks_of_use():
            locks.release(span)

    def _marks_of_use(self) -> list[tuple[RangeLocks, range]]:
        return [
            (locks, _INDEX_IN_USE if path is self.index else _DATABASE_IN_USE)
            for path, locks in self._locks.items()
        ]

    @contextmanager
    def sole_writer(self) -> Iterator[None]:
        """SQLite's own lock for this is dropped if another thread copies the index meanwhile."""
        locks = self._locks[self.database]
        if not locks.exclude(_OUR_WRITER):
            raise Locked
        try:
            yield
        finally:
            locks.release(_OUR_WRITER)

    def index_has_no_writer(self) -> bool:
        return self._locks[self.index].is_surely_free(_INDEX_WRITER)

    def set_log_aside(self) -> None:
        """SQLite would apply the log to whatever file next has the database's name."""
        with suppress(OSError):
            self.index.unlink()
        with suppress(OSError):
            if self.has_log_content():
                self.log.replace(f"{self.log}.orphaned")
            else:
                self.log.unlink()

    def close(self) -> None:
        while self._locks:
            self._locks.popitem()[1].close()


def _inode(name: str) -> int | None:
    try:
        return os.stat(name).st_ino
    except (FileNotFoundError, NotADirectoryError):
        return None
