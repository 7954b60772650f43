import math

import numpy as np
import pytest

from spsa_tuner.plants.losses import Term, Trace, weighted_sum

TIMES = 40 * np.linspace(0, 1, 4001) ** 2  # unevenly spaced


def loss(kind, y, step, **more):
    trace = Trace(TIMES, {"y": y, "setpoint": np.full_like(y, 50 + step)}, step)
    return weighted_sum([Term(kind, "y", "setpoint", **more)], trace)


@pytest.mark.parametrize("step", [5, -5])
def test_a_first_order_response_has_its_textbook_values(step):
    tau = 2
    y = 50 + step * (1 - np.exp(-TIMES / tau))
    expected = {
        "iae": 5 * tau,
        "ise": 25 * tau / 2,
        "itae": 5 * tau**2,
        "overshoot": 0,
        "settling_time": tau * math.log(50),
        "mean": 50 + step * (1 - tau / 40),
        "std": 5 * math.sqrt(tau / 80 - (tau / 40) ** 2),
        "last": 50 + step,
        "min": min(50, 50 + step),
        "max": max(50, 50 + step),
        "travel": 5,
    }
    assert {kind: loss(kind, y, step) for kind in expected} == pytest.approx(expected, rel=1e-4)
    assert loss("settling_time", y, step, band=5) == pytest.approx(tau * math.log(20), rel=1e-4)


@pytest.mark.parametrize("step", [5, -5])
def test_a_damped_oscillation_has_its_textbook_overshoot(step):
    damping, frequency = 0.3, math.sqrt(1 - 0.3**2)
    swing = np.cos(frequency * TIMES) + damping / frequency * np.sin(frequency * TIMES)
    y = 50 + step * (1 - np.exp(-damping * TIMES) * swing)
    expected = 100 * math.exp(-math.pi * damping / frequency)
    assert loss("overshoot", y, step) == pytest.approx(expected, rel=1e-4)


def test_a_response_that_never_settles_takes_the_whole_duration():
    assert loss("settling_time", np.full_like(TIMES, 54), 5) == 40
    assert loss("settling_time", np.full_like(TIMES, 55), 5) == 0


def test_terms_are_weighted_and_summed():
    trace = Trace(np.array([0.0, 1, 2]), {"y": np.array([1.0, 3, 2])}, 0.0)
    terms = [Term("iae", "y", reference=1.0, weight=2), Term("travel", "y", weight=-0.5)]
    assert weighted_sum(terms, trace) == 2 * 2.5 - 0.5 * 3
