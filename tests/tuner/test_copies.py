import copy
import pickle

import numpy as np
import pytest

from spsa_tuner import Tuner
from tests.losses import answer, finish


def clip(x):
    return np.clip(x, 0.75, 3)


@pytest.mark.parametrize(
    "how", [Tuner.copy, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))]
)
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(how):
    opt = Tuner([1.0, 2.0], method="spsa", budget=20, constraints=clip)
    answer(opt, opt.ask())
    out = opt.ask()
    twin = how(opt)
    for each in (twin, opt):
        assert each.measurements == 2
        assert answer(each, each.ask()) == "counted"
        each.tell(1, 2)
        finish(each)
    assert twin.history() == opt.history()
    assert twin.history()[4].pair == out.id


def test_a_stored_tuner_is_copied_only_on_request(tmp_path):
    opt = Tuner([1.0], method="spsa", budget=4, storage=tmp_path / "runs.db")
    with pytest.raises(TypeError, match=r"save\(\)"):
        pickle.dumps(opt)
    assert (finish(opt.copy()).measurements, opt.measurements) == (4, 0)
