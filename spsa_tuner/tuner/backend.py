"""What a `Tuner` needs of its study, wherever that is. The service carries exactly these calls."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from spsa_tuner.arrays import Vector
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.leases import Hold
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress, Status


class Claim(NamedTuple):
    """Who asks, and on what terms."""

    worker: str
    request: str = ""  # with one, asking again gives the same points instead of further ones
    lease: float | None = None  # seconds; None holds them until they are told or released
    outlives_process: bool = False  # so nobody renews them, hands them back or takes them over


class Backend(ABC):
    """Every call is safe to repeat, an ask if it has a request id."""

    name: str
    settings: Settings  # as of the last `refresh`

    @abstractmethod
    def refresh(self) -> Settings:
        """The settings now, which another handle may have changed."""

    @abstractmethod
    def ask_pairs(self, count: int, claim: Claim, wait: float = 0.0) -> list[Pair]:
        """Up to `count`. With none free, wait that many seconds at most, or until it finishes."""

    @abstractmethod
    def ask_points(self, count: int, claim: Claim, wait: float = 0.0) -> list[Point]: ...

    @abstractmethod
    def tell(self, answers: Sequence[Answer], worker: str) -> list[Outcome]: ...

    @abstractmethod
    def fail(self, pair: int, reason: str, worker: str, side: int | None = None) -> None:
        """`side` is the point that is to blame, if that is known."""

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
    def holders(self) -> list[Hold]:
        """One hold of each worker that has any."""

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

    @abstractmethod
    def note_stop(self, reason: str) -> None: ...

    @abstractmethod
    def add(self, rows: Sequence[Observation], worker: str, repeats: int = 0) -> int:
        """How many were new. `repeats` is how often this handle has given each row before."""

    @abstractmethod
    def enqueue(self, x: Vector, repeats: int = 0) -> bool:
        """Whether it was new. `repeats` is as for `add`."""

    @abstractmethod
    def correct(self, position: int, y: float, measured: Mapping[str, float] | None) -> None: ...

    @abstractmethod
    def discard(self, position: int, reason: str) -> None: ...

    @abstractmethod
    def change(self, changes: Mapping[str, Mapping[str, Any]]) -> None: ...

    @abstractmethod
    def predict(self, x: Vector | None) -> Prediction: ...
