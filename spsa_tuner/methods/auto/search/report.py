"""What the search's model says to people: predictions, error bars, importance and warnings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.auto.search.belief import ENOUGH
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.auto.search.region import Region
from spsa_tuner.methods.auto.search.regression import REPEAT, Fitted
from spsa_tuner.methods.auto.search.surrogate import ANSWER, Surrogate
from spsa_tuner.methods.method import Estimate, Insight

# The recommendation is where the model is most hopeful, and the hyperparameters are only estimates.
_OVERCONFIDENCE = 1.4
# A minimum's error bar is matched to a normal one at this share of the drawn minima, with this many
# standard deviations. Their mean square would be ruled by the few that lie at the region's edge.
_MATCHED_SHARE, _MATCHED_DEVIATIONS = 0.8, 1.28
_CONTRADICTION = 3.0  # standard deviations
_DRAWS = 100  # of functions from the posterior
_STANDING_OUT = 8  # interquartile ranges, which the range of pure noise stays below
_SPARE = 8  # measurements beyond those that the model uses up, before it may tell the noise
_FULL_HESSIAN = 30  # parameters; above, it is diagonal


def estimate(model: Surrogate, theta: Vector) -> Estimate:
    u = model.offsets(theta[None])
    value, stderr = _unwarped(model.loss, u)
    # Of a quantity with two limits, the model of the nearer one is the sharper.
    by_distance = sorted(model.limits.items(), key=lambda item: item[1].posterior.mean(u)[0])
    measured = {limit.name: _unwarped(fitted, u) for limit, fitted in by_distance}
    return Estimate(np.nan if model.rows.is_difference.any() else value, stderr, measured)


def checked_estimate(model: Surrogate, theta: Vector, measured_there: Vector) -> Estimate:
    """If every measurement there contradicts the model, the error bar spans both."""
    found = estimate(model, theta)
    if not len(measured_there):
        return found
    nearest = float(measured_there[np.abs(measured_there - found.value).argmin()])
    miss = abs(nearest - found.value)
    if miss > _CONTRADICTION * np.hypot(found.stderr, noise(model, theta)):
        return found._replace(value=nearest, stderr=miss)
    return found


def _unwarped(fitted: Fitted, u: Matrix) -> tuple[float, float]:
    mean, deviation = fitted.posterior(u)
    low, value, high = fitted.warp.undo(mean + _OVERCONFIDENCE * deviation * np.array([-1, 0, 1]))
    return float(value), float(abs(high - low) / 2)


def _draws(model: Surrogate, region: Region, best: Vector) -> tuple[Matrix, Matrix]:
    """Points about the best, which is the first, and losses drawn for them; infinite if unfit."""
    random = np.random.default_rng(0)
    points = np.vstack([best, region.sketch(best, np.geomspace(0.01, 1, 160), random)])
    u, shape = model.offsets(points), (len(points), _DRAWS)
    losses = model.loss.posterior.samples(u, _OVERCONFIDENCE * random.standard_normal(shape))
    is_unfit = np.zeros(shape, bool)
    for fitted in model.limits.values():
        is_unfit |= fitted.posterior.samples(u, random.standard_normal(shape)) > 0
    if model.failures and model.is_hazardous:
        is_unfit |= model.failures.danger(u)[:, None] > random.standard_normal(_DRAWS)
    is_unfit[0] = False
    return points, np.where(is_unfit, np.inf, losses)


def possible_gain(model: Surrogate, region: Region, best: Vector) -> float:
    """The gain within the trust region that nine drawn functions in ten stay below."""
    losses = _draws(model, region, best)[1]
    undo = model.loss.warp.undo
    return float(np.quantile(undo(losses[0]) - undo(losses.min(axis=0)), 0.9))


def has_signal(model: Surrogate, sureness: float = 1.0) -> bool:
    """Whether the values can be foreseen from their neighbours, or repeats agree far better."""
    posterior = model.loss.posterior
    if model.is_hazardous or model.rows.is_difference.any() or model.rows.borrowed.any():
        return bool(np.ptp(np.nan_to_num(model.rows.values)))
    targets = posterior.targets
    if np.mean(posterior.errors_left_out() ** 2) < targets.var() * (
        1 - sureness / np.sqrt(len(targets))
    ):
        return True
    if len(np.unique(model.rows.values)) <= 2:  # wins and losses repeat, and stand out, by chance
        return False
    variance, apart = targets.var(), distances(posterior.points, posterior.points)
    i, j = np.nonzero(np.triu(apart < REPEAT, 1))
    # By chance, n repeats agree this well less than one time in twenty.
    if len(i) and np.mean((targets[i] - targets[j]) ** 2) < 0.1 ** (1 + 2 / len(i)) * variance:
        return True
    low, high = np.quantile(targets, [0.25, 0.75])
    return bool(np.ptp(targets) > _STANDING_OUT * (high - low))


def lacks_signal(model: Surrogate) -> bool:
    is_flat = not np.ptp(model.rows.values[model.is_candidate])
    return len(model.u) >= (4 if is_flat else 20) and not has_signal(model)


def insight(known: Insight, model: Surrogate, region: Region, best: Vector) -> Insight:
    levels = {name: level for name, (level, _) in estimate(model, best).measured.items()}
    known = replace(known, measured=levels)
    if len(model.u) < ENOUGH:
        return known
    points, losses = _draws(model, region, best)
    apart = points[1:][losses[1:].argmin(axis=0)] - best
    slopes, hessian = _derivatives(model, region, best)
    effects = np.abs(slopes) + np.abs(np.diag(hessian)) / 2 + 1e-300
    per_scale = model.scaling.scale
    return replace(
        known,
        noise=_known_noise(model, best),
        importance=effects / effects.sum(),
        uncertainty=np.quantile(np.abs(apart), _MATCHED_SHARE, axis=0) / _MATCHED_DEVIATIONS,
        hessian=hessian / np.outer(per_scale, per_scale),
        no_signal=lacks_signal(model),
        warnings=tuple(_warnings(model, best)),
    )


def _known_noise(model: Surrogate, best: Vector) -> float | None:
    """None until enough measurements are left over to tell noise from the loss's own shape."""
    posterior = model.loss.posterior
    spare = np.diag(posterior.precision) @ (model.loss.noise / model.loss.counts)
    if spare + (model.loss.counts - 1).sum() < _SPARE:
        return None
    return noise(model, best)


