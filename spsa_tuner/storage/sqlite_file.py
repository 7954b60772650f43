"""A process's connections to one SQLite file, which all of its tuners share.

Every use first checks that the files on disk are still those that the connections have open, and
a commit checks again before it returns. No connection is carried across a fork.
"""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn
from urllib.parse import quote

from spsa_tuner.storage.database import Locked
from spsa_tuner.storage.sqlite_guard import Guard, Inodes
from spsa_tuner.system.processes import around_fork

# A checkpoint copies the log into the database file, which is then whole by itself. It costs
# about three commits, so each commit gets one only while the pace is that of real measurements.
_CHECKPOINTS_A_SECOND = 4
_CHECKPOINTS_IN_A_BURST = 20

_OUTLINE = """SELECT id, name, revision, (SELECT max(position) FROM spsa_history WHERE study = id)
    FROM spsa_studies"""

_OPEN_IT_AGAIN = "so nothing more is stored through this handle: open it again"
_STALE_CONNECTION = (
    "cannot be used while this process has an older sqlite3 connection to it, whose log has been "
    "deleted: close that connection, and close connections before a fork"
)


class Unusable(Exception):
    """What is wrong with the file, in words that follow its name."""


class _Connections(NamedTuple):
    writer: sqlite3.Connection
    reader: sqlite3.Connection  # so that reads do not wait for a sync


