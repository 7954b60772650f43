"""The latest pairs and their results."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.state import Stateful

_BLOCK = 512  # numbers; a block this large is left alone, so that storage writes it only once


class Pairs(NamedTuple):
    """A row for each pair, the oldest first. Its points are middle ± half."""

    middle: Matrix
    half: Matrix
    slope: Vector  # (y₊ − y₋) / 2
    level: Vector  # (y₊ + y₋) / 2, or NaN if only the difference was told
    variance: Vector  # of either, by the standard errors that were told; else 0


class Window(Stateful):
    def __init__(self, size: int, length: int) -> None:
        self._size, self.length = size, length
        self._blocks: list[Matrix] = []

    def add(
        self, middle: Vector, half: Vector, slope: float, level: float, variance: float
    ) -> None:
        block = np.concatenate([middle, half, [slope, level, variance]])[None]
        if self._blocks and self._blocks[-1].size < _BLOCK:
            block = np.concatenate([self._blocks.pop(), block])
        self._blocks.append(block)

    def compact(self) -> Pairs:
        """Drop the pairs beyond the window's length, and give the rest."""
        rows, p = np.concatenate(self._blocks)[-self.length :], self._size
        self._blocks = [rows]
        return Pairs(rows[:, :p], rows[:, p:-3], *rows[:, -3:].T)

    def state(self, prefix: str = "") -> dict[str, Any]:
        blocks = {f"{prefix}{i}": block for i, block in enumerate(self._blocks)}
        return {f"{prefix}blocks": len(blocks), **blocks}

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        self._blocks = [state[f"{prefix}{i}"] for i in range(state[f"{prefix}blocks"])]