def noise(model: Surrogate, best: Vector) -> float:
    """The standard deviation of one measurement there."""
    level = model.loss.warp.undo(model.loss.posterior.mean(model.offsets(best[None])))
    return float(np.sqrt(model.noise) / model.loss.warp.slope(level)[0])


def _derivatives(model: Surrogate, region: Region, best: Vector) -> tuple[Vector, Matrix]:
    """The gradient and the Hessian by central differences, for steps of one scale."""
    p, scaling = len(best), model.scaling
    lengths = 0.3 * region.half_widths
    steps, at = np.diag(lengths), model.offsets(best)

    def second(offsets: Matrix) -> tuple[Vector, Vector]:
        u = at + np.vstack([offsets, -offsets, np.zeros(p)])
        values = model.loss.warp.undo(model.loss.posterior.mean(u))
        plus, minus = values[:-1].reshape(2, -1)
        return (plus - minus) / 2, plus + minus - 2 * values[-1]

    slopes, bends = second(steps)
    hessian = np.diag(bends)
    if 1 < p <= _FULL_HESSIAN:
        i, j = np.triu_indices(p, 1)
        hessian[i, j] = hessian[j, i] = (second(steps[i] + steps[j])[1] - bends[i] - bends[j]) / 2
    per_step = scaling.scale / (lengths * scaling.stretch(best))
    return slopes * per_step, hessian * np.outer(per_step, per_step)


def outlier_warning(count: int) -> Iterator[str]:
    if count > 1:
        yield (
            f"{count} measurements were outliers, far above their neighbours, and are passed over. "
            "If such runs have gone wrong, tell them as Failed."
        )


def _warnings(model: Surrogate, best: Vector) -> Iterator[str]:
    yield from outlier_warning(model.outliers)
    u = model.offsets(best[None])
    for limit, fitted in model.limits.items():
        mean, deviation = fitted.posterior(u)
        if -ANSWER.deviations * deviation[0] / 2 < mean[0] <= 0:
            yield (
                f'No point is yet known to keep "{limit.name}" within its limit. The '
                "recommendation is the likeliest to; confirm it before you rely on it."
            )
    if model.failures and model.is_hazardous and model.failures.danger(u)[0] > 0:
        yield "Runs fail all around the recommendation. Give a start at which the system works."
