"""Randomness that depends only on a study's seed and a pair's number."""

import hashlib
from functools import cached_property

import numpy as np

from spsa_tuner.arrays import Vector

_SIGNS_OF_BYTE = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1.0


class Draw:
    """The random numbers of one pair. Nothing about them needs to be stored."""

    def __init__(self, seed: int, number: int) -> None:
        self.seed = seed
        self.number = number

    def signs(self, count: int, stream: int = 0) -> Vector:
        """A new array of fair ±1, the same for the same `stream`.

        The bits of a hash cost a tenth of what it costs to start a generator.
        """
        key = b"%d %d %d" % (self.seed, self.number, stream)
        bits = np.frombuffer(hashlib.shake_128(key).digest((count + 7) // 8), np.uint8)
        return _SIGNS_OF_BYTE.take(bits, axis=0).ravel()[:count]

    @cached_property
    def generator(self) -> np.random.Generator:
        """For every other distribution."""
        return np.random.default_rng([self.number, self.seed, 0x5B5A])

    def normal(self, count: int, stream: int) -> Vector:
        """Standard normal numbers that are independent of `generator` and of other streams."""
        return np.random.default_rng([self.number, self.seed, 0xB0B, stream]).normal(size=count)
