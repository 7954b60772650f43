"""`auto` on SimOpt's simulators, from their own starts, bounds and budgets, beside its solvers.

    python -m benchmarks.simopt [--seeds N] [--no-peers] [PROBLEM ...]

It needs `simoptlib`, in an environment of its own since that pins NumPy.
"""

import argparse
import contextlib
import os
import tempfile
from multiprocessing import Pool

import numpy as np

from spsa_tuner import Tuner

# Every problem with real parameters and bounds only. `auto` was developed on the first six.
PROBLEMS = [
    *("SAN-1", "SSCONT-1", "MM1-1", "CNTNEWS-1", "DYNAMNEWS-1", "IRONORECONT-1"),
    *("FIXEDSAN-1", "PARAMESTI-1", "AMBULANCE-1", "EXAMPLE-1"),
]
SOLVERS = ["ASTRODF", "NELDMD", "STRONG", "SPSA"]
FRESH = 200  # replications that judge a point, the same for every point


def load(name):
    from simopt.directory import problem_directory

    return problem_directory[name]()


def simulate(problem, x, seed, stream=0, count=1):
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution

    solution = Solution(tuple(map(float, x)), problem)
    streams = [MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in range(problem.model.n_rngs)]
    solution.attach_rngs(streams, copy=False)
    problem.simulate(solution, count)
    return float(solution.objectives_mean[0])


def judge(problem, x):
    return simulate(problem, x, seed=0, stream=50, count=FRESH)


def tune(problem, seed):
    opt = Tuner(
        problem.factors["initial_solution"],
        bounds=list(zip(problem.lower_bounds, problem.upper_bounds, strict=True)),
        budget=problem.factors["budget"],
        maximize=problem.minmax[0] > 0,
        crn=True,
        seed=seed,
    )
    for pair in opt.pairs():
        opt.tell(
            simulate(problem, pair.x_plus, pair.seed_plus),
            simulate(problem, pair.x_minus, pair.seed_minus),
        )
    return opt.x


def solve(name, solver, seeds):
    """Each run's last recommendation, by SimOpt's own harness and default settings."""
    from simopt.experiment_base import ProblemSolver

    experiment = ProblemSolver(solver, name, create_pickle=False)
    experiment.run(seeds, n_jobs=1)
    return [run[-1] for run in experiment.all_recommended_xs]


def results(name, solver, seeds):
    problem = load(name)
    if solver == "start":
        points = [problem.factors["initial_solution"]]
    elif solver == "auto":
        points = [tune(problem, seed) for seed in range(seeds)]
    else:
        points = solve(name, solver, seeds)
    return [judge(problem, x) for x in points]


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", default=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    os.environ["MRG32K3A_BACKEND"] = "rust"
    columns = ["start", "auto", *([] if options.no_peers else SOLVERS)]
    print(f"| Problem | Seeks | {' | '.join(columns)} | Worst of auto |")
    print("| --- | --- |" + " ---: |" * (len(columns) + 1))
    # SimOpt writes into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), Pool() as pool:
        runs = {
            name: [pool.apply_async(results, (name, each, options.seeds)) for each in columns]
            for name in options.names
        }
        for name, row in runs.items():
            found = [run.get() for run in row]
            seeks, worst = ("most", min) if load(name).minmax[0] > 0 else ("least", max)
            cells = [f"{value:.5g}" for value in (*map(np.median, found), worst(found[1]))]
            print(f"| {name} | {seeks} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
