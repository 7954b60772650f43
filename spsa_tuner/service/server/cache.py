"""The studies that a server holds in memory."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field

from spsa_tuner.errors import NotFoundError
from spsa_tuner.tuner.local import LocalBackend
from spsa_tuner.tuner.repository import LocalRepository

MAX_STUDIES_HELD = 1_000
MAX_PARAMETERS_HELD = 10_000_000


@dataclass
class _Entry:
    backend: LocalBackend | None = None
    size: int = 0
    loading: threading.Lock = field(default_factory=threading.Lock)


class StudyCache:
    """All calls to a study share one backend, and so its commits. Those least used make room."""

    def __init__(self, repository: LocalRepository) -> None:
        self._repository = repository
        self._entries: OrderedDict[tuple[str, int], _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, name: str, id: int = 0) -> LocalBackend:
        """An id of 0 means whichever study has the name now."""
        key = name, id or self._repository.find(name)
        with self._lock:
            entry = self._entries.get(key) or self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
        return entry.backend or self._load(key, entry)

    def _load(self, key: tuple[str, int], entry: _Entry) -> LocalBackend:
        name, id = key
        with entry.loading:  # after a restart, all of a study's workers arrive at once
            try:
                if entry.backend is None:
                    if self._repository.find(name) != id:
                        raise NotFoundError(f'the study "{name}" was deleted and made anew')
                    entry.backend = self._repository.open_by_id(name, id)
                    entry.size = len(entry.backend.settings.parameters)
            except BaseException:
                self.forget(name, id)
                raise
        with self._lock:
            size = sum(each.size for each in self._entries.values())
            while len(self._entries) > MAX_STUDIES_HELD or size > MAX_PARAMETERS_HELD:
                size -= self._entries.popitem(last=False)[1].size
        return entry.backend

    def forget(self, name: str, id: int) -> None:
        with self._lock:
            self._entries.pop((name, id), None)
