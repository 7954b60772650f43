"""Other tuners behind one signature: tuner(problem, seed) -> the point that it recommends.

Each peer keeps its default settings, works in the unit cube (which spares it the units), and has
its points clipped to the bounds. Under common random numbers each pair or generation shares a seed.
"""

from __future__ import annotations

import numpy as np

from benchmarks.arena.problems import Problem


class UnitCube:
    """The problem as a function on [0, 1]^p; `group` successive calls share a seed under CRN."""

    def __init__(self, problem: Problem, seed: int, group: int = 1) -> None:
        self.problem, self.seed, self.group, self.calls = problem, seed, group, 0
        self.rng = np.random.default_rng([seed, 77])
        # The peers need a box: an open side ends at ten times the start, or past the optimum.
        reach = max(10 * np.abs(problem.x0).max(), problem.reach)
        self.lower = np.where(np.isfinite(problem.lower), problem.lower, -reach)
        self.width = np.where(np.isfinite(problem.upper), problem.upper, reach) - self.lower
        self.start = (problem.x0 - self.lower) / self.width

    def point(self, u: np.ndarray) -> np.ndarray:
        return self.lower + np.clip(u, 0, 1) * self.width

    def __call__(self, u: np.ndarray, **_: object) -> float:
        rng = self.rng
        if self.problem.crn:
            rng = np.random.default_rng([self.seed, self.calls // self.group])
        self.calls += 1
        return float(self.problem.measure(self.point(u), rng))


def qiskit_spsa(problem, seed):
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed = seed
    f = UnitCube(problem, seed, group=2)
    turn = 2 * np.pi  # its defaults assume angles; calibration takes 50 measurements
    found = SPSA(maxiter=(problem.budget - 50) // 2).minimize(lambda t: f(t / turn), f.start * turn)
    return f.point(found.x / turn)


def noisyopt_spsa(problem, seed):
    from noisyopt import minimizeSPSA

    np.random.seed(seed)
    f = UnitCube(problem, seed, group=2)
    found = minimizeSPSA(
        lambda t: f(t / 10),
        f.start * 10,
        bounds=[(0, 10)] * len(f.start),
        niter=problem.budget // 2,
        paired=False,
    )  # its default c = 1 is a tenth
    return f.point(found.x / 10)


def cma_es(problem, seed, diagonal=False, **options):
    from cmaes import CMA, SepCMA

    if len(problem.x0) > 100 and not diagonal:
        return None  # minutes a run
    if len(problem.x0) == 1 and diagonal:
        return None  # refused
    f = UnitCube(problem, seed)
    box = np.tile([0.0, 1.0], (len(f.start), 1))
    search = (SepCMA if diagonal else CMA)(
        f.start, 0.2, bounds=box, seed=seed, n_max_resampling=3, **options
    )
    f.group = search.population_size
    for _ in range(problem.budget // f.group):
        search.tell([(u, f(u)) for u in [search.ask() for _ in range(f.group)]])
    return f.point(search.mean)


def cma_es_lra(problem, seed):
    return cma_es(problem, seed, lr_adapt=True)


def sep_cma_es(problem, seed):
    return cma_es(problem, seed, diagonal=True)


def nevergrad_tuner(name):
    def tune(problem, seed):
        import nevergrad as ng

        f = UnitCube(problem, seed, group=2)
        space = (
            ng.p.Array(init=f.start).set_bounds(0, 1, method="clipping").set_mutation(sigma=0.16)
        )
        space.random_state.seed(seed)
        space.function.deterministic = False
        search = ng.optimizers.registry[name](space, budget=problem.budget)
        return f.point(search.minimize(f).value)

    return tune


def bobyqa(problem, seed):
    import pybobyqa

    if len(problem.x0) > 10:
        return None  # minutes a run
    np.random.seed(seed)
    f = UnitCube(problem, seed, group=problem.budget)
    box = np.zeros_like(f.start), np.ones_like(f.start)
    found = pybobyqa.solve(
        f,
        f.start,
        bounds=box,
        maxfun=problem.budget,
        objfun_has_noise=True,
        npt=2 * len(f.start) + 1,
        do_logging=False,
    )
    return f.point(found.x)


def run_optuna(problem, seed, sampler):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    f = UnitCube(problem, seed, group=problem.budget)
    names = [f"u{i}" for i in range(len(f.start))]
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.enqueue_trial(dict(zip(names, f.start, strict=True)))
    study.optimize(lambda t: f(np.array([t.suggest_float(n, 0, 1) for n in names])), problem.budget)
    return f, names, study


def optuna_tpe(problem, seed):
    import optuna

    if len(problem.x0) > 10 or problem.budget > 1000:
        return None  # minutes a run
    f, names, study = run_optuna(problem, seed, optuna.samplers.TPESampler)
    return f.point(np.array([study.best_params[n] for n in names]))


def optuna_gp(problem, seed):
    """Optuna's Gaussian-process sampler. It recommends the trial that its model thinks best."""
    import optuna
    from optuna._gp import gp, prior

    if problem.budget > 120:
        return None  # minutes a run
    f, names, study = run_optuna(problem, seed, optuna.samplers.GPSampler)
    u = np.array([[t.params[n] for n in names] for t in study.trials])
    y = np.array([t.value for t in study.trials])
    if y.max() - np.median(y) > 100 * (np.median(y) - y.min()):  # the model is blind near the best
        return f.point(u[y.argmin()])
    import torch

    model = gp.fit_kernel_params(
        X=u,
        Y=(y - y.mean()) / y.std(),
        is_categorical=np.zeros(len(names), bool),
        log_prior=prior.default_log_prior,
        minimum_noise=prior.DEFAULT_MINIMUM_NOISE_VAR,
        deterministic_objective=False,
    )
    return f.point(u[int(model.posterior(torch.from_numpy(u))[0].argmin())])


def pybads(problem, seed):
    """Bayesian adaptive direct search, told that there is noise, and with no final repeats."""
    from pybads import BADS

    if problem.budget > 500:
        return None  # minutes a run
    f = UnitCube(problem, seed, group=problem.budget)
    zeros = np.zeros_like(f.start)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": problem.budget,
        "noise_final_samples": 0,
        "display": "off",
        "random_seed": seed,
    }
    unit = abs(problem.loss(problem.x0) - problem.minimum) / 30  # it expects noise of about 1
    found = BADS(
        lambda u: f(np.ravel(u)) / unit,
        f.start.clip(0.002, 0.998),
        zeros,
        zeros + 1,
        zeros + 0.002,
        zeros + 0.998,
        options=options,
    ).optimize()
    return f.point(np.ravel(found["x"]))


PEERS = {
    "qiskit-spsa": qiskit_spsa,
    "noisyopt-spsa": noisyopt_spsa,
    "nevergrad-spsa": nevergrad_tuner("SPSA"),
    "nevergrad-tbpsa": nevergrad_tuner("TBPSA"),
    "cma-es": cma_es,
    "cma-es-lra": cma_es_lra,
    "sep-cma-es": sep_cma_es,
    "py-bobyqa": bobyqa,
    "optuna-tpe": optuna_tpe,
    "pybads": pybads,
    "optuna-gp": optuna_gp,
}
