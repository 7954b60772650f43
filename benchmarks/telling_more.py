"""Does it pay to tell a study more? `python -m benchmarks.telling_more [--seeds N] [CASE ...]`

Each case is run twice on small noisy rigs, with and without the extra information. A run's gap is
the true loss at its recommendation above the least possible, as a share of that at the start.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from spsa_tuner import Tuner
from spsa_tuner.arrays import Vector

NOISE = 0.02  # the standard deviation of a measurement, as a share of the gap at the start
DRIFT = 0.1  # by how much each constant of a similar plant differs
PRIOR_BUDGET = 40
NO_GAP = 1e-4  # smaller gaps count as this, so that a ratio of two solved runs is 1

# The families. Each takes knobs from 0 to 1, and six constants of the plant that are near 1.
_BEST = np.array([0.3, 0.65, 0.4, 0.7, 0.25, 0.6])  # off the middle, which a search may try first


def pid_loop(x: Vector, c: Vector) -> float:
    """The integrated error of a PID loop's step response, on two lags and a dead time."""
    kp, ki, kd = 0.2 + 3.8 * x[0], 0.02 + 0.6 * x[1], 3 * x[2]
    dt = 0.25
    poles = np.exp(-dt / np.array([6 * c[0], 1.5 * c[1]]))
    plant = np.r_[np.zeros(4), c[2] * np.prod(1 - poles)], np.poly(poles)
    loop = np.convolve([kp + ki * dt + kd / dt, -kp - 2 * kd / dt, kd / dt], plant[0])
    error = np.pad(np.convolve([1, -1], plant[1]), (0, 3))
    return float(dt * np.abs(lfilter(error, error + loop, np.ones(200))).clip(max=2).sum())


def reactor(x: Vector, c: Vector) -> float:
    """The cost of a batch A → B → C by temperature, time and catalyst, where B is sold."""
    heat, time, catalyst = 4 * x[0] - 2, 0.2 + 4 * x[1], 0.2 + 2 * x[2]
    making, spoiling = c[0] * catalyst * np.exp(heat), 0.15 * c[1] * np.exp(1.7 * heat)
    half = (making - spoiling) * time / 2
    share = (
        making * time * np.exp(-(making + spoiling) * time / 2) * np.sinc(1j * half / np.pi).real
    )
    return float(1 - share + 0.05 * c[2] * time + 0.1 * c[3] * catalyst)


def equaliser(x: Vector, c: Vector) -> float:
    """What is left of two resonances, after two filters with a frequency and a depth each."""
    band = np.linspace(0, 1, 60)

    def bump(at: float, height: float) -> Vector:
        return height * np.exp(-(((band - at) / 0.12) ** 2))

    wanted = bump(0.28 * c[0], 0.6 * c[1]) + bump(0.7 * c[2], 0.5 * c[3])
    return float(0.01 + np.mean((wanted - bump(x[0] / 2, x[1]) - bump(0.5 + x[2] / 2, x[3])) ** 2))


def beamline(x: Vector, c: Vector) -> float:
    """The beam that is lost at five apertures. Each magnet also steers it at the later ones."""
    offsets = np.tril(0.6 ** np.abs(np.subtract.outer(range(5), range(5)))) @ (x - (_BEST * c)[:5])
    return float(1 - 0.9 * np.exp(-2 * c[5] * offsets @ offsets))


def valley(x: Vector, c: Vector) -> float:
    """A curved valley with steep sides."""
    return float(1 + 30 * c[0] * (x[1] - c[1] * x[0] ** 2) ** 2 + 3 * (x[0] - 0.6 * c[2]) ** 2)


def mill(x: Vector, c: Vector) -> float:
    """Six settings whose effects differ thirtyfold, and are worse on one side than the other."""
    off = 3 * (x - _BEST * c + 0.3 * np.roll(x - _BEST * c, 1))
    return float(2 + np.geomspace(1, 1 / 30, 6) @ (np.exp(off) - off - 1))


