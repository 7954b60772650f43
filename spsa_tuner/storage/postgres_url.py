"""A postgresql:// URL, and what may be said of it without showing its password."""

import re
from typing import Any, NamedTuple

import psycopg
from psycopg.conninfo import conninfo_to_dict

from spsa_tuner.errors import InputError

_ADVICE = "in a password, write @ as %40, / as %2F, ? as %3F, & as %26 and % as %25"

# Where libpq finds the user and password, the hosts, the database and the options. Any other @
# may be the true end of a password, parts of which libpq then takes for a host or a database.
_PLAIN = re.compile(r"\w+://([^@/?]*@)?[^@]*")


class Url(NamedTuple):
    parameters: dict[str, Any]
    is_plain: bool  # its password surely lies where libpq looks for one

    @property
    def label(self) -> str:
        if not self.is_plain:
            return "PostgreSQL"
        given = self.parameters
        server = ":".join(given[part] for part in ("host", "port") if part in given)
        return f"PostgreSQL at {server}/{given.get('dbname', '')}"

    def describe(self, error: psycopg.Error) -> str:
        """The errors of a connection quote its host, user and database; a statement's do not."""
        if self.is_plain or error.sqlstate:
            return " ".join(str(error).split())
        return f"no connection (its reason is not shown, as it may quote the password); {_ADVICE}"


def read_url(url: str) -> Url:
    try:
        parameters: dict[str, Any] | None = conninfo_to_dict(url)
    except (psycopg.Error, ValueError):  # its message would quote the URL, password and all
        parameters = None
    if parameters is None or not _names_a_server(parameters):
        raise InputError(f"storage: this is not a valid postgresql:// URL; {_ADVICE}")
    return Url(parameters, bool(_PLAIN.fullmatch(url)))


def _names_a_server(parameters: dict[str, Any]) -> bool:
    """Otherwise a piece of the password might be sent to a name server."""
    has_ports = re.fullmatch(r"[0-9,]*", parameters.get("port", ""))
    return bool(has_ports) and "@" not in parameters.get("host", "")[1:]
