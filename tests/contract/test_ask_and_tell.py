import math

import numpy as np
import pytest
from scipy import optimize

from spsa_tuner import (
    SPSA,
    ConflictError,
    InputError,
    MeasuredConstraint,
    NotFoundError,
    NothingToAskError,
    Parameter,
    Tuner,
)
from tests.losses import answer, bowl, finish

GAINS = SPSA(a=0.2, c=0.1, A=2, alpha=0.7, gamma=0.2)


def test_the_plain_loop_finds_the_optimum(location):
    opt = location.create([2.0, -1.0], bounds=(-3, 3), budget=30, seed=1)
    while not opt.done:
        x_plus, x_minus = opt.ask()
        opt.tell(bowl(x_plus), bowl(x_minus))
    assert opt.x == pytest.approx([0.5, 0.5], abs=0.05)
    assert opt.measurements == len(opt.history()) == 30
    assert "budget of 30" in opt.status().stop_reason


@pytest.mark.parametrize("crn", [False, True])
def test_every_place_gives_the_same_run_for_one_seed(location, crn):
    x0 = {
        "gain": Parameter(2, 0.1, 20, log=True),
        "count": {"start": 3, "lower": 0, "upper": 9, "integer": True},
        "held": Parameter(1, 1, 1),
        "open": -1.0,
    }
    there = finish(location.create(x0, budget=12, seed=5, crn=crn))
    here = finish(Tuner(x0, budget=12, seed=5, crn=crn))
    assert there.history() == here.history()
    assert there.status() == here.status()


def test_updates_follow_the_formula(location):
    opt, theta = location.create([1.0, 2.0, 3.0], method=GAINS, seed=3), np.array([1.0, 2.0, 3.0])
    for k in range(4):
        x_plus, x_minus = opt.ask()
        c_k, delta = 0.1 / (k + 1) ** 0.2, np.sign(x_plus - x_minus)
        assert x_plus == pytest.approx(theta + c_k * delta, rel=1e-12)
        opt.tell(5.0, 4.0 + k)
        theta = theta - 0.2 / (k + 3) ** 0.7 * (1.0 - k) / (2 * c_k * delta)
        assert opt.x == pytest.approx(theta, rel=1e-12)


def test_maximising_mirrors_minimising(location):
    up = location.create([1.0, 2.0], method="spsa", budget=10, seed=2, maximize=True)
    down = Tuner([1.0, 2.0], method="spsa", budget=10, seed=2)
    for opt, sign in ((up, -1), (down, 1)):
        for x_plus, x_minus in opt.pairs():
            opt.tell(sign * bowl(x_plus), sign * bowl(x_minus))
    assert up.x.tolist() == down.x.tolist()
    assert up.history()[0].y == -down.history()[0].y


def test_values_by_name_with_integers_as_integers(location):
    opt = location.create({"kp": Parameter(2.5, 0, 5), "n": Parameter(4, 1, 8, integer=True)})
    pair, point = opt.ask(), opt.ask_one()
    assert pair.values_plus == dict(zip(["kp", "n"], pair.x_plus, strict=True))
    assert list(pair.values_minus.values()) == pair.x_minus.tolist()
    assert type(pair.values_plus["n"]) is type(point.values["n"]) is int
    assert opt.values == {"kp": 2.5, "n": 4}


def test_seeds_are_shared_only_under_common_random_numbers(location):
    own = location.create([0.0], method="spsa").ask_many(50)
    seeds = [seed for pair in own for seed in (pair.seed_plus, pair.seed_minus)]
    assert len(set(seeds)) == 100
    assert all(0 < seed < 2**31 for seed in seeds)
    shared = location.create([0.0], method=GAINS, crn=True).ask_many(50)
    assert all(pair.seed_plus == pair.seed_minus for pair in shared)
    assert len({pair.seed_plus for pair in shared}) == 50


def test_a_drawn_seed_is_recorded_and_repeats_the_run(location):
    opt = finish(location.create([1.0, 2.0], method="spsa", budget=10))
    assert (
        finish(Tuner([1.0, 2.0], method="spsa", budget=10, seed=opt.status().seed)).history()
        == opt.history()
    )


