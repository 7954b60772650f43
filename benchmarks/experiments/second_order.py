"""2SPSA and HARP, as published and where each has its advantage."""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.experiments.runs import Findings, Mean, Row, ends, run, skewed_quartic, verdict
from spsa_tuner import HARP, SPSA, SecondOrderSPSA

TRIANGLE = np.triu(np.ones((10, 10))) / 10
HESSIAN = 2 * TRIANGLE.T @ TRIANGLE
TURNS = {p: np.linalg.qr(np.random.default_rng(0).normal(size=(p, p)))[0] for p in (4, 8)}


def loss_and_hessian_error(noise, kind, seed):
    method = kind(a=0.3, c=0.05, A=50, block_step=1)
    opt = run(skewed_quartic, np.ones(10), noise, method, 40_000, seed, bounds=(-10, 10))
    found = opt.status().hessian if kind is SecondOrderSPSA else HESSIAN
    return skewed_quartic(opt.x), np.linalg.norm(found - HESSIAN) / np.linalg.norm(HESSIAN)


def zhu_wang_spall(pool):
    rows = []
    for noise in (0.05, 0.001):
        (second, hessian), (first, _) = (
            map(
                Mean, np.transpose(pool.map(partial(loss_and_hessian_error, noise, kind), range(4)))
            )
            for kind in (SecondOrderSPSA, SPSA)
        )
        place = "ahead of" if second.is_below(first) else "not ahead of"
        said = f"{verdict(second.value < 0.04)}; {place} SPSA"
        ours = f"2SPSA {second}, SPSA {first}; relative error of H̄ {hessian}"
        rows.append(Row(f"noise {noise}", "the loss falls far below 4.18", ours, said))
    return Findings(rows)


def distance_left(kind, seed):
    start = np.random.default_rng(seed).uniform(-20, 20, 20)
    method = kind(a=8, c=2, A=200, cut_step=5)
    return np.linalg.norm(run(skewed_quartic, start, 1, method, 80_000, seed).x) / np.linalg.norm(
        start
    )


def zhu(pool):
    harp, spsa = (Mean(pool.map(partial(distance_left, kind), range(4))) for kind in (HARP, SPSA))
    return Findings(
        [
            Row(
                "equal measurements",
                "HARP 0.13, SPSA 0.20",
                f"HARP {harp}, SPSA {spsa}",
                verdict(harp.is_below(spsa)),
            )
        ],
    )


def narrow_valley(x):
    return np.geomspace(0.001, 1, 4) @ (TURNS[4] @ x) ** 2


def one_stiff_direction(x):
    z = TURNS[8] @ x
    return z[:-1] @ z[:-1] / 2 + 50 * z[-1] ** 2 * (1 + np.tanh(10 * z[-1]) / 2)


def best_of(pool, problem, kind, a, c, **fixed):
    """log₁₀ ‖θ − θ*‖² on fresh seeds, with the gains that did best on others."""

    def errors(gains, seeds):
        method = kind(a=gains[0], c=gains[1], A=300, cut_step=0.3, **fixed)
        return [np.log10(x @ x) for x in ends(pool, seeds, *problem, method, 6000)]

    gains = min(product(a, c), key=lambda gains: np.mean(errors(gains, range(4))))
    return Mean(errors(gains, range(100, 116))), f"(a = {gains[0]}, c = {gains[1]})"


def advantages(pool):
    valley, wall = (narrow_valley, np.ones(4), 1e-4), (one_stiff_direction, np.full(8, 0.1), 0.02)
    contests = {
        "2SPSA: a valley of condition 1,000, p = 4, noise 0.0001": (
            best_of(pool, valley, SecondOrderSPSA, [0.3, 1, 3], [1], hessian_feedback=True),
            best_of(pool, valley, SPSA, [3, 10, 30, 100], [1]),
        ),
        "HARP: one stiff, lopsided direction, p = 8, noise 0.02": (
            best_of(pool, wall, HARP, [0.25], [0.4, 0.6], w=1, W=20),
            best_of(pool, wall, SPSA, [0.05, 0.1, 0.25], [0.02, 0.04, 0.08]),
        ),
    }
    return Findings(
        [
            Row(case, "", f"{ours} {gains}; SPSA {spsa} {its}", verdict(ours.is_below(spsa)))
            for case, ((ours, gains), (spsa, its)) in contests.items()
        ],
    )
