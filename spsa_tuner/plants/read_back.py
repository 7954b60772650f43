"""Whether a tag holds the value that it was given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from spsa_tuner.plants.tags import Tag

POLL_INTERVAL = 0.05  # seconds between readings, while a written value has yet to show

# Controllers compute in single precision, also behind a tag that is declared as double.
_SINGLE_PRECISION = 2.0**-22
_SHARE_OF_BOUNDS = 1e-3  # but a rounding that the tuning would feel is never negligible


@dataclass(frozen=True)
class ReadBack:
    """`tolerances` are the user's, and `spans` the distances between the parameters' bounds."""

    tolerances: Mapping[Tag, float]
    spans: Mapping[Tag, float] = field(default_factory=dict)

    def tolerance(self, tag: Tag, value: float) -> float:
        felt = _SHARE_OF_BOUNDS * (self.spans.get(tag) or math.inf)
        rounding = min(_SINGLE_PRECISION * abs(value), felt)
        return rounding + self.tolerances.get(tag, 0.0)

    def agrees(self, tag: Tag, written: float, held: float) -> bool:
        return abs(held - written) <= self.tolerance(tag, written)

    def is_between(self, tag: Tag, ends: tuple[float, float], held: float) -> bool:
        return self.agrees(tag, min(max(held, min(ends)), max(ends)), held)

    def differing(self, written: Mapping[Tag, float], held: Mapping[Tag, float]) -> list[Tag]:
        return [tag for tag, value in written.items() if not self.agrees(tag, value, held[tag])]