def test_an_odd_budget_is_never_passed(location):
    opt = location.create([1.0], method="spsa", budget=21)
    pairs = opt.ask_many(100)
    assert len(pairs) == 10
    assert opt.ask_many(1) == []
    assert not opt.done
    with pytest.raises(NothingToAskError, match="10 waiting"):
        opt.ask()
    opt.tell_many((pair, 1.0, 2.0) for pair in pairs)
    assert (opt.done, opt.measurements) == (True, 20)
    with pytest.raises(NothingToAskError, match="budget of 21"):
        opt.ask()


def test_a_loop_that_skips_a_pair_is_told_so_instead_of_hanging(location):
    opt = location.create([1.0], budget=4)
    with pytest.raises(NothingToAskError, match="2 waiting"):
        list(opt.pairs())


def test_a_bare_tell_needs_exactly_one_waiting_pair(location):
    opt = location.create([1.0])
    with pytest.raises(InputError, match="ask first"):
        opt.tell(1, 2)
    first, second = opt.ask(), opt.ask()
    with pytest.raises(InputError, match="2 are waiting"):
        opt.tell(1, 2)
    opt.tell(1, 2, pair=second.id)
    opt.tell(3, 4)
    assert [(row.pair, row.y) for row in opt.history()][2:] == [(first.id, 3), (first.id, 4)]


def test_the_same_tell_again_changes_nothing_and_another_is_refused(location):
    opt = location.create([1.0])
    pair = opt.ask()
    assert opt.tell(1, 2, pair=pair) == "counted"
    opt = location.restart(opt)
    before = opt.status()
    assert opt.tell(1, 2, pair=pair.id) == "repeated"
    with pytest.raises(ConflictError, match=r"pair 0 was already told \(1.0, 2.0\)"):
        opt.tell(1, 3, pair=pair.id)
    with pytest.raises(ConflictError, match="cannot fail"):
        opt.fail(pair.id, "too late")
    assert opt.status() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda opt: opt.tell(math.nan, 1), "y_plus: expected a finite number, got nan"),
        (lambda opt: opt.tell(1, -math.inf), "y_minus: expected a finite number, got -inf"),
        (lambda opt: opt.tell([1, 2], 3), r"y_plus: expected one number, got \[1, 2\]"),
        (lambda opt: opt.tell("1", 3), "y_plus: expected one number, got '1'"),
        (lambda opt: opt.tell(1, None), "y_minus: expected one number, got None"),
        (lambda opt: opt.tell(1e300, 1), "y_plus: .* no larger than 1e\\+150"),
        (lambda opt: opt.tell(1, 2, pair=7), "no pair 7 was handed out"),
        (lambda opt: opt.tell(1, 2, pair="a"), "pair: expected a whole number"),
        (lambda opt: opt.tell(1, 2, measured={"x": (1, 2)}), 'unknown measured constraint "x"'),
        (lambda opt: opt.tell_difference(math.nan), "d: expected a finite number"),
        (lambda opt: opt.tell_many([(0, 1, 2), (9, 1, 2)]), "no pair 9"),
        (lambda opt: opt.tell_many([(0, 1, 2), (0, 1, 2)]), "same pair twice"),
        (lambda opt: opt.fail(5, "why"), "no pair 5"),
        (lambda opt: opt.ask_many(-1), "n: expected a whole number"),
        (lambda opt: opt.ask_many(10**9), "above the limit of 100,000"),
        (lambda opt: opt.extend(2), "budget: the study's is 10 and can only grow"),
        (lambda opt: opt.confirm(1), "pairs: expected a whole number from 2"),
    ],
)
def test_refused_input_names_the_field_and_changes_nothing(location, call, message):
    opt = location.create([1.0], budget=10)
    opt.ask()
    before = opt.status()
    with pytest.raises(InputError, match=message):
        call(opt)
    assert opt.status() == before
    assert opt.tell(np.float32(1), np.array([2])) == "counted"


