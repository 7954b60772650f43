"""Draw a study of the simulated tank: each measurement, and the step response before and after.

    pip install ".[plot]"
    python plot.py study.db tank.png

The two responses are simulated here, so the servers need not be running.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from simulator import SPEED, Tank

from spsa_tuner import open_storage

TIMES = np.linspace(0, 1.2, 241)  # real seconds, as in the plant file
START, OVERSHOOT_LIMIT = (0.8, 0.03, 0.0), 10


def step_response(gains):
    now = 0.0
    tank, levels = Tank(clock=lambda: now), []
    for name, value in zip(("Kp", "Ki", "Kd", "SP"), (*gains, 55.0), strict=True):
        tank.write(name, value)
    for now in TIMES:  # noqa: B007 (the tank's clock reads it)
        levels.append(tank.read("PV"))
    return np.array(levels)


def draw(history, tuned):
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    losses, responses = figure.subplots(1, 2)
    measured = [(n, row) for n, row in enumerate(history, 1) if row.y is not None]
    for label, marker, is_over in ("within the limit", "o", False), ("overshoots", "^", True):
        rows = [
            (n, r.y) for n, r in measured if (r.measured["overshoot"] > OVERSHOOT_LIMIT) == is_over
        ]
        losses.plot(*zip(*rows, strict=True), marker, label=label)
    failed = [n for n, row in enumerate(history, 1) if row.y is None]
    if failed:
        losses.plot(failed, np.zeros(len(failed)), "x", color="red", label="aborted", clip_on=False)
    losses.set(xlabel="measurement", ylabel="integral of the absolute error", ylim=0)
    responses.axhline(55, color="grey", linewidth=0.8)
    responses.axhline(55 + 5 * OVERSHOOT_LIMIT / 100, color="grey", linestyle=":", label="limit")
    for label, colour, gains in ("before", "grey", START), ("after", "C0", tuned):
        responses.plot(SPEED * TIMES, step_response(gains), color=colour, label=label)
    responses.set(xlabel="simulated seconds after the step", ylabel="level (%)")
    losses.legend(frameon=False)
    responses.legend(frameon=False, loc="lower right")
    return figure


def main(storage, picture):
    with open_storage(storage, create=False) as studies:
        opt = studies.open(next(iter(studies.list())))
        draw([row for row in opt.history() if not row.confirming], opt.x).savefig(picture, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
