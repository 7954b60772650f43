"""A real ensemble: the generator in one worker process, and the simulations in three others."""

import itertools

import numpy as np
from gest_api.vocs import VOCS, ContinuousVariable
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from spsa_tuner import GestGenerator

runs = itertools.count(1)


def outputs(flow, pumps):
    return {"cost": (flow - 8) ** 2 / 4 + (pumps - 2) ** 2, "pressure": 2 * flow, "energy": flow**2}


def simulate(point):
    crashed = {"cost": np.nan} if next(runs) == 9 else {}
    return outputs(point["flow"], point["pumps"]) | crashed


def earlier_data():
    numbers = [(name, float) for name in ("flow", "density", "cost", "pressure", "energy")]
    rows = np.zeros(3, [*numbers, ("pumps", int), ("sim_ended", bool), ("sim_started", bool)])
    rows["flow"], rows["pumps"], rows["density"] = [1, 3, 7], [1, 5, 3], 0.9
    rows["sim_ended"] = rows["sim_started"] = True
    for name, column in outputs(rows["flow"], rows["pumps"]).items():
        rows[name] = column
    return rows


if __name__ == "__main__":
    vocs = VOCS(
        variables={"flow": [0, 10], "pumps": ContinuousVariable(domain=[1, 6], dtype=int)},
        objectives={"cost": "MINIMIZE"},
        constraints={"pressure": ["LESS_THAN", 12]},
        constants={"density": 0.9},
        observables=["energy"],
    )
    generator = GestGenerator(vocs, seed=1, budget=36, storage="runs.db")
    ensemble = Ensemble(
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=3),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=36),
        libE_specs=LibeSpecs(comms="local", nworkers=4, final_gen_send=True),
        H0=earlier_data(),
    )
    np.save("history.npy", ensemble.run()[0])
