"""What a method's model expects at a point, as users see it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from spsa_tuner.methods.method import Estimate
from spsa_tuner.text import tuned_number


@dataclass(frozen=True)
class Prediction:
    """The mean result that the model expects at a point. It is not one noisy measurement.

    Attributes:
        y: The expected loss; None if only differences have been told.
        stderr: The standard error of `y`. It is the model's own doubt, without the noise.
        measured: The expected level of each measured constraint.
        measured_stderr: The standard error of each of those.
    """

    y: float | None
    stderr: float | None
    measured: dict[str, float]
    measured_stderr: dict[str, float]

    @classmethod
    def of(cls, estimate: Estimate, sign: float) -> Prediction:
        """`sign` is -1 for a study that maximises."""
        is_known = not math.isnan(estimate.value)
        return cls(
            sign * float(estimate.value) if is_known else None,
            float(estimate.stderr) if is_known else None,
            {name: float(level) for name, (level, _) in estimate.measured.items()},
            {name: float(stderr) for name, (_, stderr) in estimate.measured.items()},
        )

    def __str__(self) -> str:
        parts = [] if self.y is None else [_with_error(self.y, self.stderr or 0.0)]
        for name, level in self.measured.items():
            parts.append(f"{name} {_with_error(level, self.measured_stderr[name])}")
        return ", ".join(parts)


def _with_error(value: float, stderr: float) -> str:
    """Down to a tenth of the error or so; more digits would be noise."""
    return f"{tuned_number(value, 100 * stderr, digits=3)} ± {stderr:.2g}"
