"""Studies in PostgreSQL, for several servers at once."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from spsa_tuner.errors import InputError, StorageError, UnavailableError
from spsa_tuner.extras import needs_extra
from spsa_tuner.storage.database import Connection, Database, schema
from spsa_tuner.storage.format import FORMAT_VERSION, check_version

with needs_extra("postgres", "PostgreSQL storage"):
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
    from psycopg_pool import ConnectionPool

_SETUP_LOCK = int.from_bytes(b"SPSA")
_CONNECTIONS = 8
_PATIENCE = 10  # seconds to wait for a connection


class _Cursor:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self._cursor = connection.cursor(binary=True)

    def execute(self, sql: str, values: Sequence[Any] = (), /) -> Iterable[Any]:
        return self._cursor.execute(sql.replace("?", "%s"), values)

    def executemany(self, sql: str, rows: Iterable[Sequence[Any]], /) -> None:
        self._cursor.executemany(sql.replace("?", "%s"), rows)


class Postgres(Database):
    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.Error:  # its message would quote the URL, password and all
            raise InputError("storage: this is not a valid postgresql:// URL") from None
        place = ":".join(str(given[part]) for part in ("host", "port") if part in given)
        super().__init__(f"PostgreSQL at {place}/{given.get('dbname', '')}")
        options: dict[str, Any] = {"autocommit": True}
        if "connect_timeout" not in given:
            options["connect_timeout"] = _PATIENCE
        with self._errors(), psycopg.connect(url, **options) as connection:
            self._prepare(connection)
        self._pool = ConnectionPool(
            url,
            kwargs=options,
            min_size=1,
            max_size=_CONNECTIONS,
            timeout=_PATIENCE,
            reconnect_timeout=_PATIENCE,
            configure=_configure,
            open=True,
        )

    def _prepare(self, connection: psycopg.Connection[Any]) -> None:
        with connection.transaction():
            connection.execute("SELECT pg_advisory_xact_lock(%s)", [_SETUP_LOCK])
            if connection.execute("SELECT to_regclass('spsa_format')").fetchone() == (None,):
                for statement in schema("BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY", "BYTEA"):
                    connection.execute(statement)
                connection.execute(
                    f"CREATE TABLE spsa_format AS SELECT {FORMAT_VERSION} AS version"
                )
            for (version,) in connection.execute("SELECT version FROM spsa_format"):
                check_version(version, self.label)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except psycopg.errors.DiskFull as error:
            raise StorageError(f"{self.label} cannot be written: {error}") from error
        except psycopg.OperationalError as error:
            raise UnavailableError(f"{self.label} is unavailable: {error}") from error
        except psycopg.Error as error:
            raise StorageError(f"{self.label} cannot be used: {error}") from error

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self._errors(), self._pool.connection() as connection:
            yield _Cursor(connection)

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        with self._errors(), self._pool.connection() as connection, connection.transaction():
            yield _Cursor(connection)

    def close(self) -> None:
        self._pool.close()


def _configure(connection: psycopg.Connection[Any]) -> None:
    """An acknowledged tell must be on disk; and a server that dies must not keep its lock."""
    connection.execute(
        "SELECT set_config('synchronous_commit', 'on', false) "
        "WHERE current_setting('synchronous_commit') = 'off'"
    )
    connection.execute("SET idle_in_transaction_session_timeout = '60s'")
    connection.execute("SET default_transaction_isolation = 'read committed'")
