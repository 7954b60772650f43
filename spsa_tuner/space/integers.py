"""Rounding the integer parameters of a pair. The centre itself stays real."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.space.coordinates import Coordinates


def round_apart(
    units: Coordinates, points: Matrix, lower: Vector, upper: Vector, draw: Draw
) -> Matrix:
    """Whole sides at least 1 apart, unless they were equal.

    A narrow pair becomes ⌊θ⌋ + ½ ± ½ (Wang and Spall), and a wide one is rounded without bias.
    """
    plus, minus = units.unwarp(points)
    least, most = _whole_ends(units, lower, upper)
    for_gap, for_place = draw.generator.random((2, len(plus)))
    gap = np.maximum(np.floor(np.abs(plus - minus) + for_gap), plus != minus)
    gap = np.minimum(gap, most - least)
    low = np.floor((plus + minus - gap) / 2 + np.where(gap == 1, 0.5, for_place))
    low = low.clip(least, most - gap)
    return _put(units, np.where(plus > minus, [low + gap, low], [low, low + gap]), points)


def round_alike(
    units: Coordinates, points: Matrix, lower: Vector, upper: Vector, draw: Draw
) -> Matrix:
    """Round both sides without bias, by the same random number."""
    whole = np.floor(units.unwarp(points) + draw.generator.random(len(lower)))
    return _put(units, whole.clip(*_whole_ends(units, lower, upper)), points)


def _whole_ends(units: Coordinates, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    return np.ceil(units.unwarp(lower) - 1e-9), np.floor(units.unwarp(upper) + 1e-9)


def _put(units: Coordinates, whole: Matrix, points: Matrix) -> Matrix:
    return np.where(units.integer, units.warp(np.where(units.integer, whole, 1.0)), points)
