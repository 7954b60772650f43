"""The tuner's own cost in process, beside other SPSA libraries, with a loss that costs nothing."""

import itertools
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np

from spsa_tuner import SPSA, Tuner

PAIRS = {10: 2000, 1_000: 1000, 10_000: 300, 100_000: 60}  # that are timed, by parameters


def loss(x: np.ndarray) -> float:
    return float(x[0] * x[0] + x[-1])


def bounds(p: int) -> np.ndarray:
    """They differ between the parameters, as real ones do."""
    return np.column_stack([np.full(p, -1.0), np.linspace(1, 2, p)])


def ours(p: int, pairs: int, method: SPSA | str = "spsa") -> Callable[[], object]:
    opt = Tuner(np.full(p, 0.5), bounds=bounds(p), method=method, budget=2 * pairs, seed=0)

    def loop() -> None:
        for _ in range(pairs):
            x_plus, x_minus = opt.ask()
            opt.tell(loss(x_plus), loss(x_minus))

    return loop


def ours_with_given_gains(p: int, pairs: int) -> Callable[[], object]:
    return ours(p, pairs, SPSA(a=0.1, c=0.1, A=10))


def bare_numpy(p: int, pairs: int) -> Callable[[], object]:
    """No checks, ids, seeds or history."""
    rng, (lower, upper) = np.random.default_rng(0), bounds(p).T.copy()

    def loop() -> None:
        x = np.full(p, 0.5)
        for k in range(pairs):
            offset = 0.1 / (k + 1) ** 0.101 * (2.0 * rng.integers(2, size=p) - 1)
            difference = loss((x + offset).clip(lower, upper)) - loss(
                (x - offset).clip(lower, upper)
            )
            x = (x - 0.1 / (k + 11) ** 0.602 * difference / 2 / offset).clip(lower, upper)

    return loop


def noisyopt(p: int, pairs: int) -> Callable[[], object]:
    from noisyopt import minimizeSPSA

    ends = bounds(p)
    return lambda: minimizeSPSA(loss, np.full(p, 0.5), bounds=ends, niter=pairs, paired=False)


def qiskit(p: int, pairs: int) -> Callable[[], object]:
    from qiskit_algorithms.optimizers import SPSA

    optimizer = SPSA(maxiter=pairs, learning_rate=0.01, perturbation=0.1)
    return lambda: optimizer.minimize(loss, np.full(p, 0.5))


def nevergrad(p: int, pairs: int) -> Callable[[], object]:
    import nevergrad as ng

    space = ng.p.Array(init=np.full(p, 0.5)).set_mutation(sigma=0.1).set_bounds(-1, 1, "clipping")
    return lambda: ng.optimizers.SPSA(space, budget=2 * pairs).minimize(loss)


# Each loop, the share of the pairs that it runs, and the most parameters that it is given.
LOOPS = {
    "`spsa`, default gains": (ours, 1, 100_000),
    "`spsa`, given gains": (ours_with_given_gains, 1, 100_000),
    "noisyopt": (noisyopt, 1, 100_000),
    "bare NumPy loop": (bare_numpy, 1, 100_000),
    "Qiskit SPSA": (qiskit, 0.1, 1_000),  # it makes a p × p matrix for each pair
    "Nevergrad SPSA": (nevergrad, 0.1, 100_000),
}


def microseconds_a_pair(rounds: int = 9) -> dict[str, dict[int, float]]:
    """The least of several rounds, taken in turn so that a busy moment hits every loop alike."""
    warnings.simplefilter("ignore")
    best: dict[str, dict[int, float]] = {name: {} for name in LOOPS}
    for (p, pairs), _, name in itertools.product(PAIRS.items(), range(rounds), LOOPS):
        prepare, share, most = LOOPS[name]
        if p <= most:
            loop, count = prepare(p, int(pairs * share)), int(pairs * share)
            start = time.process_time()
            loop()
            took = 1e6 * (time.process_time() - start) / count
            best[name][p] = min(took, best[name].get(p, took))
    return best


def peak_bytes(p: int) -> int:
    """Of a new `spsa` study and its first 100 pairs."""
    tracemalloc.start()
    ours(p, 100)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def start_up_seconds(rounds: int = 7) -> dict[str, float]:
    commands = {
        "`import numpy, pydantic`": ["-c", "import numpy, pydantic"],
        "`import spsa_tuner`": ["-c", "import spsa_tuner"],
        "`from spsa_tuner import Tuner`": ["-c", "from spsa_tuner import Tuner"],
        "`spsa-tuner --help`": ["-m", "spsa_tuner", "--help"],
    }
    best: dict[str, float] = {}
    for _, (name, arguments) in itertools.product(range(rounds), commands.items()):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        took = time.perf_counter() - start
        best[name] = min(took, best.get(name, took))
    return best
