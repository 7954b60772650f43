"""The Gaussian process against independent calculations."""

from functools import partial

import numpy as np
import pytest

from spsa_tuner.methods.auto.search.process import Kernel, Posterior
from spsa_tuner.methods.auto.search.regression import PRIORS, Regression, Sample
from spsa_tuner.methods.auto.search.warps import LossWarp

RNG = np.random.default_rng(0)
POINTS = RNG.uniform(-0.5, 0.5, (12, 3))
VALUES = (POINTS**2).sum(axis=1) + 0.01 * RNG.standard_normal(12)


def test_the_gradient_is_that_of_the_log_marginal_likelihood():
    pairs = np.kron(np.eye(6), np.ones((2, 2)))
    sample = Sample(POINTS, VALUES, np.full(12, 0.01), np.ones(12), pairs, 0 * pairs, np.zeros(12))
    warp_for = partial(LossWarp, VALUES, VALUES.min(), 0.2)
    regression = Regression(sample, warp_for, length=0.5)

    def log_likelihood(h):
        fitted = regression.fitted(h, robust=False)
        posterior, jacobian = fitted.posterior, np.log(fitted.warp.slope(VALUES)).sum()
        misfit = posterior.targets @ posterior.weights
        return (np.linalg.slogdet(posterior.precision)[1] - misfit) / 2 + jacobian

    h = regression.first_guess() + 0.1 * RNG.standard_normal(len(PRIORS) + 6)
    steps = 1e-4 * np.eye(len(h))
    expected = [(log_likelihood(h + step) - log_likelihood(h - step)) / 2e-4 for step in steps]
    found = regression._gradient(h) - regression._prior_gradient(h)
    assert found == pytest.approx(expected, rel=0.01, abs=1e-3)


def test_leaving_a_point_out_needs_no_second_fit():
    kernel, noise = Kernel(2 * np.eye(3), 1.0, 0.01, 0.1), 0.01 * np.eye(12)
    others = Posterior(kernel, POINTS[1:], VALUES[1:], noise[1:, 1:])
    error = Posterior(kernel, POINTS, VALUES, noise).errors_left_out()[0]
    assert error == pytest.approx(VALUES[0] - others.mean(POINTS[:1])[0])
