"""Tune the parameters of an FMU through FMPy: the smoothest ride within the suspension's travel.

    pip install fmpy pythonfmu
    pythonfmu build -f examples/fmu/quarter_car.py
    python examples/fmu/tune.py QuarterCar.fmu

For a model of your own, change the parameters' names and what `ride` makes of the outputs.
"""

import argparse
from functools import partial

import numpy as np
from fmpy import simulate_fmu

from spsa_tuner import MeasuredConstraint, Parameter, minimize

PARAMETERS = {
    "spring": Parameter(30e3, lower=10e3, upper=60e3),  # N/m
    "damper": Parameter(3e3, lower=300, upper=6e3),  # N s/m
}
MAX_TRAVEL = 40  # mm


def ride(fmu, x):
    """The body's root-mean-square acceleration in m/s², and the suspension's travel in mm."""
    values = dict(zip(PARAMETERS, x, strict=True))
    outputs = simulate_fmu(fmu, start_values=values, stop_time=2, output_interval=0.01)
    discomfort = np.sqrt(np.mean(outputs["acceleration"] ** 2))
    return discomfort, {"travel": 1000 * np.abs(outputs["travel"]).max()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("fmu")
    measure = partial(ride, parser.parse_args().fmu)
    limit = MeasuredConstraint("travel", upper=MAX_TRAVEL)
    opt = minimize(measure, PARAMETERS, constraints=limit, budget=30, seed=0)
    for label, x in ("start", [each.start for each in PARAMETERS.values()]), ("tuned", opt.x):
        discomfort, measured = measure(x)
        print(
            f"{label}: spring {x[0]:.0f} N/m, damper {x[1]:.0f} N s/m: "
            f"{discomfort:.2f} m/s2 with {measured['travel']:.1f} mm of travel"
        )


if __name__ == "__main__":
    main()