FAMILIES = {
    family.__name__: (family, size)
    for family, size in [
        *[(valley, 2), (pid_loop, 3), (reactor, 3)],
        *[(equaliser, 4), (beamline, 5), (mill, 6)],
    ]
}


@dataclass(frozen=True, eq=False)
class Rig:
    loss: Callable[[Vector], float]
    start: Vector
    least: float
    seed: int

    def gap(self, x: Vector) -> float:
        return max((self.loss(x) - self.least) / self.span, NO_GAP)

    @property
    def span(self) -> float:
        return self.loss(self.start) - self.least

    def tuner(self, budget: int, **keywords: Any) -> Tuner:
        x0 = {f"knob{i}": value for i, value in enumerate(self.start)}
        return Tuner(x0, bounds=(0, 1), budget=budget, seed=self.seed, **keywords)

    def measure(self, x: Vector, seed: int, noise: float = NOISE) -> float:
        return self.loss(x) + noise * self.span * np.random.default_rng(seed).standard_normal()

    def run(self, opt: Tuner, noise: float = NOISE) -> Tuner:
        for point in opt.points():
            opt.tell_one(self.measure(point.x, point.seed, noise), point=point)
        return opt


@cache
def make_rig(family: str, seed: int, drift: float = 0.0) -> Rig:
    """Its start is a middling point: better than a random one half of the time."""
    (function, size), rng = FAMILIES[family], np.random.default_rng([seed, len(family)])
    constants, signs = rng.uniform(0.8, 1.2, 6), rng.choice([-1, 1], 6)
    points = sorted(rng.uniform(0.05, 0.95, (41, size)), key=lambda x: function(x, constants))

    def loss(x: Vector) -> float:
        return function(x, constants * (1 + drift * signs))

    bounds = [(0, 1)] * size
    least = min(minimize(loss, x, method="Nelder-Mead", bounds=bounds).fun for x in points[:4])
    return Rig(loss, points[20], least, seed + 1000 * bool(drift))


@cache
def alone(family: str, seed: int, budget: int) -> float:
    rig = make_rig(family, seed)
    return rig.gap(rig.run(rig.tuner(budget)).x)


# The cases. Each returns the gap with the extra information, and the gap without it.


def added(family: str, seed: int) -> tuple[float, float]:
    rig, rng = make_rig(family, seed), np.random.default_rng([seed, 0])
    opt = rig.tuner(20)
    for x in rng.uniform(0, 1, (30, len(rig.start))):
        opt.add(x, rig.measure(x, rng.integers(2**31)))
    return rig.gap(rig.run(opt).x), alone(family, seed, 20)


def similar(family: str, seed: int) -> tuple[float, float]:
    rig, other = make_rig(family, seed), make_rig(family, seed, DRIFT)
    prior = other.run(other.tuner(PRIOR_BUDGET))
    return rig.gap(rig.run(rig.tuner(20, prior=prior)).x), alone(family, seed, 20)


def unrelated(family: str, seed: int) -> tuple[float, float]:
    """The other plant has knobs of the same names, and a loss of the same size."""
    rig, rng = make_rig(family, seed), np.random.default_rng([seed, 1])
    best, start = rng.uniform(0.05, 0.95, (2, len(rig.start)))
    steepness = rig.span / np.sum((start - best) ** 2)
    other = Rig(lambda x: rig.least + steepness * np.sum((x - best) ** 2), start, rig.least, seed)
    prior = other.run(other.tuner(PRIOR_BUDGET))
    return rig.gap(rig.run(rig.tuner(60, prior=prior)).x), alone(family, seed, 60)


