"""One corner of a car, driven over a random road: a simulator as a stand-alone program.

    python quarter_car.py --spring 30000 --bump 2500 --rebound 2500 --seed 1

The body rests on a spring and a damper, and those on a wheel with an elastic tyre. The damper has
one rate as it shortens (bump), and another as it extends (rebound). The road's slope is white
noise, which is the usual model of a road's roughness.
"""

import argparse
import json
import math
import random

BODY, WHEEL = 320.0, 40.0  # kg
TYRE = 200_000.0  # N/m
SPEED = 20.0  # m/s
ROUGHNESS = 2 * math.pi**2 * 2.56e-6  # m: the spectral density of the slope of an average road
STEP, STRETCHES, STEPS_PER_STRETCH = 0.002, 8, 1500  # 24 seconds, in 8 stretches


def drive(spring, bump, rebound, seed):
    """For each stretch of road: the RMS of the acceleration, the travel and the tyre's load."""
    road = random.Random(seed)
    travel = squeeze = body_speed = wheel_speed = 0.0
    for _ in range(STRETCHES):
        squares = [0.0, 0.0, 0.0]
        for _ in range(STEPS_PER_STRETCH):
            closing = wheel_speed - body_speed
            force = spring * travel + (bump if closing > 0 else rebound) * closing
            body_speed += STEP * force / BODY
            wheel_speed += STEP * (TYRE * squeeze - force) / WHEEL
            travel += STEP * (wheel_speed - body_speed)
            squeeze += road.gauss(0, math.sqrt(ROUGHNESS * SPEED * STEP)) - STEP * wheel_speed
            squares[0] += (force / BODY) ** 2
            squares[1] += travel**2
            squares[2] += (TYRE * squeeze) ** 2
        yield [math.sqrt(total / STEPS_PER_STRETCH) for total in squares]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--spring", type=float, required=True, help="N/m")
    parser.add_argument("--bump", type=float, required=True, help="N s/m")
    parser.add_argument("--rebound", type=float, required=True, help="N s/m")
    parser.add_argument("--seed", type=int, required=True, help="chooses the road")
    shaking, travel, load = zip(*drive(**vars(parser.parse_args())), strict=True)
    mean = sum(shaking) / STRETCHES
    variance = sum((each - mean) ** 2 for each in shaking) / (STRETCHES - 1)
    result = {
        "loss": round(mean, 4),  # m/s²
        "stderr": round(math.sqrt(variance / STRETCHES), 4),
        "travel": round(1000 * sum(travel) / STRETCHES, 2),  # mm
        "metrics": {"tyre_load": round(sum(load) / STRETCHES)},  # N
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
