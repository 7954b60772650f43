"""The rows of a history that charts are drawn from. Their number does not grow with its length."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TypeAlias

from spsa_tuner.study.history import Measurement

Read: TypeAlias = Callable[[int, int, int], Sequence[Measurement]]  # as `Tuner.history`

_MOST_OF_A_KIND = 200  # of the latest rows, of the edited ones, and of the extreme losses
_position = attrgetter("position")


class Sample:
    """An even sample of a history, and the rows that such a sample must not miss.

    An update reads only the rows that are new. Once an old row has changed, make a new sample.

    Attributes:
        even: Two neighbouring rows in every `stride`, so mostly whole pairs. The stride doubles
            as the study grows.
        latest, edited, extreme: The last rows, the corrected and discarded ones, and those with
            the highest and lowest losses. They are looked for in the last `scanned` rows.
    """

    def __init__(self, read: Read, parameters: int) -> None:
        self.stride = 2
        self.scanned = max(2000, min(20_000, 2_000_000 // parameters))
        self.even: list[Measurement] = []
        self.latest: list[Measurement] = []
        self.edited: list[Measurement] = []
        self.extreme: list[Measurement] = []
        self._read, self._seen = read, 0
        self._most_pairs = max(256, min(1024, 4_000_000 // parameters))

    def update(self, rows: int) -> None:
        """Catch up with a history that is now this long."""
        while rows > self._most_pairs * self.stride:
            self.stride *= 2
        scan_from = max(self._seen, rows - self.scanned)
        skimmed: list[Measurement] = []
        for side in (0, 1):
            first = self._seen + (side - self._seen) % self.stride
            if first < scan_from:
                skimmed += self._read(first, scan_from, self.stride)
        new = [*sorted(skimmed, key=_position), *self._read(scan_from, rows, 1)]
        self.even = [row for row in self.even + new if row.position % self.stride < 2]
        self.latest = (self.latest + new)[-_MOST_OF_A_KIND:]
        self.edited += (row for row in new if row.corrected or row.discarded is not None)
        del self.edited[:-_MOST_OF_A_KIND]
        self.extreme += (row for row in new if row.y is not None)
        self.extreme.sort(key=attrgetter("y"))
        del self.extreme[_MOST_OF_A_KIND // 2 : -_MOST_OF_A_KIND // 2]
        self._seen = rows

    def rows(self) -> list[Measurement]:
        """Every row that it holds, in the order of the history."""
        return in_order([*self.even, *self.latest, *self.edited, *self.extreme])


def in_order(rows: Sequence[Measurement]) -> list[Measurement]:
    """Each of these rows once, by position."""
    return sorted({row.position: row for row in rows}.values(), key=_position)
