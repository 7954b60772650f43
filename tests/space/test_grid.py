"""Parameters with a step or a list of values."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spsa_tuner import InputError, Parameter, Tuner
from spsa_tuner.space.parameters import Parameters, read_parameters
from spsa_tuner.space.space import Space
from tests.space.walks import EVERY_METHOD, assert_keeps_move_limits, walk

SERIES = [1, 2.2, 4.7, 10, 22]
KNOBS = {
    "valve": Parameter(0.5, lower=0, upper=1, step=0.05),
    "offset": Parameter(0.7, lower=-0.2, upper=3, step=0.3),
    "resistor": Parameter(4.7, values=SERIES, log=True),
    "open": Parameter(0, step=0.25),
}


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_every_point_is_on_the_grid_and_within_the_move_limits(method):
    distance, step = [0.12, 0.6, 12, 0.5], [0.05, 0.4, 12, 0.25]
    seen = walk(KNOBS, method, [0.1, 2.2, 2.2, 1], max_distance=distance, max_step=step)
    valve, offset, resistor, unbounded = map(set, seen.everything.T)
    assert valve <= {k / 100 for k in range(0, 101, 5)}
    assert offset <= {k / 10 for k in range(-2, 31, 3)}
    assert resistor <= set(SERIES)
    assert all((4 * value).is_integer() for value in unbounded)
    assert_keeps_move_limits(seen, distance, step)


@pytest.mark.parametrize(("method", "budget"), [("auto", 30), ("spsa", 200)])
def test_the_best_grid_point_is_found(method, budget):
    def loss(x):
        return (10 * (x[0] - 0.16)) ** 2 + np.log(x[1] / 9) ** 2

    knobs = {name: KNOBS[name] for name in ("valve", "resistor")}
    assert walk(knobs, method, loss, budget).recommendations[-1].tolist() == [0.15, 10]


@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(-12, 3), st.integers(0, 10**5))
def test_a_value_is_the_decimal_that_one_would_type(origin, step, exponent, index):
    lower, step, value = (
        float(Decimal(n).scaleb(exponent)) for n in (origin, step, origin + index * step)
    )
    space = Space(read_parameters({"x": Parameter(lower, lower, step=step)}))
    assert space.to_user(np.array([value + 0.3 * step]))[0] == value


def test_a_step_that_is_no_short_decimal_still_reaches_the_upper_bound():
    space = Space(read_parameters({"x": Parameter(0, 0, np.pi, step=np.pi / 13)}))
    assert space.to_user(np.array([3.1]))[0] == pytest.approx(np.pi, abs=1e-15)


def test_a_log_scale_leaves_out_a_grid_value_of_zero():
    seen = walk({"x": Parameter(2, 0, 10, step=0.5, log=True)}, "spsa", [-1], 80)
    assert seen.everything.min() == 0.5


def test_a_computed_start_is_put_on_the_grid_and_whole_grids_give_integers():
    x0 = {
        "share": Parameter(0.1 + 0.05, step=0.05),
        "batch": Parameter(32, values=[64, 32, 16]),
        "delay": Parameter(10, step=5),
        "gain": Parameter(1, values=SERIES),
    }
    assert repr(Tuner(x0).values) == "{'share': 0.15, 'batch': 32, 'delay': 10, 'gain': 1.0}"


def test_the_columns_restore_the_parameters_and_older_ones_need_not_be_there():
    knobs, plain = read_parameters(KNOBS), read_parameters(dict.fromkeys(KNOBS, 1))
    assert not list(Parameters(knobs.names, **knobs.columns()).differences(knobs))
    assert not {"step", "values", "periodic"} & plain.columns().keys()
    assert ('values of "resistor"', (), tuple(SERIES)) in list(plain.differences(knobs))


def test_snapping_keeps_to_a_box_unless_it_holds_no_grid_value():
    space = Space(read_parameters({name: KNOBS[name] for name in ("valve", "offset")}))
    box = np.array([0.31, 0.5]), np.array([0.42, 0.65])
    rows = space.snap(np.array([[0.311, 0.51], [0.9, 0.6]]), box, near=np.array([0.4, 0.6]))
    assert rows.tolist() == [[0.35, 0.7], [0.4, 0.7]]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": 0.52, "step": 0.05}, "start .* 0.52 is not an allowed value.* is 0.5$"),
        ({"start": 5, "values": SERIES}, "start .* 5 is not an allowed value.* is 4.7$"),
        ({"start": 0, "step": 0}, "step .* positive"),
        ({"start": 0, "step": np.nan}, "step .* positive"),
        ({"start": 1e9, "step": 1e-9}, "step .* too fine"),
        ({"start": 0, "lower": 0, "upper": 1, "step": 2}, "step .* wider than the bounds"),
        ({"start": 1, "step": 1, "values": SERIES}, "either step or values"),
        ({"start": 1, "step": 0.5, "integer": True}, "step .* needs a whole number"),
        ({"start": 1, "values": SERIES, "integer": True}, "values .* needs whole numbers"),
        ({"start": 1, "values": []}, "values .* a list of finite numbers"),
        ({"start": 1, "values": ["1", "2"]}, "values .* a list of numbers"),
        ({"start": 1, "values": [1, 22, 4.7, 10]}, "values .* in order, got 4.7 after 22"),
        ({"start": 1, "values": [-1, 1], "log": True}, "log scale"),
        ({"start": 0, "step": 0.5, "max_step": 0.1}, "max_step .* takes 0.5 to reach"),
        ({"start": 1, "values": SERIES, "max_distance": 6}, "max_distance .* takes 12 to reach"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message) as refusal:
        Tuner({"knob": Parameter(**fields)})
    assert '"knob"' in str(refusal.value)
