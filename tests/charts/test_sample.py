import numpy as np

from spsa_tuner import Tuner
from spsa_tuner.charts.sample import Sample
from tests.losses import answer


def test_following_a_run_gives_the_same_sample_as_one_reading_at_its_end():
    opt = Tuner([0.0], method="spsa", seed=1)
    followed, fresh, skimmed = (Sample(opt.history, 1) for _ in range(3))
    skimmed.scanned = 300
    for k in range(2500):
        if k % 500 == 250:
            opt.tell_one(1.0, point=opt.ask_one())  # pairs no longer start at even positions
        answer(opt, opt.ask())
        if k % 97 == 0:
            followed.update(opt.status().rows)
    for sample in (followed, fresh, skimmed):
        sample.update(opt.status().rows)
    assert followed.rows() == fresh.rows()
    assert 1024 <= len(fresh.even) <= 2048
    assert fresh.even == skimmed.even == [row for row in opt.history() if row.position % 8 < 2]


def test_a_long_run_keeps_its_wild_losses_and_its_edits():
    opt = Tuner([0.0], bounds=(-1, 1), method="spsa", seed=1)
    losses = np.random.default_rng(0).normal(size=(1500, 2))
    losses[101, 0], losses[703, 1] = 1e7, -1e7
    for both in losses:
        opt.tell(*both, pair=opt.ask())
    opt.correct(6, 0.0)
    opt.discard(11, "the valve stuck")
    sample = Sample(opt.history, 1)
    sample.update(3000)
    notable = {6, 11, 202, 1407, 2999}
    assert notable.isdisjoint(row.position for row in sample.even)
    assert notable <= {row.position for row in sample.rows()}
