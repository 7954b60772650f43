"""What every kind of storage does for one study."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.study.history import Record
from spsa_tuner.study.study import Study

T = TypeVar("T")


class Store(ABC):
    """Keeps one study, and lets one thread at a time at it."""

    name: str

    @abstractmethod
    def read(self, query: Callable[[Study], T]) -> T:
        """Look at the study as it now stands."""

    @abstractmethod
    def change(self, action: Callable[[Study], T]) -> T:
        """Act on the study, and return once the change is as durable as this storage can make it.

        If another process got in first, the action runs again on what that one left.
        """

    @abstractmethod
    def records(self, start: int, stop: int) -> Sequence[Record]:
        """Those with a position from `start` to before `stop`, in order."""

    @abstractmethod
    def records_at(self, positions: Sequence[int]) -> Sequence[Record]:
        """The record that holds the measurement at each of these positions."""

    @abstractmethod
    def snapshot(self) -> Snapshot: ...
