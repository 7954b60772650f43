"""What it is worth to measure a point. Each function here gives a cost: less is better."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.search.process import normal_cdf, normal_pdf
from spsa_tuner.methods.auto.search.surrogate import ANSWER, TRIAL, Caution, Surrogate

Cost: TypeAlias = Callable[[Matrix], Vector]  # of rows in working coordinates
FORBIDDEN = 1e6  # for each unit by which a point falls short of the caution
_CONTENDERS = 16
_TOLL = 0.3  # a point's worth falls by e to this power for each unit of warped loss that it costs
_PULL = 0.5  # and by this for each squared kernel length, so that idle parameters stay put
_APART = 0.5  # of a waiting point's distance from the centre; nearer to it, a point is worth less
_LEEWAY = 0.3
_MARGIN = 0.25  # standard deviations


def expected_excess(z: Vector) -> Vector:
    """E max(0, z + N(0, 1)) = z Φ(z) + φ(z)."""
    return z * normal_cdf(z) + normal_pdf(z)


def improvement(model: Surrogate, centre: Vector, waiting: Matrix) -> Cost:
    """Expected improvement on the centre, discounted where noise would hide it (Huang, 2006)."""
    noise, taken = model.noise, model.offsets(waiting)
    posterior = model.loss.posterior.expecting(taken, noise)
    level = posterior.mean(model.offsets(centre[None]))[0]

    def cost(points: Matrix) -> Vector:
        mean, deviation = posterior(u := model.offsets(points))
        gain = deviation * expected_excess((level - mean) / deviation)
        return _with_care(model, u, taken, gain * (1 - np.sqrt(noise / (noise + deviation**2))))

    return cost


def knowledge(model: Surrogate, centre: Vector, waiting: Matrix, nearby: Matrix) -> Cost:
    """The knowledge gradient: how much better the answer should be for one more measurement.

    Where noise hides the differences near the optimum, the flanks say more about its place than
    points beside it do. The answer may change from the best of `nearby` to one of a few contenders.
    """
    noise, taken = model.noise, model.offsets(waiting)
    posterior = model.loss.posterior.expecting(taken, noise)
    u = model.offsets(np.vstack([centre, nearby]))
    means = posterior.mean(u) + FORBIDDEN * model.shortfall(u)
    best, covariance = means.argmin(), posterior.covariance(u, u)
    spread = np.sqrt(np.abs(np.diag(covariance) + covariance[best, best] - 2 * covariance[best]))
    worth = spread * expected_excess((means[best] - means) / (spread + 1e-12))
    chosen = np.argsort(-worth, kind="stable")[:_CONTENDERS]
    behind, contenders = means[chosen] - means[best], u[[best, *chosen]]
    toll = 0.0 if model.limits else _TOLL  # near a limit, the costlier flank is the safe one
    solved = posterior.precision @ posterior.kernel(posterior.points, contenders)

    def cost(points: Matrix) -> Vector:
        mean, deviation = posterior(u := model.offsets(points))
        moves = posterior.kernel(u, contenders) - posterior.kernel(u, posterior.points) @ solved
        swing = np.abs(moves[:, 1:] - moves[:, :1]) / np.sqrt(deviation**2 + noise)[:, None] + 1e-12
        z = behind / swing  # below, a quick stand-in for expected_excess(−z)
        gain = (swing * 0.4 * np.exp(-np.minimum(1.25 * z + 0.3 * z * z, 200))).mean(axis=1)
        return _with_care(model, u, taken, gain * np.exp(-toll * (mean - means.min()).clip(0, 100)))

    return cost


def recovery(model: Surrogate, centre: Vector, waiting: Matrix) -> Cost | None:
    """Expected improvement of the limit that the centre breaks most. None if it breaks none."""
    here, taken = model.offsets(centre[None]), model.offsets(waiting)
    levels = [(fitted.posterior.mean(here)[0], fitted) for fitted in model.limits.values()]
    level, worst = max(levels, key=lambda each: each[0], default=(0.0, None))
    if worst is None or level <= TRIAL.slack / 2:
        return None
    posterior = worst.posterior.expecting(taken, float(np.median(worst.noise)))

    def cost(points: Matrix) -> Vector:
        mean, deviation = posterior(u := model.offsets(points))
        gain = deviation * expected_excess((level - mean) / deviation)
        return _with_care(model, u, taken, gain, Caution(0.0, level, TRIAL.danger))

    return cost


def answer(model: Surrogate) -> Cost:
    """The posterior mean, with a margin against what is merely unknown."""

    def cost(points: Matrix) -> Vector:
        mean, deviation = model.loss.posterior(u := model.offsets(points))
        return mean + _MARGIN * deviation + FORBIDDEN * model.risk(u, ANSWER)[0]

    return cost


def _with_care(
    model: Surrogate, u: Matrix, taken: Matrix, gain: Vector, caution: Caution = TRIAL
) -> Vector:
    shortfall, chance = model.risk(u, caution)
    # Where even the best point falls short of the caution, it must still be possible to move.
    if least := model.least_shortfall(caution):
        shortfall = np.maximum(shortfall - least - _LEEWAY, 0)
    gain = gain * np.exp(-_PULL * (u * u).sum(axis=1) / model.length**2)
    if len(taken):
        # Two bold points side by side would trip together, and teach no more than one.
        apart = np.linalg.norm(u[:, None] - taken, axis=2)
        boldness = np.linalg.norm(taken, axis=1)
        gain = gain * np.minimum(apart / (_APART * boldness + 1e-12), 1).prod(axis=1) ** 2
        shortfall += apart.min(axis=1) < 1e-9
    cost: Vector = FORBIDDEN * shortfall - gain * chance
    return cost
