"""A neural controller of 412 weights that tracks a drifting plant: SPSA beside FDSA.

    python examples/drifting_plant.py [--iterations N]

Spall's example is a wastewater plant whose equations are not given. The stand-in here has two
outputs, x ← A(t) x + B(t) u + 0.1 sin(x) + noise, where A and B drift slowly. The controller sees
four past outputs, two past inputs and two targets, and has layers of 8, 20, 10 and 2 units.
"""

import argparse

import numpy as np

from spsa_tuner import Tuner

SHAPES = [(8, 20), (20,), (20, 10), (10,), (10, 2), (2,)]
ENDS = np.cumsum([np.prod(shape) for shape in SHAPES])
GAINS = {"a": 0.012, "c": 0.02, "alpha": 0, "gamma": 0}  # constant, so that it never stops tracking


def tracking_error(weights, iteration, seed):
    """The mean squared distance from the targets after one step, from 32 random situations."""
    w1, b1, w2, b2, w3, b3 = map(np.reshape, np.split(weights, ENDS[:-1]), SHAPES)
    rng = np.random.default_rng(seed)
    seen = rng.uniform(-1, 1, (32, 8))
    x, target = seen[:, :2], seen[:, 6:]
    u = np.tanh(np.tanh(seen @ w1 + b1) @ w2 + b2) @ w3 + b3
    drift = np.sin(iteration / 150)
    A, B = np.array([[0.7, 0.3 * drift], [0.1, 0.6]]), np.array([[1 + 0.4 * drift, 0.2], [0, 1]])
    after = x @ A.T + u @ B.T + 0.1 * np.sin(x) + rng.normal(0, 0.05, x.shape)
    return np.mean((after - target) ** 2)


def track(kind, iterations, seed=0):
    """The error after each iteration, and the measurements that they took in all."""
    start = np.random.default_rng(seed).normal(0, 0.3, ENDS[-1])
    opt, errors = Tuner(start, method={"kind": kind, **GAINS}, crn=True, seed=seed), []
    for k in range(iterations):
        pairs = opt.ask_many(len(start) if kind == "fdsa" else 1)
        opt.tell_many((p, *(tracking_error(x, k, p.seed_plus) for x in p)) for p in pairs)
        errors.append(tracking_error(opt.x, k, seed=0))
    return np.array(errors), opt.measurements


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--iterations", type=int, default=400)
    iterations = parser.parse_args().iterations
    for kind in ("spsa", "fdsa"):
        errors, measurements = track(kind, iterations)
        late = errors[-iterations // 4 :].mean()
        print(f"{kind}: error from {errors[0]:.3f} to {late:.3f}, in {measurements:,} measurements")


if __name__ == "__main__":
    main()
