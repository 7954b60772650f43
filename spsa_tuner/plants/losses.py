"""From the samples of an experiment to a number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Vector


class Trace(NamedTuple):
    """The signals at `times`, which run from 0 at the step to the experiment's duration."""

    times: Vector
    signals: Mapping[str, Vector]
    step: float  # how far the stepped signal was moved, or 0


@dataclass(frozen=True)
class Term:
    """One term of a loss. `reference` is a signal's name or a number, and `band` is in percent."""

    kind: str
    signal: str
    reference: str | float | None = None
    weight: float = 1.0
    band: float = 2.0


class _Response(NamedTuple):
    t: Vector
    y: Vector
    error: Vector  # y less the reference
    step: float
    band: float  # in the units of y

    def integral(self, values: Vector) -> float:
        """By the trapezoidal rule, over the times at which the samples were really taken."""
        return float(np.diff(self.t) @ (values[1:] + values[:-1]) / 2)

    def mean(self, values: Vector) -> float:
        return self.integral(values) / float(self.t[-1])


def _overshoot(r: _Response) -> float:
    return 100 * max(float(np.max(r.error / r.step)), 0.0)


def _settling_time(r: _Response) -> float:
    """When the error last enters the band, between two samples; the duration if it never does."""
    (outside,) = np.nonzero(np.abs(r.error) > r.band)
    if not len(outside):
        return 0.0
    if (i := outside[-1]) == len(r.t) - 1:
        return float(r.t[-1])
    share = (r.error[i] - np.sign(r.error[i]) * r.band) / (r.error[i] - r.error[i + 1])
    return float(r.t[i] + share * (r.t[i + 1] - r.t[i]))


class Kind(NamedTuple):
    formula: Callable[[_Response], float]
    needs_reference: bool = False
    needs_step: bool = False


KINDS = {
    "iae": Kind(lambda r: r.integral(np.abs(r.error)), needs_reference=True),
    "ise": Kind(lambda r: r.integral(r.error**2), needs_reference=True),
    "itae": Kind(lambda r: r.integral(r.t * np.abs(r.error)), needs_reference=True),
    "overshoot": Kind(_overshoot, needs_reference=True, needs_step=True),
    "settling_time": Kind(_settling_time, needs_reference=True, needs_step=True),
    "mean": Kind(lambda r: r.mean(r.y)),
    "std": Kind(lambda r: r.mean((r.y - r.mean(r.y)) ** 2) ** 0.5),
    "last": Kind(lambda r: r.y[-1]),
    "min": Kind(lambda r: r.y.min()),
    "max": Kind(lambda r: r.y.max()),
    "travel": Kind(lambda r: np.abs(np.diff(r.y)).sum()),
}


def weighted_sum(terms: Sequence[Term], trace: Trace) -> float:
    """The result is not finite if the signals are so large that it overflows."""
    total = 0.0
    with np.errstate(all="ignore"):
        for term in terms:
            y, given = trace.signals[term.signal], term.reference or 0.0
            reference = trace.signals[given] if isinstance(given, str) else given
            band = abs(trace.step) * term.band / 100
            response = _Response(trace.times, y, y - reference, trace.step, band)
            total += term.weight * float(KINDS[term.kind].formula(response))
    return total
