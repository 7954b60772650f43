import numpy as np
import pytest

from spsa_tuner import ConflictError, InputError, Parameter, Tuner
from tests.losses import bowl


def eventful_run(opt):
    """Mostly lone pairs, with every other kind of call now and then."""
    chance = np.random.default_rng(0)
    while not opt.done:
        pair, event = opt.ask(), chance.integers(12)
        losses = [bowl(x) for x in pair]
        pair.x_plus[:] = np.nan
        if event == 0:
            opt.fail(pair)
            continue
        if event == 1:
            assert [hold.pair for hold in opt.waiting()] == [pair.id] * 2
        elif event == 2:
            with pytest.raises(InputError, match="y_minus"):
                opt.tell(1.0, np.nan)
        elif event == 3:
            opt.tell_many((other, 1.0, 2.0) for other in opt.ask_many(1))
        assert opt.tell(*losses) == "counted"
        if event == 4:
            assert opt.tell(*losses, pair=pair) == "repeated"
            with pytest.raises(ConflictError):
                opt.tell(7.0, 7.0, pair=pair)
    return opt


@pytest.mark.parametrize("keywords", [{}, {"method": "spsa", "crn": True, "maximize": True}])
def test_the_short_cut_in_memory_equals_the_full_path_in_storage(keywords, tmp_path):
    x0 = {"a": Parameter(2, 0.1, 9, log=True), "n": Parameter(3, 0, 9, integer=True)}
    quick, full = (
        eventful_run(Tuner(x0, budget=201, seed=1, storage=storage, **keywords))
        for storage in (None, tmp_path / "runs.db")
    )
    assert quick.history() == full.history()
    assert quick.status() == full.status()
