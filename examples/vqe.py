"""Find the ground state of a spin chain with Qiskit's VQE, and spsa-tuner as its optimiser.

    pip install ".[scipy]" qiskit qiskit-algorithms
    python examples/vqe.py --runs 10

The estimator adds noise, as a limited number of shots would. Qiskit's own SPSA gets the same
starts and the same number of measurements.
"""

import argparse
from functools import partial

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_algorithms import VQE
from qiskit_algorithms.optimizers import SPSA
from qiskit_algorithms.utils import algorithm_globals
from scipy.optimize import minimize

from spsa_tuner import scipy_method

SPINS = 4
NOISE = 0.05  # the standard deviation of one measured energy
ANSATZ = real_amplitudes(SPINS, reps=1)
ISING = SparsePauliOp.from_sparse_list(
    [("ZZ", [i, i + 1], -1) for i in range(SPINS - 1)] + [("X", [i], -1) for i in range(SPINS)],
    SPINS,
)


def ours(measurements, seed):
    return partial(minimize, method=scipy_method, options={"maxfev": measurements, "seed": seed})


def qiskits(measurements, seed):
    algorithm_globals.random_seed = seed
    return SPSA(maxiter=(measurements - 51) // 2)  # 50 calibrate it, and 1 measures its answer


def solve(optimizer, seed):
    """The energy without noise at the start, and at the optimiser's answer."""
    rng = np.random.default_rng(seed)
    start = rng.uniform(-1, 1, ANSATZ.num_parameters)
    estimator = StatevectorEstimator(default_precision=NOISE, seed=rng)
    result = VQE(estimator, ANSATZ, optimizer, initial_point=start).compute_minimum_eigenvalue(
        ISING
    )
    return energy(start), energy(result.optimal_point)


def energy(angles):
    return Statevector(ANSATZ.assign_parameters(angles)).expectation_value(ISING).real


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--measurements", type=int, default=600)
    parser.add_argument("--runs", type=int, default=1)
    options = parser.parse_args()
    ground = np.linalg.eigvalsh(ISING.to_matrix())[0]
    print(f"The ground state's energy is {ground:.3f}. The median run's distance from it:")
    for name, optimizer in {"spsa-tuner": ours, "Qiskit's SPSA": qiskits}.items():
        runs = [solve(optimizer(options.measurements, seed), seed) for seed in range(options.runs)]
        start, end = np.median(runs, axis=0) - ground
        print(f"{name:>14}: from {start:.3f} to {end:.3f}")


if __name__ == "__main__":
    main()
