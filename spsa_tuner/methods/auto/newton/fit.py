"""A robust Bayesian fit of the local model to the half-differences and half-sums of pairs."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.newton.terms import Terms
from spsa_tuner.methods.auto.newton.variance import (
    Causes,
    Placement,
    Tolerance,
    VarianceModel,
    of_levels,
    of_slopes,
)
from spsa_tuner.methods.auto.newton.window import Pairs

_ROUNDS = 3
_LARGEST = 1e30  # units; a larger result says no more than this one
_FACTORS = np.geomspace(0.7, 1.3, 9)  # by which the pairs' width may change at once
_WIDTH_POWER = 2.1  # a slope's variance falls as 1 / width², and the curvature gains a little too
_MOST_FLATTENING = 0.05  # the quartic term's share of the bowl, at the rim of a pair
_CHANCE_SKEW = 1.3  # times its expected square under pure noise, which the skew must exceed
_VISIBLE_BOWL = 2.0  # standard deviations of the noise by which the loss rises across a pair
_MOSTLY_TIED = 0.7  # of the recent pairs
_MOST_BIAS = 0.15  # the squared bias of the slope, as a share of its variance


class Fit:
    """Fits the coefficients, the scatter and the priors in turn. z is 0 at today's centre.

    Attributes:
        unit: The typical half-difference, in which all else here is counted.
        gradient, hessian: Of the loss by z.
        gradient_covariance, curvature_error: Their errors; the last is that of an eigenvalue.
        gradient_noise: The part of that covariance that comes from the results, not the prior.
    """

    def __init__(self, terms: Terms, pairs: Pairs, crn: bool) -> None:
        self._terms, self._crn, n, p = terms, crn, len(pairs.slope), terms.size
        recent, told = slice(-max(n // 8, p + 2), None), np.isfinite(pairs.level)
        levels, sizes = pairs.level[told], np.abs(pairs.slope)
        self._has_levels = bool(told.any())
        levels = levels - np.median(levels[recent]) if self._has_levels else levels
        self.unit = float(np.median(sizes[recent]) or sizes.mean() or np.abs(levels).sum() or 1)
        values = np.concatenate([pairs.slope, levels])
        values = values.clip(-_LARGEST * self.unit, _LARGEST * self.unit) / self.unit

        plus, minus = (terms.at_points(pairs.middle + sign * pairs.half) for sign in (1, -1))
        means = (plus + minus) / 2
        design = np.concatenate([means - minus, means[told]])
        width, away = (pairs.half**2).mean(axis=1), (pairs.middle**2).mean(axis=1)
        near = width + away <= 4 * np.median((width + away)[recent])
        stated = np.minimum(np.sqrt(pairs.variance), _LARGEST * self.unit) / self.unit
        stated, self._stated = stated**2, float(np.mean(stated[recent] ** 2))
        self._tied = float(np.mean(sizes[recent] == 0))  # the share of the recent pairs
        tolerance = _tolerance(np.abs(values[:n]), self._tied, crn)
        self._slopes, self._levels = (
            VarianceModel(tolerance, max(1, n / p) ** 0.5) for _ in range(2)
        )

        self._prior, squares, height = terms.prior.copy(), values**2 / 10, np.zeros(n)
        if self._has_levels:  # until there is a model, the levels themselves tell the height
            low, high = np.quantile(values[n:], [0.1, 0.9])
            height[told] = (values[n:].clip(low, high) - low) ** 2
        for _ in range(_ROUNDS):
            squares += 1e-24
            placement = Placement(width, away, height, stated)
            causes = of_slopes(placement, crn, terms.is_crossed)
            weights = self._slopes.fit(causes, squares[:n])
            if self._has_levels:
                causes = of_levels(Placement(*(column[told] for column in placement)))
                weights = np.concatenate([weights, self._levels.fit(causes, squares[n:])])
            squares = self._solve(design, values, weights)
            slope_prior = self._prior[terms.at["slope"].start]
            self._learn_priors()
            rise = means @ self._beta - self._of("level")
            self._lowest = min(float(rise[near].min()), 0.0)
            height = (rise - self._lowest) ** 2 + (design[:n] @ self._beta) ** 2

        slope = terms.at["slope"]
        self.gradient, self.gradient_covariance = self._beta[slope], self._covariance[slope, slope]
        unmeasured = self.gradient_covariance @ self.gradient_covariance / slope_prior
        self.gradient_noise = self.gradient_covariance - unmeasured
        self.hessian, self.curvature_error = (
            terms.hessian(self._beta),
            terms.curvature_error(self._covariance),
        )

    def _of(self, name: str) -> float:
        return float(self._beta[self._terms.at[name].start])

    def _error_of(self, name: str) -> float:
        i = self._terms.at[name].start
        return float(np.sqrt(abs(self._covariance[i, i])))

    def _solve(self, design: Matrix, values: Vector, weights: Vector) -> Vector:
        """Find the posterior, and give the squared residuals, corrected for their leverage."""
        roots = np.sqrt(weights)
        weighted = design * roots[:, None]
        precision = weighted.T @ weighted
        diagonal = np.diag(precision) * (1 + 1e-11) + 1 / self._prior
        np.fill_diagonal(precision, diagonal)
        norm = np.outer(diagonal**-0.5, diagonal**-0.5)
        self._covariance: Matrix = np.linalg.inv(precision * norm) * norm
        self._beta: Vector = self._covariance @ ((values * roots) @ weighted)
        leverage = np.einsum("ij,ij->i", weighted @ self._covariance, weighted).clip(0, 0.98)
        squares: Vector = (values - design @ self._beta) ** 2 / (1 - leverage)
        return squares

    def _learn_priors(self) -> None:
        """Each group's variance, from its own coefficients (empirical Bayes)."""
        prior, at = self._prior, self._terms.at
        known = (1 - np.diag(self._covariance) / prior).clip(1e-9, 1 - 1e-9)
        for name in ("slope", "bowl", "axes", "cross"):  # MacKay's update, damped
            beta, share = self._beta[at[name]], known[at[name]].sum()
            prior[at[name]] = (beta @ beta + 0.3 * prior[at[name]]) / (share + 0.3)
        # The centre was chosen to make the slope small, so its smallness is no evidence.
        for name, least in (("slope", 1.0), ("bowl", 0.03)):
            prior[at[name]] = np.maximum(prior[at[name]], least * self._terms.prior[at[name]])
        for name in ("skew", "rim", "drift"):  # these are kept only as far as they beat chance
            share, old = known[at[name]], prior[at[name]]
            errors = old * (1 - share) / share
            chance = 1 + np.sqrt(2 / len(share))
            excess = np.mean((self._beta[at[name]] / share) ** 2 / errors) - chance
            prior[at[name]] = min(max(excess, 0.05) / np.mean(1 / errors), 10 * old[0])

    def _causes_at(self, factors: Vector) -> tuple[Causes, Causes]:
        """For new pairs that are these factors times as wide as today's."""
        width, away = factors**2, 0 * factors
        rise = max(self._of("bowl"), 0) * width - self._lowest
        height = rise**2 + width * (self.gradient @ self.gradient)
        placement = Placement(width, away, height, np.full(len(factors), self._stated))
        return of_slopes(placement, self._crn, True), of_levels(placement)

    def best_factor(self) -> float:
        """By which to widen the pairs so that they measure the slope best, and the model holds."""
        if self._tied > _MOSTLY_TIED:  # as with rare successes; narrower pairs would tie more
            return 1.0
        slopes, levels = self._causes_at(_FACTORS)
        error = self._slopes.variance(slopes) / _FACTORS**_WIDTH_POWER
        # Where the loss levels off, a wider pair sees no more of the slope.
        flattening = max(-self._of("rim") - self._error_of("rim") / 2, 0)
        holds = flattening * _FACTORS**2 <= _MOST_FLATTENING * abs(self._of("bowl"))
        # The skew corrects only part of the bias, so keep that bias near the slope's own error,
        # but not with pairs so narrow that the bowl is lost in the noise.
        skew = self._terms.at["skew"]
        bias = self._beta[skew] @ self._beta[skew] - _CHANCE_SKEW * np.trace(
            self._covariance[skew, skew]
        )
        is_faint = (self._of("bowl") * _FACTORS**2) ** 2 < _VISIBLE_BOWL**2 * self._slopes.sizes[0]
        holds &= is_faint | (bias * _FACTORS**8 <= _MOST_BIAS * np.trace(self.gradient_covariance))
        if self._has_levels:
            holds &= self._levels.error(levels) <= self._levels.noise(levels)
        return float(_FACTORS[np.where(holds, error, np.inf).argmin()])

    def noise(self) -> float:
        """The standard deviation of one measurement near the centre, in the loss's own units."""
        slopes, levels = self._causes_at(np.array([0.5]))
        of_slope = self._slopes.noise(slopes)
        of_level = self._levels.noise(levels) if self._has_levels else of_slope
        return self.unit * float(np.sqrt(of_slope + of_level)[0])

    def evidence(self) -> float:
        """By how many standard deviations the slope and the bowl beat chance."""
        chi2 = self.gradient @ np.linalg.solve(self.gradient_covariance, self.gradient)
        chi2 += (self._of("bowl") / self._error_of("bowl")) ** 2
        degrees = self._terms.size + 1
        spread = 2 / (9 * degrees)  # Wilson and Hilferty: the cube root is nearly normal
        return float((np.cbrt(chi2 / degrees) - 1 + spread) / np.sqrt(spread))


def _tolerance(sizes: Vector, tied: float, crn: bool) -> Tolerance:
    """Rare large results can be outliers, or can be what makes the mean what it is."""
    # Many exact ties mark results such as win or lose, where every other result looks rare.
    has_ties = tied > 0.1 and sizes.any()
    usual = 2 * float(np.median(sizes[sizes > 0])) if has_ties else 0.0
    if crn:  # a difference is then skewed, and to cut its tail would bias the answer
        return Tolerance(max(4.0, np.sqrt(len(sizes)) / 4), 0.95, usual)
    return Tolerance(2.5, 0.6, usual)
