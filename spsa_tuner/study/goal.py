"""Stopping before the budget is spent: at a `target`, or within a `tolerance`."""

import math
from statistics import NormalDist

from spsa_tuner.methods.method import Estimate, Method
from spsa_tuner.methods.state import Stateful
from spsa_tuner.study.settings import Settings

# At most 5% of runs may stop at a target that they have not reached. A model that is right gets
# this much of that, and the rest is left for skewed noise and a model that does not fit.
_FALSE_STOPS = 0.01
_LIMIT_MARGIN = 1.645  # standard errors, for 95%; a wider one would not be met where a limit binds
_LEAST_RESULTS = 8  # with fewer, the noise is too little known for any error bar to hold
_REVIEWS_IN_A_ROW = 2  # so that no single pair ends a study


class Goal(Stateful):
    """Reviews the model after every pair. `reason` is set while the study should stop."""

    stored = ("reason", "reviews", "in_a_row", "is_lifted")

    def __init__(self) -> None:
        self.reason, self.reviews, self.in_a_row, self.is_lifted = "", 0, 0, False

    def review(self, settings: Settings, method: Method, results: int) -> None:
        """`results` is the number of measurements that the method has had."""
        if self.is_lifted or results < _LEAST_RESULTS:
            return
        self.reviews += 1
        reason = _reason_to_stop(settings, method, sure_margin(self.reviews, results))
        self.in_a_row = self.in_a_row + 1 if reason else 0
        self.reason = reason if self.in_a_row >= _REVIEWS_IN_A_ROW else ""

    def lift(self) -> None:
        """Let a study that has reached its goal go on to the end of its budget."""
        if self.reason:
            self.reason, self.is_lifted = "", True


def sure_margin(review: int, results: int) -> float:
    """How many standard errors make a claim sure, although it is tried again at every review.

    The allowed error α is spent over the reviews: review k gets α / (k (k + 1)), and these add
    up to α however long the study runs. The normal quantile z is widened to about Student's t,
    z + (z³ + z) / 4ν, since the noise is estimated too. The model's fit uses up degrees of
    freedom, so ν is taken as half of the results.
    """
    z = -NormalDist().inv_cdf(_FALSE_STOPS / (review * (review + 1)))
    return z + (z**3 + z) / (2 * results)


def _reason_to_stop(settings: Settings, method: Method, margin: float) -> str:
    estimate = method.predict(method.recommendation)
    if estimate is None:
        return ""
    if settings.target is not None:
        at_worst = estimate.value + margin * estimate.stderr
        if at_worst <= settings.sign * settings.target and _keeps_limits(settings, estimate):
            return f"the target of {settings.target:.15g} is reached"
    if settings.tolerance is not None:
        gain = method.possible_gain()
        if gain is not None and gain <= settings.tolerance and _keeps_limits(settings, estimate):
            return f"a further gain above the tolerance of {settings.tolerance:.15g} is unlikely"
    return ""


def _keeps_limits(settings: Settings, estimate: Estimate) -> bool:
    for limit in settings.measured:
        level, stderr = estimate.measured.get(limit.name, (math.nan, math.nan))
        if limit.upper is not None and not level + _LIMIT_MARGIN * stderr <= limit.upper:
            return False
        if limit.lower is not None and not level - _LIMIT_MARGIN * stderr >= limit.lower:
            return False
    return True
