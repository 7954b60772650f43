"""The promises, held for each method in each location."""

import functools

import numpy as np
import pytest

from spsa_tuner import LinearConstraint, Parameter, Tuner
from spsa_tuner.methods import METHODS
from tests.losses import bowl

X0 = {"a": Parameter(1, 0, 1), "b": Parameter(2, 0.1, 9), "c": Parameter(-1, -1, None)}
BUDGET = 61


def settings(kind):
    needed = {"fishtest": {"c_end": [0.1] * 3, "r_end": [0.01] * 3}}
    return {"method": {"kind": kind, **needed.get(kind, {})}, "budget": BUDGET, "seed": 11}


def ask(opt, kind):
    """One more probe, or None."""
    if METHODS[kind].points == 2:
        return next(iter(opt.ask_many(1)), None)
    status = opt.status()
    return opt.ask_one() if status.measurements + status.waiting < BUDGET else None


def tell(opt, kind, asked):
    if METHODS[kind].points == 1:
        opt.tell_one(bowl(asked.x, asked.seed), point=asked.id)
    elif "gradients" in METHODS[kind].feedback:
        opt.tell(2 * asked.x_plus - 1, 2 * asked.x_minus - 1, pair=asked.id)
    elif kind == "fishtest":
        opt.tell_difference(np.sign(bowl(asked.x_minus) - bowl(asked.x_plus)), pair=asked.id)
    else:
        values = bowl(asked.x_plus, asked.seed_plus), bowl(asked.x_minus, asked.seed_minus)
        opt.tell(*values, pair=asked.id)


def run_like_a_farm(opt, kind, restart=None):
    """Three probes in flight, answered in any order, some failing, with restarts on the way."""
    order, waiting = np.random.default_rng(0), []
    for turn in range(1000):
        while len(waiting) < 3 and (asked := ask(opt, kind)):
            waiting.append(asked)
        if not waiting:
            break
        if restart and turn % 9 == 2:
            opt = restart(opt)
            assert [ask_again(opt, kind).id for _ in waiting] == sorted(each.id for each in waiting)
        asked = waiting.pop(order.integers(len(waiting)))
        if turn % 7 == 3:
            opt.fail(asked, "crashed")
        else:
            tell(opt, kind, asked)
    return opt


def ask_again(opt, kind):
    return opt.ask() if METHODS[kind].points == 2 else opt.ask_one()


@functools.cache
def run_in_process(kind):
    return run_like_a_farm(Tuner(X0, **settings(kind)), kind)


@pytest.mark.parametrize("kind", METHODS)
def test_a_restarted_farm_run_equals_one_in_process_bit_for_bit(location, kind):
    steady = run_in_process(kind)
    restarted = run_like_a_farm(location.create(X0, **settings(kind)), kind, location.restart)
    assert restarted.history() == steady.history()
    assert restarted.status() == steady.status()
    assert restarted.done
    assert BUDGET - 1 <= restarted.measurements <= BUDGET
    assert restarted.status().failed > 0


@pytest.mark.parametrize("kind", METHODS)
def test_every_point_is_feasible(location, kind):
    limit = LinearConstraint([[1, 1, 0]], lower=2.5)
    opt = run_like_a_farm(location.create(X0, constraints=limit, **settings(kind)), kind)
    points = np.array([opt.x, *(row.x for row in opt.history())])
    assert (points >= [0, 0.1, -1]).all()
    assert (points <= [1, 9, np.inf]).all()
    assert (points[:, 0] + points[:, 1] >= 2.5 - 1e-9).all()


@pytest.mark.parametrize("kind", METHODS)
def test_any_method_can_be_confirmed(kind):
    opt = run_in_process(kind).copy()
    opt.confirm(2)
    sign = -1 if opt.status().maximize else 1
    for x_plus, x_minus in opt.pairs():
        opt.tell(sign * bowl(x_plus), sign * bowl(x_minus))
    gain = bowl([1, 2, -1]) - bowl(opt.x)
    assert opt.status().confirmation.improvement == pytest.approx(gain)