class SQLiteFile:
    """No call waits for another process: it raises Locked, or SQLite's BUSY."""

    def __init__(self, path: Path, check: Callable[[sqlite3.Connection, Path], None]) -> None:
        self._guard, self._check = Guard(path), check
        self._write_lock, self._read_lock = threading.RLock(), threading.RLock()
        self._users: set[object] = set()
        self._connections: _Connections | None = None
        self._inodes: Inodes | None = None  # of the files that the connections have open
        self._stamp, self._data_version = (0, 0), 0  # at the last commit or check
        self._failure: str | None = None
        self._is_read_only = self._is_immutable = self._uses_the_index = False
        self._next_checkpoint = 0.0

    @classmethod
    def open(
        cls, path: Path, user: object, check: Callable[[sqlite3.Connection, Path], None]
    ) -> SQLiteFile:
        """`check` may refuse the file before anything is written to it. End with `close(user)`."""
        with _files_lock:
            for other in [other for other, file in _files.items() if file._retire()]:
                del _files[other]
            if (file := _files.get(path)) and file._users:
                with suppress(Unusable), file._write_lock:
                    file._verify()
            if file is None or file._failure:
                file = _files[path] = cls(path, check)
            file._users.add(user)
            return file

    def close(self, user: object) -> None:
        self._users.discard(user)
        if self._users:
            return
        with self._write_lock:
            if self._users:
                return
            with suppress(Unusable, Locked, sqlite3.Error, OSError):
                if self._inodes:
                    self._verify().execute("PRAGMA wal_checkpoint")
                self._guard.release()  # so that SQLite deletes the log, if this was its last user
            self._disconnect()
            self._guard.release()
            self._inodes = None
            self._retire()

    def _retire(self) -> bool:
        """Closing the guard would drop the locks of a script's own connection, so it may wait."""
        if (
            self._users
            or self._connections
            or (os.path.exists(self._guard.index) and not self._failure)
        ):
            return False
        with self._write_lock:
            self._guard.close()
        return True

    def select(self, sql: str, values: Sequence[Any]) -> list[Any]:
        with self._read_lock:
            if self._connections and self._is_in_place():
                return self._connections.reader.execute(sql, values).fetchall()
        with self._write_lock:
            return self._connected().execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._write_lock:
            writer = self._verify()
            if self._is_read_only:
                raise Unusable("cannot be changed: the file or its folder is read-only")
            with self._guard.sole_writer():
                try:
                    self._begin(writer)
                    yield writer
                    writer.execute("COMMIT")
                finally:
                    if not self._failure:
                        writer.rollback()
                if self._is_in_place():
                    self._checkpoint_if_due(writer)
                    self._stamp = self._guard.stamp()
                    return
            self._recover()

    def _begin(self, writer: sqlite3.Connection) -> None:
        """SQLite shares an index within a process, so a script's connection can pin an old one."""
        for _ in range(3):  # a thread that copies the index can drop the lock just before the test
            writer.execute("BEGIN IMMEDIATE")
            if self._uses_the_index or not self._guard.index_has_no_writer():
                self._uses_the_index, self._data_version = True, _data_version(writer)
                return
            writer.execute("ROLLBACK")
        self._fail(_STALE_CONNECTION)

    def _checkpoint_if_due(self, writer: sqlite3.Connection) -> None:
        now = time.monotonic()
        if now >= self._next_checkpoint:
            earliest = now - _CHECKPOINTS_IN_A_BURST / _CHECKPOINTS_A_SECOND
            self._next_checkpoint = max(self._next_checkpoint, earliest) + 1 / _CHECKPOINTS_A_SECOND
            with suppress(sqlite3.OperationalError):  # on a full disk; the commit is in the log
                writer.execute("PRAGMA wal_checkpoint")

    def _is_in_place(self) -> bool:
        if self._guard.inodes() != self._inodes:
            return False
        return not self._is_immutable or self._guard.stamp() == self._stamp

    def _connected(self) -> sqlite3.Connection:
        """The writer, on the files that are now on disk."""
        if self._inodes and not self._is_in_place():
            self._recover()
        if self._failure:
            raise Unusable(self._failure)
        self._connections = self._connections or self._connect()
        return self._connections.writer

    def _verify(self) -> sqlite3.Connection:
        """The writer, on files that are locked, in place, and hold what it has written."""
        if self._connections:
            self._guard.hold()
        writer = self._connected()
        if self._guard.stamp() != self._stamp and not self._is_read_only:
            with self._guard.sole_writer():
                if self._was_overwritten(writer):
                    self._guard.set_log_aside()
                    self._fail(f"was overwritten while it was open, {_OPEN_IT_AGAIN}")
        return writer

    def _was_overwritten(self, writer: sqlite3.Connection) -> bool:
        """Only a checkpoint may write the file, and it changes nothing that a query sees."""
        stamp = self._guard.stamp()
        try:
            writer.execute("BEGIN")
            if _data_version(writer) == self._data_version:  # else others commit, and checkpoint
                cached = writer.execute(_OUTLINE).fetchall()
                writer.execute("PRAGMA shrink_memory")  # empties the cache
                if writer.execute(_OUTLINE).fetchall() != cached:
                    return True
                if writer.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                    return True
            self._stamp, self._data_version = stamp, _data_version(writer)
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.OperationalError):
                raise
            return True
        finally:
            writer.rollback()
        return False

    def _recover(self) -> None:
        """After a file was deleted or replaced, save the log's commits, or else fail for good."""
        assert self._inodes
        before, now = self._inodes, self._guard.inodes()
        is_moved, has_its_log = now.database != before.database, now.log == before.log
        is_saved = True
        if self._connections and not self._is_read_only and (is_moved or not has_its_log):
            # Through the descriptors that are still open; but not over what another has written.
            may_save = has_its_log or not self._guard.has_log_content()
            is_saved = may_save and self._empty_the_log(self._connections)
        if is_moved:
            if has_its_log:
                self._guard.set_log_aside()
            self._fail(f"was deleted, moved or replaced while it was open, {_OPEN_IT_AGAIN}")
        if not is_saved:
            self._fail(
                f"lost its log, {self._guard.log.name}, while it was open, and its latest results "
                "may be missing: open it again, and check its history"
            )
        self._disconnect()
        self._guard.release()
        self._inodes = None

    def _empty_the_log(self, connections: _Connections) -> bool:
        with self._read_lock, suppress(sqlite3.Error):
            is_blocked, *_ = connections.writer.execute(
                "PRAGMA wal_checkpoint(TRUNCATE)"
            ).fetchone()
            return not is_blocked
        return False

    def _fail(self, cause: str) -> NoReturn:
        self._failure, self._inodes = cause, None
        self._disconnect()
        self._guard.release()
        raise Unusable(cause)

    def _connect(self) -> _Connections:
        guard = self._guard
        self._is_read_only, self._uses_the_index = guard.is_read_only(), False
        # With no log the file is whole, and to read it as usual would take making a log.
        self._is_immutable = self._is_read_only and not guard.log.exists()
        guard.open_database(os.O_RDONLY if self._is_read_only else os.O_RDWR | os.O_CREAT)
        if guard.stamp()[0] or self._is_read_only:
            return self._connect_and_lock()
        with guard.sole_writer():
            if not guard.stamp()[0]:  # any log is that of a deleted database
                guard.set_log_aside()
            return self._connect_and_lock()

    def _connect_and_lock(self) -> _Connections:
        guard, stamp = self._guard, self._guard.stamp()
        writer, reader = connections = _Connections(self._new(), self._new())
        try:
            self._check(writer, guard.database)
            if not self._is_read_only:
                writer.execute("PRAGMA synchronous = FULL")
                writer.execute("PRAGMA fullfsync = ON")  # macOS's fsync stops at the drive's cache
                writer.execute("PRAGMA journal_mode = WAL")
                stamp = guard.stamp()
            self._stamp, self._data_version = stamp, _data_version(writer)
            _data_version(reader)  # it opens the log at its first read
            if not self._is_immutable:
                if not guard.index.exists():
                    guard.hold()
                    raise Unusable(_STALE_CONNECTION)
                guard.open_index()
                guard.hold()
            self._inodes = guard.inodes()
        except BaseException:
            reader.close()
            writer.close()
            raise
        return connections

    def _new(self) -> sqlite3.Connection:
        path = str(self._guard.database)
        if self._is_read_only:
            path = f"file:{quote(path)}?mode=ro&immutable={self._is_immutable:d}"
        return sqlite3.connect(
            path, timeout=0, isolation_level=None, check_same_thread=False, uri=self._is_read_only
        )

    def _disconnect(self) -> None:
        """While the guard holds its locks, this leaves the files as they are."""
        with self._read_lock:
            connections, self._connections = self._connections, None
            for connection in reversed(connections or ()):
                connection.close()

    def _before_fork(self) -> None:
        if self._connections and not self._connections.writer.in_transaction:
            with suppress(Unusable, Locked, sqlite3.Error, OSError):
                self._verify()
            self._disconnect()

    def _in_forked_child(self) -> None:
        self._read_lock = threading.RLock()
        self._guard.close()
        if self._connections:  # a projection function forked; to close them would undo its commit
            _never_closed.append(self._connections)
            self._connections, self._failure = None, "was being written when this process forked"


def _data_version(connection: sqlite3.Connection) -> int:
    """A number that changes with the commits of other connections."""
    return int(connection.execute("PRAGMA data_version").fetchone()[0])


_files: dict[Path, SQLiteFile] = {}
_files_lock = threading.RLock()
_held_for_fork = ExitStack()
_never_closed: list[_Connections] = []


def _before_fork() -> None:
    """A child would inherit SQLite's belief that it holds the parent's locks, but not the locks."""
    _files_lock.acquire()
    for file in _files.values():
        _held_for_fork.enter_context(file._write_lock)
        file._before_fork()


def _after_fork() -> None:
    _held_for_fork.close()
    _files_lock.release()


def _in_forked_child() -> None:
    _after_fork()
    for file in _files.values():
        file._in_forked_child()


around_fork(_before_fork, _after_fork, _in_forked_child)
