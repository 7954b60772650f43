"""How wide a pair may be, and how near a bound it may go."""

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.space.space import Box, Space

_KEPT = 0.3  # of the centre's distance from a bound


class WidthLimits:
    """Widths are typical distances from the centre, by parameter, in working coordinates."""

    def __init__(self, space: Space, crn: bool) -> None:
        self._space, self._crn = space, crn
        self._half_range = space.upper / 2 - space.lower / 2
        # A scale that is a tenth of the range leaves more room than one that is the start's size.
        self._usual = space.scale * np.where(self._half_range <= 5.001 * space.scale, 1.5, 0.4)
        self.first = np.minimum(self._usual, 0.6 * self._half_range)

    def widths(self, centre: Vector) -> Box:
        """The least and the most.

        A pair that is too wide for the gap to a bound has to move inward, and then says little
        about the centre. Under common random numbers a narrow pair costs nothing, so none need.
        """
        space = self._space
        gap = np.minimum(centre - space.lower, space.upper - centre)
        of_gap, of_usual = (0.25, 0.1) if self._crn else (0.7, 0.3)
        most = np.maximum(of_gap * gap, of_usual * self._usual)
        most = np.minimum(most, 4 * space.scale + np.abs(centre - space.start) / 2)
        lower, upper = space.measurable(centre)
        most = np.minimum(most, 0.6 * (upper / 2 - lower / 2))
        units = space.coordinates
        one = np.where(units.log, 1 / np.maximum(units.unwarp(centre), 1), 1.0)
        least = np.where(space.discrete, 0.7 * one, 1e-9 * space.scale + 1e-12 * np.abs(centre))
        return least, np.maximum(most, least)

    def box(self, centre: Vector) -> Box:
        """The bounds, drawn in so that they are neared in stages: a loss may blow up at one."""
        space, near = self._space, 1e-3 * self._space.scale
        lower = (1 - _KEPT) * space.lower + _KEPT * centre
        upper = (1 - _KEPT) * space.upper + _KEPT * centre
        return (
            np.where(space.discrete | (centre - near <= space.lower), space.lower, lower),
            np.where(space.discrete | (centre + near >= space.upper), space.upper, upper),
        )
