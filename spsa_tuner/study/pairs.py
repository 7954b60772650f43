"""What a study hands out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from spsa_tuner.arrays import Vector
from spsa_tuner.space.parameters import Parameters

SIDES = ("plus", "minus")


@dataclass(eq=False, slots=True)
class Pair:
    """Two points to measure: `x_plus, x_minus = pair`. The arrays are the caller's to change.

    Attributes:
        id: Names the pair in `tell` and `fail`.
        x_plus: The values of the parameters at the first point, in the order of the start.
        x_minus: The same at the second point.
        seed_plus: For the simulator at `x_plus`, from 1 to 2**31 - 1.
        seed_minus: The same at `x_minus`. The two are equal under `crn=True`.
        confirming: The pair belongs to a confirmation run: the recommendation and the start.
    """

    id: int
    x_plus: Vector
    x_minus: Vector
    seed_plus: int
    seed_minus: int
    confirming: bool
    _parameters: Parameters = field(repr=False)

    def __iter__(self) -> Iterator[Vector]:
        return iter((self.x_plus, self.x_minus))

    @property
    def values_plus(self) -> dict[str, float]:
        """`x_plus` by name."""
        return self._parameters.by_name(self.x_plus)

    @property
    def values_minus(self) -> dict[str, float]:
        """`x_minus` by name."""
        return self._parameters.by_name(self.x_minus)


@dataclass(eq=False, slots=True)
class Point:
    """One side of a pair, from `ask_one` or `points`. Its loss goes to `tell_one`.

    Attributes:
        id: Names the point in `tell_one`. It is twice its pair's for plus, and one more for minus.
        x: The values of the parameters. The array is the caller's to change.
        seed: For the simulator, from 1 to 2**31 - 1.
        confirming: The point belongs to a confirmation run.
    """

    id: int
    x: Vector
    seed: int
    confirming: bool
    _parameters: Parameters = field(repr=False)

    @property
    def pair(self) -> int:
        """The id of its pair."""
        return self.id // 2

    @property
    def values(self) -> dict[str, float]:
        """`x` by name."""
        return self._parameters.by_name(self.x)
