"""What the tuner needs of a controller, whichever protocol reaches it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from spsa_tuner.errors import TunerError, UnavailableError
from spsa_tuner.plants.tags import NumberFormat, Tag

T = TypeVar("T", bound=Tag)


class ConnectionLost(UnavailableError):
    """The device did not answer. A write may or may not have arrived."""


class Aborted(TunerError):
    """The measurement cannot go on, and its point counts as failed."""


class BadReading(Aborted):
    """The device answered, but not with a good and finite number."""


class Device(ABC, Generic[T]):
    """One connection. Every call but `close` may raise ConnectionLost."""

    @abstractmethod
    def connect(self) -> None:
        """Connect afresh. Raises AccessError if either side distrusts the other."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect, if it is connected."""

    @abstractmethod
    def inspect(self, tag: T, *, writable: bool) -> NumberFormat:
        """How the tag stores its value. This writes nothing, and precedes any write to the tag.

        Raises InputError if it is unknown, is no number, or is known to lack the access.
        """

    @abstractmethod
    def prove_writable(self, values: Mapping[T, float]) -> None:
        """Settle what `inspect` could not, given what the tags hold. Raises InputError."""

    @abstractmethod
    def read(self, tags: Sequence[T]) -> dict[T, float]:
        """Raises BadReading, so that every value that it returns is finite."""

    @abstractmethod
    def write(self, values: Mapping[T, float]) -> None:
        """Write in this order. A refusal is raised only after every tag has been tried.

        Raises Aborted if a value is refused, and InputError if a tag is.
        """
