"""Monotone transformations that bring measured values to a scale that suits a Gaussian process."""

import math
from typing import Protocol

import numpy as np

from spsa_tuner.arrays import Vector


class Warp(Protocol):
    def __call__(self, values: Vector) -> Vector: ...

    def slope(self, values: Vector) -> Vector: ...

    def undo(self, warped: Vector) -> Vector: ...


class LossWarp:
    """w = ln(excess + offset), standardised: a logarithm, or linear if the offset is large.

    The excess over the least value counts in units of its median, so neither the loss's units nor
    its level matter. The process's prior mean, w = 0, lies near the worst values: what is unknown
    is taken to be bad, which keeps the search from running to the corners.
    """

    def __init__(self, values: Vector, least: float, unit: float, offset: float) -> None:
        self._least, self._unit, self._offset = least, unit, offset
        self._shift, self._spread = 0.0, 1.0
        ordered = np.sort(self(values))
        self._shift = ordered[int(0.9 * (len(ordered) - 1) + 0.5)]
        apart = ordered - ordered.sum() / len(ordered)
        self._spread = math.sqrt(apart @ apart / len(apart)) or 1.0

    def __call__(self, values: Vector) -> Vector:
        warped: Vector = np.log1p((values - self._least) / (self._unit * self._offset))
        return (warped - self._shift) / self._spread

    def slope(self, values: Vector) -> Vector:
        return 1 / (
            self._spread * (np.maximum(values - self._least, 0) + self._unit * self._offset)
        )

    def undo(self, warped: Vector) -> Vector:
        """Below the least value it goes on in a straight line, since the loss may too."""
        w = np.minimum(warped * self._spread + self._shift, 100)
        values: Vector = self._least + self._unit * self._offset * np.where(w < 0, w, np.expm1(w))
        return values


class LimitWarp:
    """w = asinh((g − limit) / unit), turned so that w ≤ 0 keeps the limit.

    It is linear near the limit, where precision matters, and tames a quantity that explodes.
    """

    def __init__(self, limit: float, unit: float) -> None:
        self._limit, self._unit = limit, unit  # the unit is negative for a lower limit

    def __call__(self, values: Vector) -> Vector:
        warped: Vector = np.arcsinh((values - self._limit) / self._unit)
        return warped

    def slope(self, values: Vector) -> Vector:
        slope: Vector = 1 / np.hypot(self._unit, values - self._limit)
        return slope

    def undo(self, warped: Vector) -> Vector:
        values: Vector = self._limit + self._unit * np.sinh(warped.clip(-100, 100))
        return values
