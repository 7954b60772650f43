"""How a study knows that it was given a row or a guess before, so that a script can be rerun."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spsa_tuner.arrays import Vector
from spsa_tuner.methods.state import Stateful


def fingerprint(x: Vector, start: Vector, *results: object) -> int:
    """64 bits of a point and its results, which are numbers, text or None.

    Values that equal the start are left out, so that a new parameter alters no fingerprint.
    """
    moved = np.flatnonzero(x != start)
    point = moved.astype("<i8").tobytes() + (x[moved] + 0.0).astype("<f8").tobytes()  # no -0.0
    digest = hashlib.blake2b(point + ascii(results).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


class Fingerprints(Stateful):
    """A multiset: two measurements may well be equal."""

    stored = ("sorted",)

    def __init__(self) -> None:
        self.sorted: NDArray[np.uint64] | None = None

    def are_new(self, fingerprints: Sequence[int], repeats: int) -> list[bool]:
        """The k-th copy of an item is new if fewer than k are held; `repeats` came before."""
        held = np.zeros(0, np.uint64) if self.sorted is None else self.sorted
        given = np.array(fingerprints, np.uint64)
        counts = held.searchsorted(given, "right") - held.searchsorted(given, "left")
        copies: Counter[int] = Counter()
        new = []
        for each, count in zip(fingerprints, counts.tolist(), strict=True):
            copies[each] += 1
            new.append(repeats + copies[each] > count)
        return new

    def add(self, fingerprints: Sequence[int]) -> None:
        given = np.sort(np.array(fingerprints, np.uint64))
        held = self.sorted
        self.sorted = given if held is None else np.insert(held, held.searchsorted(given), given)
