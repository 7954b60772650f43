"""Rounding the two sides of a pair to the grid, at random. The centre itself stays real."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.draw import Draw
from spsa_tuner.space.coordinates import Coordinates


def round_apart(
    units: Coordinates, points: Matrix, lower: Vector, upper: Vector, draw: Draw
) -> Matrix:
    """Sides that lie at least one grid step apart, unless they were equal.

    A narrow pair becomes ⌊θ⌋ + ½ ± ½ (Wang and Spall), and a wide one is rounded without bias.
    """
    plus, minus = units.grid.index(units.unwarp(points))
    first, last = units.index_range(lower, upper)
    for_gap, for_position = draw.generator.random((2, len(plus)))
    gap = np.maximum(np.floor(np.abs(plus - minus) + for_gap), plus != minus)
    gap = np.minimum(gap, last - first)
    low = np.floor((plus + minus - gap) / 2 + np.where(gap == 1, 0.5, for_position))
    low = low.clip(first, last - gap)
    return units.at_index(np.where(plus > minus, [low + gap, low], [low, low + gap]), points)


def round_alike(
    units: Coordinates, points: Matrix, lower: Vector, upper: Vector, draw: Draw
) -> Matrix:
    """Round both sides without bias, by the same random number."""
    index = np.floor(units.grid.index(units.unwarp(points)) + draw.generator.random(len(lower)))
    return units.at_index(index.clip(*units.index_range(lower, upper)), points)
