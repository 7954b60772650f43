"""Optuna's distributions as parameters. One with a step is tuned as a whole number of steps."""

from typing import TypeAlias

from optuna.distributions import FloatDistribution, IntDistribution

from spsa_tuner.space.parameters import Parameter

Numeric: TypeAlias = FloatDistribution | IntDistribution


def parameter(distribution: Numeric, start: float | None) -> Parameter:
    """Without a start, it starts in the middle of its range."""
    low, high = (_in_steps(distribution, end) for end in (distribution.low, distribution.high))
    integer = distribution.step is not None
    if start is not None:
        start = _in_steps(distribution, start)
    else:
        start = low**0.5 * high**0.5 if distribution.log else low / 2 + high / 2
        start = round(start) if integer else start
    return Parameter(start, low, high, integer=integer, log=distribution.log)


def suggestion(distribution: Numeric, tuned: float) -> float:
    """A parameter's value as the objective expects it."""
    if not (step := _step(distribution)):
        return tuned
    return min(distribution.low + tuned * step, distribution.high)  # 3 * 0.1 is above 0.3


def _in_steps(distribution: Numeric, value: float) -> float:
    step = _step(distribution)
    return round((value - distribution.low) / step) if step else value


def _step(distribution: Numeric) -> float | None:
    plain_integer = isinstance(distribution, IntDistribution) and distribution.step == 1
    return None if plain_integer else distribution.step
