"""Measured constraints, by an augmented Lagrangian around any method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Insight, Method, Observations, Probe, Result
from spsa_tuner.methods.parts.robust_scale import RobustScale
from spsa_tuner.methods.parts.wrapper import Wrapper
from spsa_tuner.methods.state import Several, Stateful
from spsa_tuner.space.constraints import MeasuredConstraint

_STIFFNESS = 0.5
_SATURATION = 4.0  # a violation of more typical changes than this pushes no harder


class _Limit(Stateful):
    """One constraint, with a multiplier λ for each end. An excess g over an end is g ≤ 0.

    The penalty's slope is max(0, λ + ρ g). ρ is set from how much the loss and the quantity
    typically change across a pair, so it does not depend on the units of either.
    """

    stored = ("change", "multipliers", "level", "last")

    def __init__(self, given: MeasuredConstraint) -> None:
        ends = ((1.0, given.upper), (-1.0, given.lower))
        self.name, self._ends = given.name, [(sign, end) for sign, end in ends if end is not None]
        self.change, self.multipliers = RobustScale(), [0.0] * len(self._ends)
        self.level = self.last = 0.0

    def observe(self, values: Sequence[float], count: int) -> None:
        other = values[1] if len(values) == 2 else self.last if count > 1 else values[0]
        self.change.add(abs(values[0] - other))
        self.level += (sum(values) / len(values) - self.level) * 5 / (count + 4)
        self.last = values[0]

    def penalty(self, value: float, loss_change: float) -> float:
        """The integral of the slope from the end to this value."""
        if not (unit := self.change.peak):
            return 0.0
        total, rho = 0.0, _STIFFNESS * loss_change / unit
        for (sign, end), multiplier in zip(self._ends, self.multipliers, strict=True):
            g = max(sign * (value - end) / unit, -multiplier / rho)
            bent = min(g, _SATURATION)
            total += unit * (multiplier * g + rho * bent * (g - bent / 2))
        return total

    def adjust(self, value: float, loss_change: float, rate: float) -> None:
        """λ ← max(0, λ + rate ρ g)."""
        if unit := self.change.peak:
            push = rate * _STIFFNESS * loss_change / unit
            self.multipliers = [
                max(
                    0.0,
                    old + push * min(max(sign * (value - end) / unit, -_SATURATION), _SATURATION),
                )
                for (sign, end), old in zip(self._ends, self.multipliers, strict=True)
            ]


class Constrained(Wrapper):
    """The inner method sees the loss plus a penalty, which the multipliers slowly move."""

    stored = ("limits", "loss_change", "last", "count", "out")

    def __init__(self, inner: Method, given: Sequence[MeasuredConstraint]) -> None:
        super().__init__(inner)
        names = [limit.name for limit in given]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f'constraints: "{twice[0]}" is limited twice; give lower and upper in one'
            )
        self.limits, self.loss_change = Several(map(_Limit, given)), RobustScale()
        self.last: float | None = None
        self.count = self.out = 0

    def propose(self, draw: Draw) -> Probe:
        probe = super().propose(draw)
        self.out += 1
        return probe

    def forget(self, probe: Probe) -> None:
        super().forget(probe)
        self.out -= 1

    def learn_failure(self, probe: Probe, outcome: Observations) -> None:
        self.forget(probe)  # the side that is left would lack its penalty

    def propose_at(self, theta: Vector, draw: Draw) -> Probe:
        probe = super().propose_at(theta, draw)
        self.out += 1
        return probe

    def learn(self, probe: Probe, result: Result) -> None:
        assert result.measured is not None
        self.count, self.out = self.count + 1, self.out - 1
        self.loss_change.add(abs(self._loss_change(probe, result)))
        # The multipliers must move more slowly than the method can follow them.
        rate = 1 / (4 + self.space.size + self.out + self.count / 20)
        penalties = np.zeros(len(probe.points))
        for limit in self.limits:
            values = result.measured[limit.name]
            limit.observe(values, self.count)
            change = self.loss_change.peak or limit.change.peak  # a flat loss has no units
            penalties += [limit.penalty(value, change) for value in values]
            limit.adjust(sum(values) / len(values), change, rate)
        super().learn(probe, self._penalised(probe, result, penalties))

    def _loss_change(self, probe: Probe, result: Result) -> float:
        if result.gradients is not None:
            return float(result.gradients.mean(axis=0) @ (probe.points[0] - probe.points[1]))
        if result.values is None or len(result.values) == 2:
            return result.difference
        last, self.last = self.last, result.values[0]
        return 0.0 if last is None else self.last - last

    def _penalised(self, probe: Probe, result: Result, penalties: Vector) -> Result:
        difference = float(penalties[0] - penalties[-1])
        if result.gradients is not None:  # no gradient is told for the penalty, so estimate one
            width = (probe.points[0] - probe.points[1]) / self.space.scale
            slope = difference * width / (np.mean(width**2) or 1.0) / self.space.scale
            return Result(None, 0.0, result.gradients + slope)
        values = result.values and tuple(np.add(result.values, penalties).tolist())
        return Result(values, result.difference + difference)

    def insight(self) -> Insight:
        levels = {limit.name: limit.level for limit in self.limits} if self.count else {}
        return replace(super().insight(), measured=levels)
