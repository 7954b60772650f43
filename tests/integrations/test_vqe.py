import runpy
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "examples" / "vqe.py"


def test_as_the_optimiser_of_a_vqe_it_nears_the_ground_state():
    vqe = runpy.run_path(str(EXAMPLE))
    ground = np.linalg.eigvalsh(vqe["ISING"].to_matrix())[0]
    start, end = vqe["solve"](vqe["ours"](measurements=150, seed=0), seed=0)
    assert 0 <= end - ground < (start - ground) / 5
