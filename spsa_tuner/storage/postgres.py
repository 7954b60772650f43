"""Studies in PostgreSQL, for several servers at once.

A connection can break at any moment, and the call is then made again on a new one. Only a break
during COMMIT leaves a doubt. So each transaction also writes its number in its connection's row of
`spsa_receipts`, and that row tells afterwards whether it was committed.
"""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from spsa_tuner.errors import StorageError, UnavailableError
from spsa_tuner.extras import needs_extra
from spsa_tuner.storage.database import Connection, Database, Locked, Obstacle, schema
from spsa_tuner.storage.format import FORMAT_VERSION, check_version

with needs_extra("postgres", "PostgreSQL storage"):
    import psycopg
    from psycopg.pq import TransactionStatus

    from spsa_tuner.storage.postgres_url import read_url

_SETUP_LOCK = int.from_bytes(b"SPSA")
_CONNECTIONS = 8

# The URL may set these. They end within half a minute a connection that a firewall has dropped.
_DEFAULTS = {
    "connect_timeout": 10,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
    "fallback_application_name": "spsa-tuner",
}

_TABLES = """SELECT tablename::text FROM pg_tables
    WHERE schemaname = ANY (current_schemas(false)) AND starts_with(tablename, 'spsa_')"""

# An acknowledged tell must be on disk, a server that dies must not keep its lock, and a wait for a
# lock must come back to `_patiently`. The settings are made in each transaction, since a pooler
# may give the next one another session.
_BEGIN = """BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL idle_in_transaction_session_timeout = '60s';
    SET LOCAL lock_timeout = '2s';
    SELECT set_config('synchronous_commit', 'on', true)
        WHERE current_setting('synchronous_commit') = 'off'"""

# It keeps the larger number, and waits for a transaction that has written the same row.
_RECEIPT = """INSERT INTO spsa_receipts AS old VALUES ('{connection}', {number}, now())
    ON CONFLICT (connection) DO UPDATE SET number = greatest(old.number, {number}), time = now()
    RETURNING number"""


class _Session:
    """One connection, with the name and count of its receipts."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self.connection = psycopg.connect(autocommit=True, **parameters)
        self.name, self.transactions = os.urandom(16).hex(), 0

    def execute(self, sql: str, values: Sequence[Any] = (), /) -> Iterable[Any]:
        return self.connection.execute(sql.replace("?", "%s"), values, binary=True)

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> None:
        self.connection.cursor(binary=True).executemany(sql.replace("?", "%s"), rows)

    def run(self, statements: str) -> None:
        """Several statements in one round trip."""
        self.connection.execute(statements, prepare=False)


class Postgres(Database):
    """Connections are made on demand, with no thread of their own that a fork would lose."""

    def __init__(self, url: str) -> None:
        self._url = read_url(url)
        # In UTF-8, because psycopg returns the text of an SQL_ASCII database as bytes.
        self._parameters = _DEFAULTS | self._url.parameters | {"client_encoding": "utf8"}
        self._idle: list[_Session] = []
        self._free = threading.Semaphore(_CONNECTIONS)
        self._has_receipts = False
        super().__init__(self._url.label)
        self._close = weakref.finalize(self, _close, self._idle)
        try:
            self._may_wait = False  # a wrong URL is refused at once
            tables = self._query(_TABLES)
            self._may_wait = True
            if ("spsa_format",) not in tables:
                self._patiently(self._upgrade)
            for (version,) in self._query("SELECT version FROM spsa_format"):
                check_version(version, self.label)
        except BaseException:
            self._close()
            raise

    def _upgrade(self) -> None:
        """Make the tables, or mark them so that an older release no longer opens them."""
        with self._session() as session:
            session.run(f"{_BEGIN}; SELECT pg_advisory_xact_lock({_SETUP_LOCK})")
            tables = list(session.execute(_TABLES))
            if ("spsa_format",) not in tables:
                for statement in schema("BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "BYTEA"):
                    session.run(statement)
                session.run(f"CREATE TABLE spsa_format AS SELECT {FORMAT_VERSION} AS version")
            if ("spsa_receipts",) not in tables:
                session.run(
                    "CREATE TABLE spsa_receipts (connection TEXT PRIMARY KEY, "
                    "number BIGINT NOT NULL, time TIMESTAMPTZ NOT NULL)"
                )
            [(version,)] = session.execute("SELECT version FROM spsa_format")
            if version < FORMAT_VERSION:
                session.run(f"UPDATE spsa_format SET version = {FORMAT_VERSION}")
            session.run("DELETE FROM spsa_receipts WHERE time < now() - interval '1 day'; COMMIT")
        self._has_receipts = True

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except psycopg.errors.LockNotAvailable:
            raise Locked from None
        except psycopg.Error as error:
            cause = self._url.describe(error)
            if _may_pass(error):
                raise Obstacle(f"is unavailable: {cause}") from None
            raise StorageError(f"{self.label} cannot be used: {cause}") from None

    @contextmanager
    def _session(self) -> Iterator[_Session]:
        """An idle connection or a new one. One left in a transaction is closed, which undoes it."""
        with self._free:
            try:
                session = self._idle.pop()
            except IndexError:
                session = _Session(self._parameters)
            try:
                yield session
            finally:
                if session.connection.broken:  # then so are the others, as a rule
                    _close(self._idle)
                is_idle = session.connection.pgconn.transaction_status == TransactionStatus.IDLE
                if is_idle and not self._is_closed:
                    self._idle.append(session)
                else:
                    session.connection.close()

    def _select(self, sql: str, values: Sequence[Any]) -> list[Any]:
        with self._session() as session:
            return list(session.execute(sql, values))

    def is_reachable(self) -> bool:
        """The first try may only find that an idle connection was cut."""
        had_connections = bool(self._idle)
        return super().is_reachable() or (had_connections and super().is_reachable())

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        if not self._has_receipts:
            self._upgrade()
        with self._session() as session:
            session.transactions += 1
            name, number = session.name, session.transactions
            session.run(f"{_BEGIN}; {_RECEIPT.format(connection=name, number=number)}")
            yield session
            try:
                return session.run("COMMIT")
            except psycopg.Error:
                if not session.connection.broken:
                    raise
        if self._last_committed(name) < number:
            raise Obstacle("is unavailable: the connection broke before the commit")

    def _last_committed(self, connection: str) -> int:
        def ask() -> int:
            with self._session() as session:
                session.run(_BEGIN)
                [(number,)] = session.execute(_RECEIPT.format(connection=connection, number=0))
                session.run("COMMIT")  # once this is on disk, so is every earlier commit
                return int(number)

        try:
            return self._patiently(ask)
        except UnavailableError as error:
            raise UnavailableError(f"{error}. The last change may have been stored") from None

    def _after_fork(self) -> None:
        self._idle.clear()  # psycopg closes a connection only in the process that made it
        self._free = threading.Semaphore(_CONNECTIONS)

    def _disconnect(self) -> None:
        self._close()


def _may_pass(error: psycopg.Error) -> bool:
    if isinstance(error, psycopg.errors.DiskFull | psycopg.errors.ProgramLimitExceeded):
        return False
    timed_out = psycopg.errors.IdleInTransactionSessionTimeout
    return isinstance(error, psycopg.OperationalError | timed_out)


def _close(sessions: list[_Session]) -> None:
    with suppress(IndexError):  # other threads take from the same list
        while True:
            sessions.pop().connection.close()
