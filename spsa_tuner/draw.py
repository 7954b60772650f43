"""Randomness that depends only on a study's seed and a pair's number."""

import hashlib
from functools import cached_property, lru_cache

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

_SIGNS_OF_BYTE = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1.0
_BLOCK = 32  # pairs whose signs are made together, which is much quicker than one by one
_MOST_IN_BLOCKS = 1_024  # parameters


def _signs(seed: int, numbers: range, stream: int, count: int) -> Matrix:
    """A row for each pair: the bits of a hash, which costs far less than to start a generator."""
    keys = (b"%d %d %d" % (seed, number, stream) for number in numbers)
    bits = b"".join([hashlib.shake_128(key).digest((count + 7) // 8) for key in keys])
    signs: Matrix = _SIGNS_OF_BYTE.take(np.frombuffer(bits, np.uint8), axis=0)
    signs.setflags(write=False)
    return signs.reshape(len(numbers), -1)[:, :count]


_cached_signs = lru_cache(maxsize=32)(_signs)


class Draw:
    """The random numbers of one pair. Nothing about them needs to be stored."""

    def __init__(self, seed: int, number: int) -> None:
        self.seed = seed
        self.number = number

    def signs(self, count: int, stream: int = 0) -> Vector:
        """Fair ±1, the same for the same `stream`. The array is read-only."""
        size, make = (_BLOCK, _cached_signs) if count <= _MOST_IN_BLOCKS else (1, _signs)
        row = self.number % size
        first = self.number - row
        signs: Vector = make(self.seed, range(first, first + size), stream, count)[row]
        return signs

    @cached_property
    def generator(self) -> np.random.Generator:
        """For every other distribution."""
        return np.random.default_rng([self.number, self.seed, 0x5B5A])

    def normal(self, count: int, stream: int) -> Vector:
        """Standard normal numbers that are independent of `generator` and of other streams."""
        return np.random.default_rng([self.number, self.seed, 0xB0B, stream]).normal(size=count)
