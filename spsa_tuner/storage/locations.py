"""What a `storage` argument names: an SQLite file or a PostgreSQL database."""

import os
import re

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.storage.database import Database
from spsa_tuner.storage.sqlite import SQLite

_WANTED = "the path of an SQLite file, or a postgresql:// URL"

# A URL with a slip or inside a Path, user:password@host, or "host=db password=…". A Windows
# drive has one letter.
_MEANT_AS_A_SERVER = re.compile(
    r"://|postgres(ql)?(\+\w+)?:|^\s*[\w.+-]{2,}:.*@|(^|[\s;?&])((ssl)?password|pwd|dbname)\s*=",
    re.IGNORECASE | re.DOTALL,
)


def open_database(storage: str | os.PathLike[str], create: bool) -> Database:
    """With `create=False`, an SQLite file must exist. No error shows a password."""
    if not isinstance(storage, str | os.PathLike):
        raise InputError(f"storage: expected {_WANTED}, got {type(storage).__name__}")
    text = os.fsdecode(storage)
    if text in ("", ":memory:"):
        raise checks.refusal("storage", _WANTED, storage)
    if text.startswith(("postgresql://", "postgres://")):
        from spsa_tuner.storage.postgres import Postgres

        return Postgres(text)
    if may_hold_a_password(text):
        if scheme := re.match(r"[A-Za-z][\w.+-]*://", text):
            raise checks.refusal("storage", _WANTED, f"{scheme[0]}…")
        raise InputError(
            f"storage: expected {_WANTED}, such as postgresql://user:password@host/database. "
            "What was given looks like neither, and is not shown since it may hold a password"
        )
    if "\0" in text:
        raise checks.refusal("storage", _WANTED, storage)
    return SQLite(storage, create)


def may_hold_a_password(storage: str) -> bool:
    """Whether this was meant for a server, and so must not be shown or made a file's name."""
    return bool(_MEANT_AS_A_SERVER.search(storage)) and not os.path.isfile(storage)