@pytest.mark.parametrize(
    ("x0", "keywords", "message"),
    [
        ({"kp": Parameter(3, 5, 2)}, {}, r'bounds of "kp": lower \(5\) is above upper \(2\)'),
        ([1, 9], {"bounds": (0, 2)}, 'start of "x1": 9 lies outside'),
        ([1, 1, 1], {"bounds": [(0, 2), (0, 2)]}, "bounds: got 2 .* for 3 parameters"),
        ([1, math.nan], {}, 'start of "x1": expected a finite number'),
        ([], {}, "x0: expected at least one parameter"),
        ([[1, 2], [3, 4]], {}, "x0: expected a flat list"),
        ({"kp": {"start": 1, "uper": 2}}, {}, 'did you mean "upper"'),
        ({"kp": Parameter(0, log=True)}, {}, 'start of "kp": a log scale'),
        ([1], {"scale": 0}, 'scale of "x0": expected a positive number'),
        ([1], {"bounds": (1, 1)}, "nothing to tune"),
        ([1], {"budgt": 5}, 'did you mean "budget"'),
        ([1], {"budget": 1}, "budget: expected a whole number from 2"),
        ([1], {"seed": -1}, "seed: expected a whole number"),
        ([1], {"crn": "no"}, "crn: expected true or false"),
        ([1], {"method": "spas"}, 'unknown method "spas"; did you mean "spsa"'),
        ([1], {"method": {"kind": "spsa", "c": 0}}, "c of SPSA"),
        ([1], {"method": {"kind": "spsa", "a": -1}}, "a of SPSA"),
        ([1], {"method": {"kind": "spsa", "alhpa": 1}}, 'did you mean "alpha"'),
    ],
)
def test_bad_settings_are_refused_by_name(location, x0, keywords, message):
    with pytest.raises(InputError, match=message):
        location.create(x0, name="refused", **keywords)
    if location.kind != "memory":
        with pytest.raises(NotFoundError):
            location.studies.open("refused")


def test_scipy_bounds_and_open_sides(location):
    for bounds in (optimize.Bounds([0, -np.inf], [np.inf, 4]), [(0, None), (None, 4)]):
        status = location.create([1, 2], bounds=bounds).status()
        assert (status.lower.tolist(), status.upper.tolist()) == ([0, -np.inf], [np.inf, 4])


def test_callers_may_change_what_they_are_given(location):
    opt = location.create([1.0, 2.0], budget=6, seed=4)
    while not opt.done:
        pair = opt.ask()
        values = bowl(pair.x_plus, pair.seed_plus), bowl(pair.x_minus, pair.seed_minus)
        pair.x_plus[:] = pair.x_minus[:] = opt.x[:] = opt.status().centre[:] = 99
        opt.tell(*values)
        opt.history()[0].x[:] = 99
    assert opt.history() == finish(Tuner([1.0, 2.0], budget=6, seed=4)).history()


def test_points_and_differences_give_the_same_run_as_pairs(location):
    keywords = {"budget": 12, "seed": 6, "method": GAINS}
    by_point, by_difference = (location.create([1.0, 2.0], **keywords) for _ in range(2))
    for point in by_point.points():
        by_point.tell_one(bowl(point.x, point.seed))
    for pair in by_difference.pairs():
        d = bowl(pair.x_plus, pair.seed_plus) - bowl(pair.x_minus, pair.seed_minus)
        by_difference.tell_difference(d)
    by_pair = finish(Tuner([1.0, 2.0], **keywords))
    assert by_point.history() == by_pair.history()
    assert by_point.x.tolist() == by_difference.x.tolist() == by_pair.x.tolist()
    assert by_difference.history()[-1].difference == d


def test_half_a_pair_survives_a_restart(location):
    opt = location.create([1.0], budget=2)
    plus, minus = opt.ask_one(), opt.ask_one()
    opt.tell_one(5, point=minus)
    opt = location.restart(opt)
    assert (opt.measurements, opt.done) == (1, False)
    assert opt.tell_one(5, point=minus.id) == "repeated"
    assert opt.ask_one().id == plus.id
    opt.tell_one(6)
    assert [(row.side, row.y) for row in opt.history()] == [("minus", 5), ("plus", 6)]
    assert opt.done


