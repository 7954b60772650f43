"""All that the search believes about the plant: its loss, its limited quantities, its failures."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Box, Mask, Matrix, Vector
from spsa_tuner.methods.auto.search.archive import Rows
from spsa_tuner.methods.auto.search.failures import FailureModel, are_accidents, explosion_level
from spsa_tuner.methods.auto.search.process import normal_cdf
from spsa_tuner.methods.auto.search.regression import Fitted, Regression, Sample
from spsa_tuner.methods.auto.search.scaling import Scaling
from spsa_tuner.methods.auto.search.warps import LimitWarp, LossWarp
from spsa_tuner.space.constraints import MeasuredConstraint

_TINY = 1e-140  # as a unit, it leaves the largest measured value finite
_USUAL_MARGIN = 0.7  # the quantile of the distances from a limit that is their unit
_LIMIT_CAP = 30  # of those units
_CAP = 8  # median excesses; a larger value says no more than that the point is bad


class Setting(NamedTuple):
    """What stays the same from one fit to the next."""

    scaling: Scaling
    measured: Sequence[MeasuredConstraint]
    crn: bool
    is_capped: bool = True
    is_rugged: bool = False


class Limit(NamedTuple):
    """One end of a measured constraint."""

    name: str
    column: int  # in `Rows.measured`
    sign: float  # 1 for an upper limit, and -1 for a lower one
    value: float


class Caution(NamedTuple):
    """How sure a point must be to pass."""

    deviations: float  # a limited quantity must hold at this many standard deviations...
    slack: float  # ...but for this much, on its warped scale
    danger: float  # the most chance of a failure, as a standard normal quantile


TRIAL = Caution(1.5, 0.5, -0.5)
POLL = Caution(0.0, 0.5, -0.5)  # a step on a grid cannot be made smaller
ANSWER = Caution(1.5, 0.0, -1.3)
_EVEN_ODDS = Caution(0.0, 0.0, 0.0)


class Surrogate:
    """Models over offsets u from `origin`, in the search's coordinates.

    Attributes:
        hyperparameters: A row for the loss and one for each limit, to start the next fit from.
        noise: The variance of one warped loss near the origin.
        is_hazardous: Some runs failed or exploded because of where they lay.
        accident_rate: The share of runs that fail or explode wherever they lie.
        outliers: How many exploded by accident.
        explosion: A loss above this has exploded.
    """

    def __init__(
        self,
        setting: Setting,
        rows: Rows,
        origin: Vector,
        length: float,
        hyperparameters: Matrix | None,
        steps: int,
    ) -> None:
        self.scaling, self.rows, self.origin, self.length = setting.scaling, rows, origin, length
        self._setting, self._steps, self._last = setting, steps, hyperparameters
        self._found: list[Vector] = []
        self._least_shortfalls: dict[Caution, float] = {}
        self.u, self.explosion = self.offsets(rows.points), explosion_level(rows)
        if not setting.is_capped and np.median(self._values_near(origin)) > self.explosion:
            self.explosion = np.inf  # a prediction among such values has to be as large
        failed, exploded = rows.failed > 0, rows.values > self.explosion
        self.failures, blamed = None, np.zeros(len(failed), bool)
        self.accident_rate = float(np.mean(np.maximum(rows.failed, exploded)))
        if (failed | exploded).any() and not are_accidents(self.u, failed | exploded):
            partners = rows.same_pair(rows.failed == 0.5) * (1 - np.eye(len(failed)))
            metric = np.eye(len(origin)) / length
            self.failures = FailureModel(self.u, failed | exploded, partners, metric)
            blamed, self.accident_rate = self.failures.blamed, self.failures.accident_rate
        self.outliers, self.is_hazardous = int((exploded & ~blamed).sum()), bool(blamed.any())
        self.is_candidate: Mask = ~failed & ~exploded
        self.is_good: Mask = self.is_candidate & (rows.borrowed == 0)
        self.loss = self._fit_loss(self.is_candidate, blamed & exploded)
        self.limits = {
            limit: self._fit_limit(limit)
            for column, each in enumerate(setting.measured)
            for sign, end in ((1.0, each.upper), (-1.0, each.lower))
            if end is not None and (limit := Limit(each.name, column, sign, end))
        }
        self.hyperparameters = np.array(self._found)
        nearest = np.argsort((self.loss.posterior.points**2).sum(axis=1), kind="stable")[:5]
        self.noise = float(np.median(self.loss.noise[nearest]))

    def offsets(self, theta: Matrix) -> Matrix:
        return self.scaling.offsets(theta, self.origin)

    def _fit_loss(self, good: Mask, bad: Mask) -> Fitted:
        """The `bad` rows exploded because of where they lie, and count at the ceiling."""
        values = self.rows.values
        least, excess = values[good].min(), values[good] - values[good].min()
        unit = max(float(np.median(excess) or excess.mean() or abs(least) or 1.0), _TINY)
        # Where most values tie with the least, as in a game rarely lost, the rest are no outliers.
        is_capped = self._setting.is_capped and np.median(excess) > 0
        self._ceiling = least + (_CAP * unit if is_capped else np.inf)
        if self.rows.is_difference.any():  # a warp would change what a difference means
            sample = self._sample(good, values.clip(-_CAP * unit, _CAP * unit))
            linear = LossWarp(sample.values, sample.values.min(), unit, 1e6)
            self._ceiling = np.inf
            return self._fit(Regression(sample, lambda _: linear, self.length))
        sample = self._sample(good | bad, np.minimum(values, self._ceiling))
        warp_for = partial(LossWarp, sample.values, least, unit)
        return self._fit(Regression(sample, warp_for, self.length, self._setting.is_rugged))

    def _fit_limit(self, limit: Limit) -> Fitted:
        values = self.rows.measured[:, limit.column]
        if not (told := np.isfinite(values)).any():  # then it is as likely to hold as not
            told, values = self.is_candidate, np.full(len(told), limit.value)
        margins = np.abs(values[told] - limit.value)
        unit = float(np.quantile(margins, _USUAL_MARGIN) or margins.max() or 1.0)
        if limit.value:  # a limit of 10 says that 10 more is a lot, however far the values stray
            unit = min(unit, max(abs(limit.value), margins.min()))
        unit = max(unit, _TINY)
        sample = self._sample(
            told, values.clip(*(limit.value + _LIMIT_CAP * unit * np.array([-1, 1])))
        )
        sample = sample._replace(stderr=0 * sample.stderr, same_difference=0 * sample.same_seed)
        warp = LimitWarp(limit.value, limit.sign * unit)
        return self._fit(Regression(sample, lambda _: warp, self.length, is_limit=True))

    def explored(self) -> Box:
        """The box around the points that measured well. Beyond it the model can only guess."""
        points = self.rows.points[self.is_candidate & (self.rows.values <= self._ceiling)]
        return points.min(axis=0), points.max(axis=0)

    def is_true_at(self, theta: Vector) -> bool:
        """Whether no value was capped at the few rows nearest to theta."""
        is_inside = (self.offsets(theta) ** 2).sum() <= (self.u**2).sum(axis=1).max()
        return bool(is_inside) and not (self._values_near(theta) > self._ceiling).any()

    def _values_near(self, theta: Vector) -> Vector:
        apart = ((self.u - self.offsets(theta)) ** 2).sum(axis=1)
        return self.rows.values[np.argsort(apart, kind="stable")[:3]]

    def _sample(self, chosen: Mask, values: Vector) -> Sample:
        rows = self.rows.where(chosen)
        return Sample(
            self.u[chosen],
            values[chosen],
            rows.stderr,
            rows.counts,
            rows.same_pair(np.full(len(rows.pairs), self._setting.crn)),
            rows.same_pair(rows.is_difference > 0),
            rows.borrowed,
        )

    def _fit(self, regression: Regression) -> Fitted:
        h = regression.first_guess() if self._last is None else self._last[len(self._found)]
        self._found.append(regression.improve(h, self._steps))
        return regression.fitted(self._found[-1])

    def shortfall(self, u: Matrix) -> Vector:
        """0 where a point is likelier than not to keep every limit, and not to fail."""
        return self.risk(u, _EVEN_ODDS)[0]

    def least_shortfall(self, caution: Caution) -> float:
        """That of the safest point that was measured."""
        if caution not in self._least_shortfalls:
            shortfalls = self.risk(self.u[self.is_candidate], caution)[0]
            self._least_shortfalls[caution] = float(shortfalls.min())
        return self._least_shortfalls[caution]

    def risk(self, u: Matrix, caution: Caution) -> tuple[Vector, Vector]:
        """By how far each point falls short of the caution, and the chance that all is well."""
        shortfall, chance = np.zeros(len(u)), np.ones(len(u))
        for limit in self.limits.values():
            mean, deviation = limit.posterior(u)
            shortfall += np.maximum(mean + caution.deviations * deviation - caution.slack, 0)
            chance *= normal_cdf(-mean / deviation)
        if self.failures and self.is_hazardous:
            danger = self.failures.danger(u)
            shortfall += np.maximum(danger - caution.danger, 0)
            chance *= normal_cdf(-danger)
        return shortfall, chance
