"""The typical size of a stream of numbers, in spite of outliers."""

from spsa_tuner.methods.state import Stateful

_CAP = 4.0  # times the recent size; a larger value counts as that much
_MEMORY = 10


class RobustScale(Stateful):
    """Follows sizes. A zero says nothing about them, and is passed over.

    Attributes:
        recent: A moving mean; 0 until a size is seen.
        peak: The mean of the first few, or the largest `recent` since.
    """

    stored = ("count", "largest", "recent", "peak")

    def __init__(self, first: int = _MEMORY) -> None:
        self._first = first
        self.count, self.largest, self.recent, self.peak = 0, 0.0, 0.0, 0.0

    @property
    def settled(self) -> bool:
        return self.count >= self._first

    def add(self, size: float) -> float:
        """Take in a size, and return its Huber weight: 1, or less for an outlier."""
        if not size:
            return 1.0
        if self.count < self._first:
            self._add_early(size)
            return min(1.0, _CAP * self.recent / size)
        capped = min(size, _CAP * self.recent)
        self.recent += (capped - self.recent) / _MEMORY
        if self.recent > self.peak:
            self.peak = self.recent
        return capped / size

    def rescale(self, factor: float) -> None:
        self.largest, self.recent, self.peak = (
            factor * size for size in (self.largest, self.recent, self.peak)
        )

    def _add_early(self, size: float) -> None:
        """The largest is kept apart, to be capped by the others like any later value."""
        if self.count:
            others = self.count - 1
            # `recent` holds the mean of the others until the last of the first few.
            self.recent = (others * self.recent + min(size, self.largest)) / (others + 1)
        else:
            self.recent = size
        self.count, self.largest = self.count + 1, max(size, self.largest)
        self.peak = self.recent + (min(self.largest, _CAP * self.recent) - self.recent) / self.count
        if self.settled:
            self.recent = self.peak
