"""The studies that a server holds in memory."""

import threading
from collections import OrderedDict
from dataclasses import dataclass, field

from spsa_tuner.errors import NotFoundError
from spsa_tuner.tuner.catalogue import LocalCatalogue
from spsa_tuner.tuner.local import LocalBackend

MAX_STUDIES_HELD = 1_000
MAX_PARAMETERS_HELD = 10_000_000


@dataclass
class _Place:
    backend: LocalBackend | None = None
    size: int = 0
    loading: threading.Lock = field(default_factory=threading.Lock)


class Shelf:
    """All calls to a study share one backend, and so its commits. Those least used make room."""

    def __init__(self, catalogue: LocalCatalogue) -> None:
        self._catalogue = catalogue
        self._places: OrderedDict[tuple[str, int], _Place] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._places)

    def get(self, name: str, id: int = 0) -> LocalBackend:
        """An id of 0 means whichever study has the name now."""
        key = name, id or self._catalogue.find(name)
        with self._lock:
            place = self._places.get(key) or self._places.setdefault(key, _Place())
            self._places.move_to_end(key)
        return place.backend or self._load(key, place)

    def _load(self, key: tuple[str, int], place: _Place) -> LocalBackend:
        name, id = key
        with place.loading:  # after a restart, all of a study's workers arrive at once
            try:
                if place.backend is None:
                    if self._catalogue.find(name) != id:
                        raise NotFoundError(f'the study "{name}" was deleted and made anew')
                    place.backend = self._catalogue.open_by_id(name, id)
                    place.size = len(place.backend.settings.parameters)
            except BaseException:
                self.forget(name, id)
                raise
        with self._lock:
            size = sum(each.size for each in self._places.values())
            while len(self._places) > MAX_STUDIES_HELD or size > MAX_PARAMETERS_HELD:
                size -= self._places.popitem(last=False)[1].size
        return place.backend

    def forget(self, name: str, id: int) -> None:
        with self._lock:
            self._places.pop((name, id), None)
