"""Whether the measurements depend on the parameters by more than their noise."""

import math

from spsa_tuner.methods.method import Result
from spsa_tuner.methods.state import Stateful


class Signal(Stateful):
    """Compares three variances that are equal under pure noise, until they clearly differ.

    They are those of a pair's difference, of its sum, and of the change from one sum to the
    next (halved). A slope raises the first above the last, and progress raises the second.
    """

    stored = ("seen", "count", "last", "mean", "differences", "sums", "changes")

    def __init__(self, crn: bool) -> None:
        self._crn = crn
        self.seen, self.count = False, 0
        self.last = self.mean = self.differences = self.sums = self.changes = 0.0

    @property
    def absent(self) -> bool:
        return not self.seen and self.count >= (20 if self.differences else 3)

    @property
    def is_weak(self) -> bool:
        """The differences are hardly larger than the noise."""
        return not self.seen and self.count >= 5 and self._slope() <= 2 * self._noise()

    def add(self, result: Result) -> None:
        self.count += 1
        if result.gradients is not None:
            self.seen = bool(result.gradients.any())
        elif result.values is None or (self._crn and len(result.values) == 2):
            self.seen = result.difference != 0  # there is no telling noise from signal here
        elif len(result.values) == 1:
            self.seen, self.last = self.count > 1 and result.values[0] != self.last, *result.values
        else:
            self._add_pair(sum(result.values), result.difference)

    def _add_pair(self, total: float, difference: float) -> None:
        n, deviation = self.count, total - self.mean
        self.differences += difference * difference
        self.changes += (total - self.last) ** 2 if n > 1 else 0.0
        self.mean += deviation / n
        self.sums += deviation * (total - self.mean)
        self.last = total
        if n >= 5:  # each threshold is over 3 standard deviations of the ratio's logarithm
            noise, unit = self._noise(), math.exp(1 / math.sqrt(n - 2))
            self.seen = self._slope() > noise * unit**7 or self.sums / (n - 1) > noise * unit**3.5

    def _slope(self) -> float:
        return self.differences / self.count

    def _noise(self) -> float:
        return self.changes / (2 * self.count - 2)
