"""The plant: one heater of the simulated TCLab board under PID control, beside a restless one."""

import io
import random
from collections.abc import Mapping
from contextlib import redirect_stdout

from spsa_tuner.extras import needs_extra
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

_PERIOD, _FILTER, _DURATION = 2, 10, 900  # seconds; the filter is on the derivative
_WEAR = 0.02  # °C of error that weigh as much as moving the heater by 1% each period


def cost(gains: Mapping[str, float], seed: int) -> float:
    """Fifteen minutes' mean error in °C, plus a charge for working the heater.

    The seed sets the sensor's noise, the set-points, and the load from the other heater.
    """
    kp, ti, td = gains["kp"], gains["ti"], gains["td"]
    random.seed(seed)  # the simulator draws from the global generator
    with redirect_stdout(io.StringIO()):
        board = TCLabModel(synced=False)
    board.tlast = 0  # it starts from the wall clock, which would make runs differ
    previous, target, integral, slope, power, total = board.T1, 0.0, 0.0, 0.0, 0.0, 0.0
    for now in range(0, _DURATION, _PERIOD):
        board.update(now)
        if now % 300 == 0:
            target = (28 if now == 0 else target) + random.uniform(0, 5)
        if now % 100 == 0:
            board.Q2(random.uniform(0, 100))
        temperature = board.T1
        error = target - temperature
        slope += ((temperature - previous) / _PERIOD - slope) * _PERIOD / (_PERIOD + _FILTER)
        wanted = kp * (error + integral / ti - td * slope)
        last, power, previous = power, board.Q1(wanted), temperature
        if power == wanted:  # no wind-up while the heater is at a limit
            integral += error * _PERIOD
        total += abs(error) + _WEAR * abs(power - last)
    return total * _PERIOD / _DURATION