def test_a_waiting_pair_is_offered_first_after_a_restart_or_can_be_told(location):
    opt = location.create([1.0, 2.0])
    pair = opt.ask()
    opt = location.restart(opt)
    again = opt.ask()
    assert (again.id, again.seed_plus, *again.x_plus) == (pair.id, pair.seed_plus, *pair.x_plus)
    assert location.restart(opt).tell(1, 2) == "counted"


def test_a_failed_pair_is_recorded_and_costs_no_budget(location):
    opt = location.create([1.0], budget=4)
    pair = opt.ask()
    opt.fail(pair, "the rig tripped: <b>\0\udcff")
    opt.fail(pair, "said twice")
    with pytest.raises(ConflictError, match="has failed"):
        opt.tell(1, 2, pair=pair)
    finish(opt)
    assert (opt.measurements, opt.status().failed) == (4, 1)
    assert opt.history()[0].failure.startswith("the rig tripped: <b>")


def test_a_study_whose_pairs_all_fail_stops_says_why_and_can_resume(location):
    opt = location.create([1.0], budget=4)
    for pair in opt.pairs():
        opt.fail(pair, "no licence")
    assert opt.status().state == "failed"
    assert "20 pairs in a row failed (the last: no licence)" in opt.status().stop_reason
    opt.resume()
    assert finish(opt).measurements == 4


def test_pause_resume_and_extend(location):
    opt = location.create([1.0], budget=4)
    pair = opt.ask()
    opt.pause()
    with pytest.raises(NothingToAskError, match="paused"):
        opt.ask()
    answer(opt, pair)
    opt.resume()
    finish(opt).extend(8)
    assert not opt.done
    assert finish(opt).measurements == 8


def test_history_pages_and_strides(location):
    opt = location.create([1.0], method="spsa", budget=21 + 1)
    for i in range(11):
        if i % 3:
            answer(opt, opt.ask())
        else:
            opt.tell_one(i, point=opt.ask_one())
            opt.tell_one(-i, point=opt.ask_one())
    rows = opt.history()
    assert [row.position for row in rows] == list(range(22))
    for window in [(0, 5, 1), (3, 4, 1), (5, None, 2), (1, 99, 3), (4, 20, 7), (30, None, 1)]:
        assert opt.history(*window) == rows[slice(*window)]


def test_a_confirmation_run_compares_the_recommendation_with_the_start(location):
    opt = finish(location.create([2.0, 2.0], method="spsa", budget=20, seed=1, crn=True))
    x, tuned_seeds = opt.x, {row.seed for row in opt.history()}
    opt.confirm(3)
    opt.fail(opt.ask(), "replaced by another")
    for gain, pair in zip([1.0, 2.0, 3.0], opt.pairs(), strict=True):
        assert (pair.confirming, *pair.x_plus, *pair.x_minus) == (True, *x, 2, 2)
        assert pair.seed_plus == pair.seed_minus not in tuned_seeds
        opt.tell(10 - gain, 10)
    opt.confirm(3)  # as a script that is run again would
    found = location.restart(opt).status()
    half = 4.3027 / math.sqrt(3)
    interval = found.confirmation.low, found.confirmation.improvement, found.confirmation.high
    assert interval == pytest.approx((2 - half, 2, 2 + half), abs=1e-4)
    assert (found.state, found.measurements, found.x.tolist()) == ("finished", 20, x.tolist())


def test_measured_constraints_are_told_with_the_loss(location):
    opt = location.create([1.0], constraints=MeasuredConstraint("overshoot", upper=5))
    opt.ask()
    with pytest.raises(InputError, match='"overshoot" is constrained'):
        opt.tell(1, 2)
    opt.tell(1, 2, measured={"overshoot": (8, 10)})
    opt.ask_one()
    opt.tell_one(1, measured={"overshoot": 7})
    assert [row.measured["overshoot"] for row in opt.history()] == [8, 10, 7]
    assert any("above its limit of 5" in warning for warning in opt.status().warnings)
