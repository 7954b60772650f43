"""The plant: one heater of the simulated TCLab board under PID control, beside a restless one."""

import io
import random
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import NamedTuple

from spsa_tuner.extras import needs_extra
from spsa_tuner.space.constraints import MeasuredConstraint
from spsa_tuner.space.parameters import Parameter

with needs_extra("demo", "the demo"):
    from tclab import TCLabModel

# A step test shows 0.6 °C per % of power, a lag of 150 s and a delay of 10 s. The start is what
# the IMC rule makes of that for a closed loop three times as quick as the open one (λ = 50 s).
GAINS = {
    "kp": Parameter(4.7, 0.5, 100, log=True),  # % of power per °C
    "ti": Parameter(155, 10, 1000, log=True),  # integral time, s
    "td": Parameter(4.8, 0.1, 60, log=True),  # derivative time, s
}

OVERSHOOT = MeasuredConstraint("overshoot", upper=5)  # % of the set-point's step

MINUTES = 10  # that one experiment takes
_PERIOD, _FILTER = 2, 10  # seconds; the filter is on the derivative
_STEP = 10  # °C above the room
_WEAR = 0.02  # °C of error that weigh as much as moving the heater by 1% each period


class Response(NamedTuple):
    cost: float  # the mean error in °C, plus a charge for working the heater
    overshoot: float


def experiment(gains: Mapping[str, float], seed: int) -> Response:
    """Step the set-point, and half-way through switch the other heater on as a load.

    The seed sets the sensor's noise and the size of the load.
    """
    kp, ti, td = gains["kp"], gains["ti"], gains["td"]
    random.seed(seed)  # the simulator draws from the global generator
    with redirect_stdout(io.StringIO()):
        board = TCLabModel(synced=False)
    board.tlast = 0  # it starts from the wall clock, which would make runs differ
    target, previous, duration = board.Ta + _STEP, board.T1, 60 * MINUTES
    integral = slope = power = total = 0.0
    peak = smoothed = previous
    for now in range(0, duration, _PERIOD):
        board.update(now)
        if now == duration // 2:
            board.Q2(random.uniform(70, 90))
        temperature = board.T1
        error, share = target - temperature, _PERIOD / (_PERIOD + _FILTER)
        slope += ((temperature - previous) / _PERIOD - slope) * share
        smoothed += (temperature - smoothed) * share
        wanted = kp * (error + integral / ti - td * slope)
        last, power, previous = power, board.Q1(wanted), temperature
        if power == wanted:  # no wind-up while the heater is at a limit
            integral += error * _PERIOD
        total += abs(error) + _WEAR * abs(power - last)
        peak = max(peak, smoothed) if now < duration // 2 else peak
    return Response(total * _PERIOD / duration, 100 * max(peak - target, 0) / _STEP)
