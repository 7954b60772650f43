"""Perturbations, SPSA beside FDSA, and the rates of convergence."""

from functools import partial

import numpy as np

from benchmarks.experiments.runs import Findings, Mean, Row, ends, skewed_quartic, verdict
from examples import autoencoder, drifting_plant
from spsa_tuner import FDSA, SPSA, Bernoulli, SegmentedUniform, Tuner, UShaped


def valley(x):
    return (x[0] - 2) ** 4 + (x[0] - 2 * x[1]) ** 2


def xue(pool):
    cases = {  # the perturbation, a, the published error, and that of 20,000 independent runs
        "Bernoulli": (Bernoulli(), 0.02343, 0.012, 0.0498),
        "segmented, 0.5–1.472": (SegmentedUniform(low=0.5, high=1.472), 0.02489, 0.0069, 0.0514),
        "segmented, 0.9–1.0986": (SegmentedUniform(low=0.9, high=1.0986), 0.02423, 0.0075, 0.0488),
        "segmented, 0.4092–1.4908": (
            SegmentedUniform(low=0.4092, high=1.4908),
            0.02043,
            0.0032,
            0.056,
        ),
        "U-shaped, τ = 0": (UShaped(), 0.02211, 0.0076, 0.0559),
    }
    rows = []
    for case, (perturbation, a, published, repeated) in cases.items():
        method = SPSA(a=a, c=0.1, A=50, perturbation=perturbation)
        found = ends(pool, range(200), valley, [0, 3], 0.1, method, 1000)
        ours = Mean(np.sum((found - [2, 1]) ** 2, axis=1))
        other = "agrees" if ours.agrees_with(repeated) else "disagrees"
        said = f"{verdict(ours.agrees_with(published))}; {other} with an independent {repeated}"
        rows.append(Row(case, str(published), str(ours), said))
    return Findings(rows)


def one_step_errors(perturbation, count=40_000):
    """Pairs that are all asked at the start each give one step from there."""
    start, rng = np.array([0.3, 0.3]), np.random.default_rng(0)
    method = SPSA(a=0.1, c=0.1, alpha=0, gamma=0, perturbation=perturbation)
    opt, path = Tuner(start, method=method, seed=0), [start]
    for pair in opt.ask_many(count):
        opt.tell(*(x @ x - x[0] * x[1] + rng.normal() for x in pair), pair=pair)
        path.append(opt.x)
    return Mean(np.sum((start + np.diff(path, axis=0)) ** 2, axis=1))


def aldis(pool):
    taus = (1, 3, 14, 100)
    plain, *shaped = pool.map(one_step_errors, [Bernoulli(), *(UShaped(tau=tau) for tau in taus)])
    rows = [
        Row(f"τ = {tau}", "not below Bernoulli's", str(ours), verdict(not ours.is_below(plain)))
        for tau, ours in zip(taus, shaped, strict=True)
    ]
    return Findings([Row("Bernoulli", "", str(plain), ""), *rows])


def spall(pool):
    gains, problem = {"a": 0.3, "c": 0.05, "A": 50}, (skewed_quartic, np.ones(10), 0.5)
    still = [
        Mean(
            [skewed_quartic(x) for x in ends(pool, range(30), *problem, kind(**gains), cost * 500)]
        )
        for kind, cost in ((SPSA, 2), (FDSA, 20))
    ]
    jobs = [(kind, 400, seed) for kind in ("spsa", "fdsa") for seed in range(2)]
    errors = np.reshape([e for e, _ in pool.starmap(drifting_plant.track, jobs, 1)], (2, 2, -1))
    drifting = [Mean(runs[:, -100:].mean(axis=1)) for runs in errors]
    rows = [
        Row(case, "about equal", f"SPSA {ours}, FDSA {its}", verdict(ours.value < 1.5 * its.value))
        for case, (ours, its) in (("noisy quartic", still), ("drifting plant", drifting))
    ]
    steps, (spsa, fdsa) = np.arange(1, 401), errors.mean(axis=1)
    return Findings(
        rows,
        {"SPSA": (2 * steps, spsa), "FDSA": (824 * steps, fdsa)},
        ("Measurements of the drifting plant", "Tracking error"),
    )


def parabola(x):
    return x[0] ** 2 + x[0] + 2


def wave(x):
    return x[0] * np.sin(x[0])


def ravuru(pool):
    rows = []
    for case, loss, start, minimum in (
        ("x² + x + 2", parabola, 3, -0.5),
        ("x sin x", wave, 4, 4.91318),
        ("abs(x)", np.linalg.norm, 3, 0),
    ):
        ours = Mean(ends(pool, range(10), loss, [start], 0.01, SPSA(a=1, c=0.1, A=10), 2000))
        rows.append(Row(case, str(minimum), str(ours), verdict(abs(ours.value - minimum) < 0.01)))
    for case, method in (("published gains", autoencoder.PUBLISHED), ("`auto`", "auto")):
        trained = pool.map(partial(autoencoder.train, method, 40_000), range(2))
        ours = Mean([autoencoder.block_errors(weights, 4) for weights in trained])
        rows.append(Row(f"autoencoder, {case}", "it trains", str(ours), verdict(ours.value < 0.1)))
    for code, errors in autoencoder.fixed_code_errors(4).items():
        rows.append(Row(f"fixed code: {code}", "", f"{errors:.3f}", ""))
    return Findings(rows)


STEPS = np.geomspace(100, 6400, 7).round().astype(int)


def squared_errors(crn, seed):
    """The loss has a third derivative, and noise that depends on x, as both rates assume."""
    method = SPSA(a=2, c=1, A=10, alpha=1, gamma=0.49 if crn else 1 / 6)
    opt, rng, found = (
        Tuner(np.full(4, 0.1), method=method, crn=crn, seed=seed),
        np.random.default_rng(seed),
        [],
    )
    for k in range(1, STEPS[-1] + 1):
        pair, noise = opt.ask(), rng.normal(0, 0.5, (2, 5))
        noise = noise[[0, 0]] if pair.seed_plus == pair.seed_minus else noise
        opt.tell(
            *(np.sum(np.exp(x) - x) + n[0] + n[1:] @ x for x, n in zip(pair, noise, strict=True))
        )
        if k in STEPS:
            found.append(opt.x @ opt.x)
    return found


def rates(pool):
    rows, curves = [], {}
    for case, crn, rate in (
        ("independent noise", False, -1 / 3),
        ("common random numbers", True, -1 / 2),
    ):
        errors = np.array(pool.map(partial(squared_errors, crn), range(30)))
        groups = np.sqrt(errors.reshape(6, 5, -1).mean(axis=1))
        ours = Mean(np.polyfit(np.log(STEPS), np.log(groups.T), 1)[0])
        rows.append(Row(case, f"{rate:.3f}", str(ours), verdict(ours.agrees_with(rate))))
        curves[case] = STEPS, np.sqrt(errors.mean(axis=0))
        curves[f"slope {rate:.2f}"] = STEPS, curves[case][1][0] * (STEPS / STEPS[0]) ** rate
    return Findings(
        rows,
        curves,
        ("Iteration k", "Root mean square of ‖θ − θ*‖"),
    )
