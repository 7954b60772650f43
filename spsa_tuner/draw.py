"""Randomness that depends only on a study's seed and a pair's number."""

import hashlib
from functools import cached_property, lru_cache

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

_SIGNS_OF_BYTE = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1.0
_BOTH_SIGNS = np.array([_SIGNS_OF_BYTE, -_SIGNS_OF_BYTE])
_BLOCK, _MOST_IN_BLOCKS = 16, 256  # pairs whose signs are unpacked together, and parameters


def _bits(seed: int, number: int, stream: int, count: int) -> bytes:
    return hashlib.shake_128(b"%d %d %d" % (seed, number, stream)).digest((count + 7) // 8)


@lru_cache(maxsize=128)
def _signs_of_block(seed: int, block: int, count: int) -> Matrix:
    """By pair, side and parameter."""
    bits = b"".join([_bits(seed, block * _BLOCK + row, 0, count) for row in range(_BLOCK)])
    signs = _BOTH_SIGNS.take(np.frombuffer(bits, np.uint8), axis=1).reshape(2, _BLOCK, -1)
    return signs[:, :, :count].swapaxes(0, 1).copy()


class Draw:
    """The random numbers of one pair. Nothing about them needs to be stored."""

    def __init__(self, seed: int, number: int) -> None:
        self.seed = seed
        self.number = number

    def signs(self, count: int, stream: int = 0) -> Vector:
        """A new array of fair ±1, the same for the same `stream`.

        The bits of a hash cost a tenth of what it costs to start a generator.
        """
        bits = np.frombuffer(_bits(self.seed, self.number, stream, count), np.uint8)
        return _SIGNS_OF_BYTE.take(bits, axis=0).ravel()[:count]

    def opposite_steps(self, count: int, length: float) -> Matrix:
        """A new array: `signs` times the length, above its negative."""
        if count <= _MOST_IN_BLOCKS:
            block, row = divmod(self.number, _BLOCK)
            steps: Matrix = _signs_of_block(self.seed, block, count)[row] * length
            return steps
        bits = np.frombuffer(_bits(self.seed, self.number, 0, count), np.uint8)
        table: Matrix = _BOTH_SIGNS * length
        return table.take(bits, axis=1).reshape(2, -1)[:, :count]

    @cached_property
    def generator(self) -> np.random.Generator:
        """For every other distribution."""
        return np.random.default_rng([self.number, self.seed, 0x5B5A])

    def normal(self, count: int, stream: int) -> Vector:
        """Standard normal numbers that are independent of `generator` and of other streams."""
        return np.random.default_rng([self.number, self.seed, 0xB0B, stream]).normal(size=count)
