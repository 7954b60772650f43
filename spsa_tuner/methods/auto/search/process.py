"""Gaussian-process regression (Rasmussen and Williams, 2006, chapter 2)."""

import math
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Matrix, Vector

JITTER = 1e-7  # of the prior variance; it keeps the covariance invertible without any noise
ROUGHNESS = 12.0  # how many times shorter the rough part's lengths are
_erfc = np.frompyfunc(math.erfc, 1, 1)


def normal_cdf(z: Vector) -> Vector:
    tail: Vector = np.asarray(_erfc(z / -math.sqrt(2)), float) / 2
    return tail


def normal_pdf(z: Vector) -> Vector:
    density: Vector = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return density


def _squares(rows: Matrix) -> Vector:
    squares: Vector = np.einsum("ij,ij->i", rows, rows)
    return squares


def distances(a: Matrix, b: Matrix) -> Matrix:
    squares = _squares(a)[:, None] + _squares(b) - 2 * a @ b.T
    lengths: Matrix = np.sqrt(np.maximum(squares, 0))
    return lengths


def matern(r: Matrix) -> tuple[Matrix, Matrix]:
    """The Matérn 5/2 correlation k(r), and −k′(r) / r."""
    s = math.sqrt(5) * r
    decay = np.exp(-np.minimum(s, 50))
    linear = (1 + s) * decay
    return linear + s * s / 3 * decay, 5 / 3 * linear


class Kernel(NamedTuple):
    """k = smooth · Matérn(r) + rough · exp(−12 r) + bowl · (1 + zᵀz′)², with r = ‖z − z′‖.

    z = u · metric. The last term is a quadratic polynomial about u = 0.
    """

    metric: Matrix
    smooth: float
    rough: float
    bowl: float

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        a, b = a @ self.metric, b @ self.metric
        inner = a @ b.T
        r = np.sqrt(np.abs(_squares(a)[:, None] + _squares(b) - 2 * inner))
        s = np.minimum(math.sqrt(5) * r, 50)
        covariance: Matrix = (self.smooth + s * (self.smooth + s * (self.smooth / 3))) * np.exp(-s)
        covariance += self.bowl * (1 + inner) ** 2
        covariance += self.rough * np.exp(s * (-ROUGHNESS / math.sqrt(5)))
        return covariance

    def variance(self, u: Matrix) -> Vector:
        squares = _squares(u @ self.metric)
        variance: Vector = self.smooth + self.rough + self.bowl * (1 + squares) ** 2
        return variance


class Posterior:
    """A process with prior mean 0, given `targets` at `points` with this covariance of noise."""

    def __init__(self, kernel: Kernel, points: Matrix, targets: Vector, noise: Matrix) -> None:
        self.kernel, self.points, self.targets, self.noise = kernel, points, targets, noise
        self.precision = invert(kernel(points, points) + noise)
        self.weights: Vector = self.precision @ targets

    def mean(self, u: Matrix) -> Vector:
        mean: Vector = self.kernel(u, self.points) @ self.weights
        return mean

    def __call__(self, u: Matrix) -> tuple[Vector, Vector]:
        """The mean and the standard deviation."""
        k, prior = self.kernel(u, self.points), self.kernel.variance(u)
        variance = prior - np.einsum("ij,ij->i", k @ self.precision, k)
        return k @ self.weights, np.sqrt(np.maximum(variance, 1e-3 * JITTER * prior))

    def covariance(self, a: Matrix, b: Matrix) -> Matrix:
        k_a, k_b = self.kernel(a, self.points), self.kernel(b, self.points)
        covariance: Matrix = self.kernel(a, b) - k_a @ self.precision @ k_b.T
        return covariance

    def samples(self, u: Matrix, normal: Matrix) -> Matrix:
        """A function drawn from the posterior for each column of standard normal numbers."""
        sizes, axes = np.linalg.eigh(self.covariance(u, u))
        drawn: Matrix = self.mean(u)[:, None] + (axes * np.sqrt(sizes.clip(0))) @ normal
        return drawn

    def errors_left_out(self) -> Vector:
        """Each target less what the others predict for it."""
        errors: Vector = self.weights / np.diag(self.precision)
        return errors

    def surprises(self) -> Vector:
        """The same, in standard deviations."""
        scores: Vector = self.weights / np.sqrt(np.abs(np.diag(self.precision)))
        return scores

    def expecting(self, u: Matrix, variance: float) -> "Posterior":
        """As if these points had been measured at their means: the kriging believer."""
        if not len(u):
            return self
        n = len(self.points)
        noise = variance * np.eye(n + len(u))
        noise[:n, :n] = self.noise
        points, targets = np.vstack([self.points, u]), np.concatenate([self.targets, self.mean(u)])
        return Posterior(self.kernel, points, targets, noise)


def invert(covariance: Matrix) -> Matrix:
    """The inverse, after adding the jitter in place."""
    covariance.flat[:: len(covariance) + 1] *= 1 + JITTER
    return np.asarray(np.linalg.inv(covariance), np.float64)