def corrected(family: str, seed: int) -> tuple[float, float]:
    """The tenth of 40 readings is mistyped, and the mistake is noticed six readings later."""
    rig, readings = make_rig(family, seed), []
    opt = rig.tuner(40)
    for position, point in enumerate(opt.points()):
        readings.append(rig.measure(point.x, point.seed))
        opt.tell_one(readings[-1] * (100 if position == 9 else 1), point=point)
        if position == 15:
            opt.correct(9, readings[9])
    return rig.gap(opt.x), alone(family, seed, 40)


def stderr(family: str, seed: int) -> tuple[float, float]:
    """Half of 40 runs, at random, are ten times as noisy as the others."""
    rig = make_rig(family, seed)

    def gap(says_so: bool) -> float:
        opt = rig.tuner(40)
        for point in opt.points():
            noise = NOISE * np.random.default_rng([point.seed, 2]).choice([1, 10])
            told = noise * rig.span if says_so else None
            opt.tell_one(rig.measure(point.x, point.seed, noise), point=point, stderr=told)
        return rig.gap(opt.x)

    return gap(True), gap(False)


class Case(NamedTuple):
    run: Callable[[str, int], tuple[float, float]]
    title: str
    most: float  # the ratio that it is to stay under


CASES = {
    case.run.__name__: case
    for case in [
        Case(added, "30 earlier measurements added, then 20 new", 0.5),
        Case(similar, "`prior=` from a plant that differs by 10%, then 20 new", 0.5),
        Case(unrelated, "`prior=` from an unrelated plant, then 60 new", 2.0),
        Case(corrected, "A reading mistyped by a factor of 100, then corrected", 2.0),
        Case(stderr, "`stderr=` where the noise differs tenfold", 1.0),
    ]
}


def stops(family: str, seed: int, gap: float) -> tuple[bool, bool]:
    """With the target at this gap: whether it stops within 60 noisy runs, and whether falsely."""
    rig = make_rig(family, seed)
    target = rig.least + gap * rig.span
    opt = rig.run(rig.tuner(60, target=target), noise=0.05)
    stopped = "target" in str(opt.status().stop_reason)
    return stopped, stopped and rig.loss(opt.x) > target


def print_ratios(cases: list[Case], families: list[str], seeds: range) -> None:
    print("Median gap with / without, by family; and the geometric mean of those ratios.\n")
    print(f"| Case | {' | '.join(families)} | Ratio | At most |")
    print("| --- " + "| ---: " * (len(families) + 2) + "|")
    for case in cases:
        gaps = np.median(
            [[case.run(family, seed) for seed in seeds] for family in families], axis=1
        )
        ratio = np.exp(np.log(gaps[:, 0] / gaps[:, 1]).mean())
        cells = " | ".join(f"{given:.2g} / {without:.2g}" for given, without in gaps)
        print(f"| {case.title} | {cells} | {ratio:.2f} | {case.most:g} |", flush=True)


def print_stops(families: list[str], seeds: range) -> None:
    print("\n| `target=` at a gap of | Runs | Stopped | Stopped falsely | At most |")
    print("| ---: " * 5 + "|")
    for gap in (0.2, 0.05, -0.02):  # easy; as small as the noise; just out of reach
        runs = [stops(family, seed, gap) for family in families for seed in seeds]
        stopped, falsely = np.mean(runs, axis=0)
        print(f"| {gap:g} | {len(runs)} | {stopped:.0%} | {falsely:.1%} | 5% |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*CASES, "target"]
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of: {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=15)
    parser.add_argument("--family", action="append", choices=FAMILIES, help="may be repeated")
    given = parser.parse_args()
    if unknown := set(given.cases) - set(names):
        parser.error(f"unknown case {unknown.pop()}; choose from: {', '.join(names)}")
    chosen, families, seeds = given.cases or names, given.family or [*FAMILIES], range(given.seeds)
    if cases := [CASES[name] for name in chosen if name in CASES]:
        print_ratios(cases, families, seeds)
    if "target" in chosen:
        print_stops(families, seeds)


if __name__ == "__main__":
    main()
