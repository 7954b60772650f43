"""The named studies of a database or a server, as users reach them."""

import os
from typing import Any, Self, Unpack

from spsa_tuner import checks
from spsa_tuner.storage.snapshot import read_snapshot
from spsa_tuner.study.settings import Keywords
from spsa_tuner.study.status import Progress
from spsa_tuner.tuner.repository import LocalRepository, Repository
from spsa_tuner.tuner.tuner import Tuner, read_definition
from spsa_tuner.tuner.worker import close_workers


class Studies:
    """The named studies of one database or server, as `open_storage` and `connect` give them.

        with open_storage("runs.db") as studies:
            boiler = studies.create("boiler", {"kp": 2.0}, budget=40)
            print(studies.list())

    Use it as a context manager, or `close` it.
    """

    def __init__(self, repository: Repository) -> None:
        self._repository = repository

    def create(self, name: str, x0: Any, **keywords: Unpack[Keywords]) -> Tuner:
        """Make a study from `Tuner`'s arguments, or open it if it exists with the same settings."""
        settings = read_definition(x0, keywords)
        return Tuner._over(self._repository.create(checks.name("name", name), settings), self)

    def open(self, name: str) -> Tuner:
        """A new handle on a study. Raises NotFoundError if there is none of that name."""
        return Tuner._over(self._repository.open(checks.name("name", name)), self)

    def load(self, path: str | os.PathLike[str], *, name: str | None = None) -> Tuner:
        """Import a snapshot from `Tuner.save`, under its own name or another."""
        snapshot = read_snapshot(path)
        name = checks.name("name", snapshot.name if name is None else name)
        return Tuner._over(self._repository.restore(name, snapshot), self)

    def list(self) -> dict[str, Progress]:
        """Each study's name, with its state and counts."""
        return self._repository.list()

    def delete(self, name: str) -> None:
        """Remove a study and its history for good."""
        self._repository.delete(checks.name("name", name))

    def close(self) -> None:
        """Close the connection. The tuners that came from it cannot be used afterwards."""
        close_workers(self)
        self._repository.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_storage(storage: str | os.PathLike[str], *, create: bool = True) -> Studies:
    """The studies in an SQLite file or at a postgresql:// URL.

    With `create=False`, a file that does not exist is a StorageError.

        with open_storage("runs.db") as studies:
            print(studies.open("boiler").status())
    """
    return Studies(LocalRepository(storage, create))
