"""Further problems, none of them a plain quadratic, in two sets.

Both have informed the design of `auto`, the held-out set less than the varied one.
"""

import numpy as np

from benchmarks.arena.problems import Problem, ellipsoid, problem, rotation, spread

OPEN = np.inf


def varied_problems() -> list[Problem]:
    turn_6, centre_6 = rotation(6, 11), spread(6, 11, 1.5)

    def exponential(x):
        z = turn_6 @ (x - centre_6)
        return float(np.sum(np.exp(z) - z - 1))

    def beale(x):
        return float(np.sum(([1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2))

    def powell(x):
        a, b, c, d = x.reshape(4, -1)
        return float(
            np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)
        )

    best_rates = np.geomspace(0.3, 3, 8)

    def wall(x):
        return float(np.sum(x / best_rates + best_rates / x - 2))

    def wall_crn(x, rng):
        return float(np.sum(x / best_rates * rng.exponential(size=8) + best_rates / x - 2))

    def far(x):
        return float(np.sum(np.hypot(1, (x - [300, -80, 40, 1000]) / 20) - 1))

    def ackley(x):
        z = x - 1.3
        ridges = np.e - np.exp(np.cos(2 * np.pi * z).mean())
        return float(20 * (1 - np.exp(-0.2 * np.sqrt(np.mean(z * z)))) + ridges)

    def stairs(x):
        return float(np.sum(np.floor(np.abs(2 * (x - centre_6)) + 0.5) ** 1.5))

    def failure_rate(x):
        return float(0.02 + 0.6 * (1 - np.exp(-np.sum((x - [0.3, 0.7, 0.55]) ** 2) / 0.3)))

    def one_trial(x, rng):
        return float(rng.random() < failure_rate(x))

    demand = np.array([1.0, 3.0, 10.0])

    def newsvendor(x):
        return float(np.sum(x / demand + 10 * np.exp(-x / demand)))

    def one_day(x, rng):
        return float(np.sum(x / demand + 10 * np.maximum(rng.exponential(size=3) - x / demand, 0)))

    def largest(x):
        return float(np.abs(turn_6 @ (x - centre_6)).max())

    rows = np.random.default_rng(12).standard_normal((400, 15)) * np.geomspace(0.3, 2, 15)
    truth = 1 / (1 + np.exp(-rows @ spread(15, 12, 1)))

    def cross_entropy(x, chosen=slice(None)):
        z = rows[chosen] @ x
        return float(np.mean(np.logaddexp(0, z) - truth[chosen] * z))

    def one_batch(x, rng):
        return cross_entropy(x, rng.integers(400, size=32))

    def few_matter(x):
        return float(np.sum(np.log1p((x[:3] - [2, -1, 1.5]) ** 2)))

    def one_sided(x):
        return float(np.exp(2 * (x[0] - 1)) - 2 * (x[0] - 1) - 1)

    def counts(x, rng):
        return float(rng.poisson(1 + exponential(x)))

    bowl_30, bowl_8 = ellipsoid(30, 100, 13), ellipsoid(8, 20, 14)

    def soft_bowl(x):
        return float(np.sqrt(1 + 4 * bowl_30(x)) - 1)

    def root_bowl(x):
        return float(bowl_8(x) ** 0.75)

    def glitches(x, rng):
        return root_bowl(x) + 0.2 * rng.standard_normal() + 100 * (rng.random() < 0.05)

    centre_200, weights_200 = spread(200, 15, 1.5), np.geomspace(0.1, 1, 200)

    def log_cosh(x):
        return float(weights_200 @ np.log(np.cosh(2 * (x - centre_200))))

    ones = np.ones(30)
    return [
        problem("one-sided-1", one_sided, 0.3, [-3], -5, 5, 100),
        problem("beale-2", beale, 0.05, [1, 1], -4.5, 4.5, 400),
        problem("failures-3", failure_rate, one_trial, [0.7, 0.3, 0.3], 0, 1, 2000, minimum=0.02),
        problem("newsvendor-crn-3", newsvendor, one_day, ones[:3], 0, OPEN, 2000, crn=True,
                minimum=newsvendor(np.log(10) * demand), reach=40),
        problem("far-4", far, 0.1, ones[:4], -OPEN, OPEN, 1000, reach=2000),
        problem("ackley-5", ackley, 0.3, [-6, 7, -5, 8, -4], -15, 15, 1500),
        problem("exponential-6", exponential, 0.1, 2 * ones[:6], -4, 4, 1000),
        problem("noise-free-6", exponential, 0.0, 2 * ones[:6], -4, 4, 400),
        problem("few-trials-6", exponential, 0.5, 2 * ones[:6], -4, 4, 80),
        problem("counts-6", exponential, counts, 2 * ones[:6], -4, 4, 1500),
        problem("stairs-6", stairs, 0.3, 3 * ones[:6], -5, 5, 600),
        problem("largest-6", largest, 0.05, 3 * ones[:6], -5, 5, 1000),
        problem("powell-8", powell, 0.1, np.repeat([3, -1, 0, 1], 2), -4, 5, 1500),
        problem("wall-8", wall, 0.2, 6 * ones[:8], 0.001, 20, 2000),
        problem("wall-crn-8", wall, wall_crn, 6 * ones[:8], 0.001, OPEN, 2000, crn=True),
        problem("glitches-8", root_bowl, glitches, 3 * ones[:8], -5, 5, 1000),
        problem("few-matter-12", few_matter, 0.2, 0 * ones[:12], -5, 5, 1000),
        problem("logistic-15", cross_entropy, one_batch, 0 * ones[:15], -3, 3, 3000,
                minimum=cross_entropy(spread(15, 12, 1))),
        problem("soft-bowl-30", soft_bowl, 0.05, 3 * ones, -5, 5, 3000),
        problem("log-cosh-200", log_cosh, 0.3, np.zeros(200), -4, 4, 6000),
    ]  # fmt: skip


def held_out_problems() -> list[Problem]:
    def branin(x):
        ridge = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
        return float(ridge**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10)

    times = np.linspace(0, 4, 25)

    def ringing(x):
        return x[0] * np.exp(-x[1] * times) * np.cos(x[2] * times) + x[3]

    def curve_fit(x):
        return float(np.mean((ringing(x) - ringing([2, 0.7, 2.5, 0.3])) ** 2))

    def wood(x):
        a, b, c, d = x
        valleys = 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
        return float(valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1))

    arrivals = np.array([1.0, 2.0, 0.5, 3.0])

    def queues(x):
        return float(np.sum(1 / np.maximum(x - arrivals, 0.02) + x - arrivals - 2))

    def one_shift(x, rng):
        waits = rng.gamma(20, 1 / 20, 4) / np.maximum(x - arrivals, 0.02)
        return float(np.sum(waits + x - arrivals - 2))

    def griewank(x):
        z = x - 20
        return float(1 + z @ z / 4000 - np.prod(np.cos(z / np.sqrt(np.arange(1, 8)))))

    def angles(x):
        z = x - spread(12, 21, 1)
        return float(np.sum(1 - np.cos(z) * np.cos(z - np.roll(z, 1))))

    def zakharov(x):
        tilt = np.arange(1, 7) @ x / 2
        return float(x @ x + tilt**2 + tilt**4)

    turn_10, centre_10 = rotation(10, 22), spread(10, 22, 2)

    def pinball(x):
        z = turn_10 @ (x - centre_10)
        return float(np.sum(np.maximum(z, -0.25 * z)))

    def powers(x):
        return float(np.sum(np.abs(x - centre_10) ** np.linspace(1.5, 4, 10)))

    def skewed_noise(x, rng):
        return powers(x) + (0.2 + 0.1 * powers(x)) * (rng.exponential() - 1)

    def peak(x):
        return float(1 - 1 / (1 + np.sum(((x - centre_10[:5]) / [1, 2, 1.5, 3, 1]) ** 2)))

    def stars(x, rng):
        return float(rng.binomial(4, 0.1 + 0.8 * peak(x)))

    def chain(x):
        return float(np.sum(np.hypot(1, 2 * np.diff(x - spread(40, 23, 1), prepend=0)) - 1))

    def entropy(x):
        return float(np.sum(x * np.log(x / np.linspace(0.2, 4, 20)) - x + np.linspace(0.2, 4, 20)))

    def entropy_crn(x, rng):
        return entropy(x) + 5 * rng.standard_normal() + 0.3 * x @ rng.standard_normal(20)

    ones = np.ones(20)
    return [
        problem("branin-2", branin, 1.0, [7, 12], [-5, 0], [10, 15], 120, minimum=0.397887),
        problem("curve-fit-4", curve_fit, 0.005, [1, 1.5, 1.5, 0], [0, 0, 0, -2], 4, 600),
        problem("wood-4", wood, 1.0, [3, -1, 3, -1], -4, 4, 1500),
        problem("queues-4", queues, one_shift, 8 * ones[:4], 0, 12, 1000),
        problem("stars-5", peak, stars, 0 * ones[:5], -4, 4, 2000),
        problem("zakharov-6", zakharov, 0.1, ones[:6], -5, 10, 1500),
        problem("griewank-7", griewank, 0.1, -150 * ones[:7], -300, 300, 1000),
        problem("pinball-10", pinball, 0.1, 0 * ones[:10], -5, 5, 2000),
        problem("powers-10", powers, skewed_noise, 0 * ones[:10], -5, 5, 1500),
        problem("angles-12", angles, 0.1, 0 * ones[:12], -np.pi, np.pi, 1200),
        problem("entropy-crn-20", entropy, entropy_crn, 5 * ones, 1e-6, OPEN, 2000, crn=True),
        problem("chain-40", chain, 0.2, np.zeros(40), -4, 4, 4000),
    ]
