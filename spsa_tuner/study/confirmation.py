"""The confirmation run: fresh pairs of the recommendation and the start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from spsa_tuner.arrays import Matrix
from spsa_tuner.methods.state import Stateful


@dataclass(frozen=True)
class Confirmation:
    """How much better the recommendation measured than the start.

    Attributes:
        pairs, planned: How many pairs are in, and how many were asked for.
        improvement: The mean gain, positive when the recommendation is better; None before any.
        low, high: Its 95% interval by Student's t; None before two pairs.
    """

    pairs: int
    planned: int
    improvement: float | None
    low: float | None
    high: float | None

    def __str__(self) -> str:
        if self.improvement is None or self.low is None or self.high is None:
            return f"{self.pairs} of {self.planned} pairs measured"
        return (
            f"improvement {self.improvement:.4g}, 95% interval {self.low:.4g} to {self.high:.4g}, "
            f"from {self.pairs} pairs"
        )


class ConfirmationRun(Stateful):
    stored = ("points", "after", "planned", "unasked", "told", "mean", "squares", "discarded")

    def __init__(self, points: Matrix | None = None, after: int = 0, planned: int = 0) -> None:
        self.points = points  # the recommendation when the run began, and the start; None if cut
        self.after = after  # the study's measurements at that time
        self.planned = self.unasked = planned
        self.told, self.mean, self.squares = 0, 0.0, 0.0
        self.discarded = 0  # pairs that were told and then struck out

    @property
    def is_under_way(self) -> bool:
        return self.told < self.planned

    def add(self, improvement: float) -> None:
        """Welford's update of the mean and the sum of squared deviations."""
        self.told += 1
        deviation = improvement - self.mean
        self.mean += deviation / self.told
        self.squares += deviation * (improvement - self.mean)

    def replace_pair(self) -> None:
        """A pair gave no result, so another is measured in its place."""
        if self.points is None:
            self.planned -= 1
        else:
            self.unasked += 1

    def cut_short(self) -> None:
        """Ask for no further pair, as when the points may no longer be feasible."""
        self.points, self.planned, self.unasked = None, self.planned - self.unasked, 0

    def recount(self, improvements: Sequence[float | None]) -> None:
        """Begin again from all of the run's pairs, after an edit. None is a discarded one."""
        for _ in range(improvements.count(None) - self.discarded):
            self.replace_pair()
        self.told, self.mean, self.squares, self.discarded = 0, 0.0, 0.0, improvements.count(None)
        for improvement in improvements:
            if improvement is not None:
                self.add(improvement)

    def report(self) -> Confirmation | None:
        n = self.told
        if not self.planned:
            return None
        if n < 2:
            return Confirmation(n, self.planned, self.mean if n else None, None, None)
        half = student_975(n - 1) * math.sqrt(self.squares / (n - 1) / n)
        return Confirmation(n, self.planned, self.mean, self.mean - half, self.mean + half)


def student_975(degrees: int) -> float:
    """The 97.5% point of Student's t, to four digits: a table, then Fisher's series."""
    if degrees <= 5:
        return (12.706, 4.3027, 3.1824, 2.7764, 2.5706)[degrees - 1]
    series = (1.959964, 2.372271, 2.822499, 2.555850, 1.589534)
    return sum(term / degrees**power for power, term in enumerate(series))
