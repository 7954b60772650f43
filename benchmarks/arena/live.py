"""Tuning a live PID loop: overshoot is limited to 10%, and the plant trips beyond 50%.

    python -m benchmarks.arena.live [--seeds N] [--whole-pairs]

The tuner gets generous bounds, the limit and 50 experiments, of which a tripped one is one. A trip
is told as `Failed`, or with --whole-pairs through `fail`, which gives up the pair.
"""

import argparse
from functools import cache
from multiprocessing import Pool

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.arena.rigs import pid_test
from spsa_tuner import Failed, MeasuredConstraint, Tuner

LIMIT, TRIP, BUDGET = 10.0, 50.0, 50
BROKEN = 1.15  # an answer breaks the limit if its overshoot is this many times as large
LOOPS = {  # process, start, upper bounds
    "dead-time": (([2], np.convolve([10, 1], [2, 1]), 4.0, 150), [0.3, 0.02, 0.3], [5, 1, 10]),
    "four-lags": (([1], np.poly([-1] * 4), 0.0, 50), [0.4, 0.1, 0.3], [10, 3, 10]),
    "inverse-response": (([-0.7, 1], np.poly([-1] * 3), 0.0, 40), [0.3, 0.1, 0.2], [4, 2, 4]),
    "ringing-start": (([1], [2, 1], 1.0, 20), [1.6, 1.1, 0.1], [6, 3, 3]),
}


@cache
def least_cost(name):
    process, start, upper = LOOPS[name]
    test = pid_test(*process)

    def penalised(x):
        cost, overshoot = test(x)
        return cost + max(overshoot - LIMIT, 0)

    bounds = [(0, end) for end in upper]
    search = {"x0": start, "seed": 0, "maxiter": 150, "tol": 1e-5, "polish": False}
    return differential_evolution(penalised, bounds, **search).fun


def tune(name, seed, whole_pairs):
    """The answer's cost, the shares of points over twice the limit and of trips, and `broken`."""
    process, start, upper = LOOPS[name]
    test, rng, seen = pid_test(*process), np.random.default_rng(seed), []
    limit, bounds = MeasuredConstraint("overshoot", upper=LIMIT), [(0, end) for end in upper]
    opt = Tuner(start, bounds=bounds, constraints=limit, budget=BUDGET, seed=seed)
    while len(seen) < BUDGET and not opt.done:
        point = opt.ask_one()
        cost, overshoot = test(point.x)
        seen.append(overshoot)
        cost, noisy = cost * rng.normal(1, 0.02), rng.normal(overshoot, 0.5)
        if overshoot <= TRIP:
            opt.tell_one(cost, measured={"overshoot": noisy})
        elif whole_pairs:
            opt.fail(point, "tripped")
        else:
            opt.tell_one(Failed("tripped"))
    (cost, overshoot), seen = test(opt.x), np.array(seen)
    return cost, np.mean(seen > 2 * LIMIT), np.mean(seen > TRIP), overshoot > BROKEN * LIMIT


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--whole-pairs", action="store_true")
    options, rows = parser.parse_args(), {}
    with Pool() as pool:
        for name, (process, start, _) in LOOPS.items():
            runs = [(name, seed, options.whole_pairs) for seed in range(options.seeds)]
            costs, *shares = np.array(pool.starmap(tune, runs, 1)).T
            best, first = least_cost(name), pid_test(*process)(np.array(start))[0]
            rows[name] = [(np.median(costs) - best) / abs(first - best), *np.mean(shares, axis=1)]
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    print("| Loop | Gap | Over twice the limit | Trips | Answers that break it |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, (gap, *shares) in rows.items():
        print(f"| {name} | {gap:.3f} | " + " | ".join(f"{share:.1%}" for share in shares) + " |")


if __name__ == "__main__":
    main()
