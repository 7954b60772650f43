"""Many named studies in one place: a database, or a server."""

import os
from abc import ABC, abstractmethod

from spsa_tuner import checks
from spsa_tuner.errors import ConflictError, NotFoundError
from spsa_tuner.space.constraints import Project
from spsa_tuner.storage.database_store import DatabaseStore, add_study, list_studies
from spsa_tuner.storage.locations import open_database
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress
from spsa_tuner.tuner.backend import Backend
from spsa_tuner.tuner.local import LocalBackend, new_study


class Repository(ABC):
    @abstractmethod
    def create(self, name: str, settings: Settings) -> Backend:
        """Make the study, or open it if it exists with these settings."""

    @abstractmethod
    def open(self, name: str) -> Backend: ...

    @abstractmethod
    def restore(self, name: str, snapshot: Snapshot) -> Backend:
        """Make a study from a snapshot. The name must be new, unless this repeats the call."""

    @abstractmethod
    def list(self) -> dict[str, Progress]: ...

    @abstractmethod
    def delete(self, name: str) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class LocalRepository(Repository):
    """The studies in an SQLite file or a PostgreSQL database."""

    def __init__(self, storage: str | os.PathLike[str], create: bool = True) -> None:
        self._database = open_database(storage, create)
        self.label = self._database.label

    def create(self, name: str, settings: Settings) -> LocalBackend:
        if self._database.find(checks.name("name", name)) is None:
            add_study(self._database, name, new_study(name, settings))
        backend = self.open(name, settings.projection)
        backend.adopt(settings)
        return backend

    def open(self, name: str, projection: Project | None = None) -> LocalBackend:
        return self.open_by_id(name, self.find(name), projection)

    def open_by_id(self, name: str, id: int, projection: Project | None = None) -> LocalBackend:
        return LocalBackend(DatabaseStore(self._database, id, name, projection))

    def restore(self, name: str, snapshot: Snapshot) -> LocalBackend:
        source = MemoryStore.restore(snapshot._replace(name=checks.name("name", name)))
        added = add_study(self._database, name, source)
        backend = self.open(name)
        if not added and backend.snapshot() != source.snapshot():
            raise ConflictError(f'name: a study "{name}" exists; delete it, or give another name')
        return backend

    def list(self) -> dict[str, Progress]:
        return list_studies(self._database)

    def delete(self, name: str) -> None:
        self._database.delete(self.find(name))

    def close(self) -> None:
        self._database.close()

    def is_reachable(self) -> bool:
        return self._database.is_reachable()

    def stop_waiting(self) -> None:
        """End each call that waits for the database, now or later, with UnavailableError."""
        self._database.stop_waiting()

    def find(self, name: str) -> int:
        """The study's id, which no later study of the same name will have."""
        id = self._database.find(checks.name("name", name))
        if id is None:
            names = [f'"{known}"' for known in self.list()]
            there = ", ".join(names[:10]) + (", …" if names[10:] else "") or "none"
            raise NotFoundError(f'name: there is no study "{name}"; the studies are: {there}')
        return id
