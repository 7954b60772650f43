"""Optuna's distributions as parameters. One with a step is tuned as a whole number of steps."""

import math
from typing import TypeAlias

import numpy as np
from optuna.distributions import FloatDistribution, IntDistribution

from spsa_tuner.space.parameters import Parameter

Numeric: TypeAlias = FloatDistribution | IntDistribution


def parameter(distribution: Numeric, start: float | None) -> Parameter:
    """The parameter for a distribution. Without a start, it starts in the middle of its range."""
    low, high = (from_optuna(distribution, end) for end in (distribution.low, distribution.high))
    integer = distribution.step is not None
    if start is not None:
        start = from_optuna(distribution, start)
    else:
        start = low**0.5 * high**0.5 if distribution.log else low / 2 + high / 2
    return Parameter(
        round(start) if integer else start, low, high, integer=integer, log=distribution.log
    )


def to_optuna(distribution: Numeric, tuned: float) -> float:
    """A parameter's value as the objective expects it."""
    if not (step := _step(distribution)):
        return tuned
    return min(distribution.low + tuned * step, distribution.high)  # 3 * 0.1 is above 0.3


def from_optuna(distribution: Numeric, value: float) -> float:
    """A trial's value as the parameter has it."""
    step = _step(distribution)
    return round((value - distribution.low) / step) if step else value


def contains(distribution: Numeric, value: float) -> bool:
    """Whether a value is in the range and on its grid. An enqueued trial's need not be."""
    steps = (value - distribution.low) / distribution.step if distribution.step else 0.0
    return distribution.low <= value <= distribution.high and abs(steps - round(steps)) < 1e-8


def near_start(given: Parameter, share: float, rng: np.random.Generator) -> float:
    """A random value within this share of the range from the start."""
    ends = np.array([given.lower, given.start, given.upper], dtype=float)
    low, start, high = np.log(ends) if given.log else ends
    reach = share * (high - low)
    value = rng.uniform(max(low, start - reach), min(high, start + reach))
    value = float(np.clip(math.exp(value) if given.log else value, given.lower, given.upper))
    return math.floor(value + rng.random()) if given.integer else value  # rounded at random


def _step(distribution: Numeric) -> float | None:
    plain_integer = isinstance(distribution, IntDistribution) and distribution.step == 1
    return None if plain_integer else distribution.step
