"""Two set-points of the BSM1 wastewater plant, tuned through a pool of workers.

    pip install bsm2-python    (500 MB; give it an environment of its own)
    python examples/wastewater.py --workers 2

A measurement simulates three days and takes several seconds. The study is kept in wastewater.db,
so the script can be stopped and run again. The cost has no fine for ammonium in the effluent and
the horizon is short, so it favours less oxygen than a real plant could run on.
"""

import argparse
from importlib.resources import files

from bsm2_python.bsm1_cl import BSM1CL

from spsa_tuner import Parameter, minimize

SET_POINTS = {  # in g/m³, starting from the benchmark's own
    "oxygen": Parameter(2.0, 0.3, 4.0),
    "nitrate": Parameter(1.0, 0.2, 4.0),
}
MINUTES = 24 * 60
WARM_UP, DAYS = 2, 3


def daily_cost(x, seed):
    """In euros: 0.1 for a kWh of aeration or pumping, and 0.1 for a kg of pollution units."""
    influent = str(files("bsm2_python") / "data" / "dryinfluent.csv")
    plant = BSM1CL(influent, endtime=DAYS, evaltime=1, use_noise=2, noise_seed=seed)
    total = 0.0
    for minute in range(DAYS * MINUTES):
        plant.step(minute, so4ref=x[0], sno2ref=x[1])
        if minute >= WARM_UP * MINUTES:
            total += 0.1 * (24 * (plant.ae + plant.pe) + plant.eqi_all[minute])
    return total / ((DAYS - WARM_UP) * MINUTES)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--budget", type=int, default=24)
    options = parser.parse_args()
    keywords = {"budget": options.budget, "crn": True, "seed": 0, "storage": "wastewater.db"}

    def tune():
        return minimize(daily_cost, SET_POINTS, workers=options.workers, progress=True, **keywords)

    tune().confirm(3)
    opt = tune()
    print(opt.status())
    before = [row.y for row in opt.history() if row.confirming and row.side == "minus"]
    print(f"The start costs {sum(before) / len(before):.0f} euros a day.")


if __name__ == "__main__":
    main()
