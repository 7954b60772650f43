"""One measured quantity as a warped Gaussian process, with the hyperparameters most probable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.search.process import (
    ROUGHNESS,
    Kernel,
    Posterior,
    distances,
    invert,
    matern,
)
from spsa_tuner.methods.auto.search.warps import Warp

# The mean and the standard deviation of each hyperparameter's logarithm, before any data. All but
# the last are standard deviations themselves, where the warped values have one of about 1.
PRIORS = {
    "smooth": (-0.3, 1.0),
    "rough": (-4.0, 2.0),
    "bowl": (-0.5, 1.5),
    "noise": (-2.5, 1.4),  # the same for every warped value
    "floor": (-3.0, 1.4),  # the same for every value before the warp
    "growth": (-3.0, 1.4),  # in proportion to the excess
    "shared": (-1.0, 2.0),  # by the two sides of a pair, under common random numbers
    "mismatch": (-1.5, 1.0),  # between this plant and an earlier one
    "offset": (0.5, 1.5),  # of the loss's warp
}
_NOISES = ("noise", "floor", "growth")
_MEANS, _WIDTHS = np.array(list(PRIORS.values())).T
# On a loss that is known to be rugged, the rough part is expected to be as large as the smooth.
_RUGGED_MEANS = _MEANS + [3.5 * (name == "rough") - (name in _NOISES) for name in PRIORS]
_MOST_TILTED = 10  # parameters; more have too many pairs to learn a tilt for each
_TILT = 0.35  # the prior standard deviation of a row of tilts
_LENGTHS_APART, _TAILS = 0.7, 4  # the scale and the degrees of freedom of the log lengths' scatter
_FIRST_RATE, _FASTEST_RATE = 0.15, 0.5  # of the climb, in each logarithm
_NOISE_DROP, _BENEFIT = 1.5, 1.0  # for a rough guess: in the log noises, and in its log posterior
REPEAT = 1e-4  # points this close are one point, measured again
_UNKNOWN_LEVEL = 1e3  # the variance of a pair's level when only its difference was told
_CROWDED = 3.0  # a point's neighbours predict it within this many times the noise's variance
_OUTLIER = 3.5  # standard deviations


class Sample(NamedTuple):
    """Measurements of one quantity."""

    points: Matrix  # offsets from the trust region's centre, in the search's coordinates
    values: Vector
    stderr: Vector  # 0 where none was told
    counts: Vector  # how many measurements each row is the mean of
    same_seed: Matrix  # 1 where two rows share their random numbers
    same_difference: Matrix  # 1 where two rows stand for one difference
    borrowed: Vector  # 1 for a row from an earlier plant


class Regression:
    """The hyperparameters are one vector: those of `PRIORS`, a log length each, and the tilts.

    The kernel's metric is diag(1 / lengths) · (I + tilts), so a valley need not follow an axis.
    """

    def __init__(
        self,
        sample: Sample,
        warp_for: Callable[[float], Warp],
        length: float,
        is_rugged: bool = False,
        is_limit: bool = False,
    ) -> None:
        self._means = _RUGGED_MEANS if is_rugged else _MEANS
        self.sample, self._warp_for, self._log_length = sample, warp_for, np.log(length)
        self._is_limit = is_limit
        self._size = p = sample.points.shape[1]
        self._tilted = np.triu_indices(p if p <= _MOST_TILTED else 0, 1)
        self._lengths = slice(len(PRIORS), len(PRIORS) + p)
        self._borrowed = np.outer(sample.borrowed, sample.borrowed)
        self._levels = _UNKNOWN_LEVEL * sample.same_difference + self._borrowed

    def first_guess(self) -> Vector:
        lengths = np.full(self._size, self._log_length)
        return np.concatenate([self._means, lengths, np.zeros(len(self._tilted[0]))])

    def improve(self, h: Vector, steps: int) -> Vector:
        """Climb the log posterior by steps that follow its gradient's signs (Rprop)."""
        h = self._roughened(h)
        rates, last = np.full(len(h), _FIRST_RATE), np.zeros(len(h))
        rates[self._lengths.stop :] /= 2
        for _ in range(steps):
            signs = np.sign(self._gradient(h))
            signs[np.isnan(signs)] = 0
            rates = np.minimum(
                rates * np.array([0.5, 1, 1.2])[(signs * last).astype(int) + 1], _FASTEST_RATE
            )
            h, last = h + rates * signs, signs
            if self._is_limit:
                self._stay_wary(h)
        return h

    def _stay_wary(self, h: Vector) -> None:
        """An overshoot that has been 0 so far may yet rise steeply, so expect no flatter one."""
        smooth = list(PRIORS).index("smooth")
        h[smooth] = max(h[smooth], _MEANS[smooth])
        h[self._lengths] = h[self._lengths].clip(max=self._log_length)

    def _roughened(self, h: Vector) -> Vector:
        """Call the noise roughness, if repeated points make that likelier: no climb leads there."""
        rough, noises = list(PRIORS).index("rough"), [list(PRIORS).index(n) for n in _NOISES]
        if h[rough] > h[noises].max():
            return h
        apart = distances(self.sample.points, self.sample.points)
        if (apart < REPEAT).sum() == len(apart) and self._means is _MEANS:
            return h
        other = h.copy()
        other[noises] -= _NOISE_DROP
        other[rough] = h[noises].max()
        return other if self._log_posterior(other) > self._log_posterior(h) - _BENEFIT else h

    def _log_posterior(self, h: Vector) -> float:
        """But for the terms that the lengths and the warp alone decide."""
        posterior = self.fitted(h, robust=False).posterior
        prior = np.sum(((h[: len(PRIORS)] - self._means) / _WIDTHS) ** 2)
        fit = posterior.targets @ posterior.weights
        return float(np.linalg.slogdet(posterior.precision)[1] - fit - prior) / 2

    def fitted(self, h: Vector, robust: bool = True) -> "Fitted":
        """The posterior, in which a value that the others contradict counts for less."""
        sizes, warp = _named(h), self._warp_for(np.exp(h[len(PRIORS) - 1]))
        kernel, points = self._kernel(h, sizes), self.sample.points
        targets, causes, known = self._warped(warp)
        own = sum(sizes[name] * cause for name, cause in causes.items())
        noise = np.diag(own + known) + self._levels + sizes["shared"] * self.sample.same_seed
        if self.sample.borrowed.any():
            z = points @ kernel.metric
            noise += sizes["mismatch"] * self._borrowed * matern(distances(z, z))[0]
        posterior = Posterior(kernel, points, targets, noise)
        # A surprise far from other points is news. Among them, or a high loss, it is an outlier.
        surprises, left_out = posterior.surprises(), 1 / np.diag(posterior.precision)
        # A limit that was broken is never passed over.
        is_crowded = left_out < _CROWDED * np.diag(noise)
        is_suspect = np.where(surprises > 0, not self._is_limit, is_crowded)
        excess = np.maximum(surprises**2 - _OUTLIER**2, 0) * is_suspect
        if robust and excess.any():
            posterior = Posterior(kernel, points, targets, noise + np.diag(excess * left_out))
        lengths = np.exp(h[self._lengths])
        return Fitted(
            posterior, warp, lengths, (own + known) * self.sample.counts, self.sample.counts, sizes
        )

    def _kernel(self, h: Vector, sizes: dict[str, float]) -> Kernel:
        metric = np.eye(self._size)
        metric[self._tilted] = h[self._lengths.stop :]
        metric += np.triu(metric, 1).T
        metric *= np.exp(-h[self._lengths])[:, None]
        return Kernel(metric, sizes["smooth"], sizes["rough"], sizes["bowl"])

    def _warped(self, warp: Warp) -> tuple[Vector, dict[str, Vector], Vector]:
        """The targets, the variance that each cause of noise is in proportion to, and that told."""
        values, counts = self.sample.values, self.sample.counts
        targets, slopes = warp(values), warp.slope(values)
        causes = {
            "noise": 1 / counts,
            "floor": (slopes / slopes.max()) ** 2 / counts,
            # For a limit, this cause would explain away the very values that break it.
            "growth": (targets - targets.min()) ** 2 / counts * (not self._is_limit),
        }
        return targets, causes, np.minimum(self.sample.stderr * slopes, 1e3) ** 2

    def _gradient(self, h: Vector) -> Vector:
        """∂/∂h of the log marginal likelihood is ½ tr(W ∂K/∂h), with W = ααᵀ − K⁻¹."""
        sample, sizes, offset = self.sample, _named(h), np.exp(h[len(PRIORS) - 1])
        metric, warp = self._kernel(h, sizes).metric, self._warp_for(offset)
        targets, causes, known = self._warped(warp)
        z = sample.points @ metric
        r, inner = distances(z, z), 1 + z @ z.T
        (smooth, decay), rough = matern(r), np.exp(-np.minimum(ROUGHNESS * r, 50))
        parts = {"smooth": smooth, "rough": rough, "bowl": inner**2}
        if sample.same_seed.any():
            parts["shared"] = sample.same_seed
        if sample.borrowed.any():
            parts["mismatch"] = self._borrowed * smooth
        noise = known + sum(sizes[name] * cause for name, cause in causes.items())
        covariance = self._levels + np.diag(noise)
        for name, part in parts.items():
            covariance += sizes[name] * part
        precision = invert(covariance)
        alpha = precision @ targets
        W = np.outer(alpha, alpha) - precision

        slopes = {name: sizes[name] * np.vdot(W, part) for name, part in parts.items()}
        slopes |= {name: sizes[name] * (np.diag(W) @ cause) for name, cause in causes.items()}
        # The warp moves the targets and their noise, and its Jacobian belongs to the likelihood.
        nudged = self._warp_for(offset * 1.001)
        moved, causes, known = self._warped(nudged)
        noise_moved = known + sum(sizes[name] * cause for name, cause in causes.items())
        jacobian = np.log(nudged.slope(sample.values) / warp.slope(sample.values)).sum()
        change = jacobian - alpha @ (moved - targets) + np.diag(W) @ (noise_moved - noise) / 2
        slopes["offset"] = change / 0.001

        pull = W * (sizes["smooth"] * decay + sizes["rough"] * ROUGHNESS * rough / (r + 1e-6))
        by_z = (pull + 2 * sizes["bowl"] * W * inner) @ z - pull.sum(axis=1)[:, None] * z
        by_metric = sample.points.T @ by_z
        by_tilt = by_metric * np.exp(-h[self._lengths])[:, None]
        likelihood = np.concatenate(
            [
                [slopes.get(name, 0.0) for name in PRIORS],
                -(by_metric * metric).sum(axis=1),
                (by_tilt + by_tilt.T)[self._tilted],
            ]
        )
        gradient: Vector = likelihood + self._prior_gradient(h)
        return gradient

    def _prior_gradient(self, h: Vector) -> Vector:
        """The lengths scatter about their mean with heavy tails, so a few may matter far more."""
        lengths, p = h[self._lengths], self._size
        apart = lengths - lengths.mean()
        together = -(_TAILS + 1) * apart / (_TAILS * _LENGTHS_APART**2 + apart**2)
        level = -(lengths.mean() - self._log_length) / p
        tilts = -h[self._lengths.stop :] * p / _TILT**2
        sizes = (self._means - h[: len(PRIORS)]) / _WIDTHS**2
        return np.concatenate([sizes, together - together.mean() + level, tilts])


class Fitted(NamedTuple):
    posterior: Posterior  # of the warped quantity
    warp: Warp
    lengths: Vector
    noise: Vector  # the variance of one warped measurement, at each point of the sample
    counts: Vector
    sizes: dict[str, float]  # the squares of the hyperparameters in `PRIORS`


def _named(h: Vector) -> dict[str, float]:
    return dict(zip(PRIORS, np.exp(2 * h[: len(PRIORS)]).tolist(), strict=True))
