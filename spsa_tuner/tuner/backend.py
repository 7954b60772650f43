"""What a `Tuner` needs of its study, wherever that is. The service carries exactly these calls."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spsa_tuner.arrays import Vector
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.study.waiting import Hold


class Claim(NamedTuple):
    """Who asks, and on what terms."""

    worker: str
    request: str = ""  # with one, asking again gives the same points instead of further ones
    lease: float | None = None  # seconds; None holds them until they are told or released
    outlives_process: bool = False  # so a client neither renews them nor hands them back


class Backend(ABC):
    """Every call is safe to repeat, an ask if it has a request id."""

    name: str
    settings: Settings
    in_memory: MemoryStore | None = None  # such a study has a quicker way for plain pairs

    @abstractmethod
    def ask_pairs(self, count: int, claim: Claim, wait: float = 0.0) -> list[Pair]:
        """Up to `count`. With none free, wait that many seconds at most, or until it finishes."""

    @abstractmethod
    def ask_points(self, count: int, claim: Claim, wait: float = 0.0) -> list[Point]: ...

    @abstractmethod
    def tell(self, answers: Sequence[Answer], worker: str) -> list[Outcome]: ...

    @abstractmethod
    def fail(self, pair: int, reason: str, worker: str) -> None: ...

    @abstractmethod
    def release(self, worker: str, vanished: bool) -> None:
        """Free all that a worker holds. If it `vanished`, that uses up one try of each pair."""

    @abstractmethod
    def done(self) -> bool: ...

    @abstractmethod
    def progress(self) -> Progress: ...

    @abstractmethod
    def watch(self) -> Iterator[Progress]:
        """The progress now and after changes, until the study is done."""

    @abstractmethod
    def recommendation(self) -> Vector: ...

    @abstractmethod
    def status(self) -> Status: ...

    @abstractmethod
    def waiting(self) -> list[Hold]: ...

    @abstractmethod
    def history(self, start: int, stop: int | None, step: int) -> list[Measurement]:
        """The rows at range(start, stop, step); None stands for the end."""

    @abstractmethod
    def snapshot(self) -> Snapshot: ...

    @abstractmethod
    def pause(self) -> None: ...

    @abstractmethod
    def resume(self) -> None: ...

    @abstractmethod
    def extend(self, budget: int | None) -> None: ...

    @abstractmethod
    def confirm(self, pairs: int) -> None: ...
