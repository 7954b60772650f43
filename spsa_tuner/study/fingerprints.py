"""How a study knows that it was given a row or a guess before, so that a script can be rerun."""

from collections import Counter
from collections.abc import Iterable, Sequence
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.state import Stateful


def fingerprints(x: Matrix, start: Vector, results: Iterable[object]) -> list[int]:
    """64 bits of each point and its result, which is made of numbers, text and None.

    A point ends with its last value that is not the start, so a new parameter alters none of them.
    """
    lengths = ((x != start) * np.arange(1, len(start) + 1)).max(axis=1)
    points = (x + 0.0).astype("<f8")  # the sum turns -0.0 into 0.0
    return [
        int.from_bytes(
            blake2b(point[:n].tobytes() + ascii(result).encode(), digest_size=8).digest()
        )
        for point, n, result in zip(points, lengths.tolist(), results, strict=True)
    ]


class Fingerprints(Stateful):
    """A multiset: two measurements may well be equal."""

    stored = ("sorted",)

    def __init__(self) -> None:
        self.sorted: NDArray[np.uint64] | None = None

    def are_new(self, prints: Sequence[int], repeats: int) -> list[bool]:
        """The k-th copy of an item is new if fewer than k are held; `repeats` came before."""
        held = np.zeros(0, np.uint64) if self.sorted is None else self.sorted
        given = np.array(prints, np.uint64)
        counts = held.searchsorted(given, "right") - held.searchsorted(given, "left")
        copies: Counter[int] = Counter()
        new = []
        for each, count in zip(prints, counts.tolist(), strict=True):
            copies[each] += 1
            new.append(repeats + copies[each] > count)
        return new

    def add(self, prints: Sequence[int]) -> None:
        given = np.sort(np.array(prints, np.uint64))
        held = self.sorted
        self.sorted = given if held is None else np.insert(held, held.searchsorted(given), given)
