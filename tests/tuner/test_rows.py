"""The forms that `add` and `add_many` take."""

import itertools
import math

import numpy as np
import pandas
import pytest

from spsa_tuner import Failed, InputError, MeasuredConstraint, Tuner

LOAD = MeasuredConstraint("load", upper=5)


def study(*names):
    return Tuner(dict.fromkeys(names or ("a", "b"), 1.0), method="spsa", constraints=LOAD)


def contents(opt):
    kept = (row for row in opt.history() if not row.discarded)
    return [(*r.x, r.y, r.stderr, r.failure, r.measured, r.metrics) for r in kept]


def test_a_frame_is_read_by_its_column_names_and_further_numbers_are_metrics():
    frame = pandas.DataFrame(
        {
            "y": [1.5, None],
            "b": pandas.array([2, 4], "Int64"),
            "a": np.float32([1, 3]),
            "load": [None, 9],
            "failure": [None, "tripped"],
            "time": [60, None],
            "operator": ["day shift", "night shift"],
            "date": pandas.to_datetime(["2024-01-01", None]),
        },
        index=[7, 3],
    )
    opt = study()
    assert opt.add_many(frame) == 2
    assert contents(opt) == [
        (1, 2, 1.5, None, None, {}, {"time": 60}),
        (3, 4, None, None, "tripped", {"load": 9}, {}),
    ]


@pytest.mark.parametrize("names", [("a", "b"), ("y", "x"), ("time", "stderr"), ("pair", "side")])
@pytest.mark.parametrize("form", [lambda rows: rows, lambda rows: rows.to_pandas(), list])
def test_a_history_comes_back_whole_whatever_the_parameters_are_called(names, form):
    source = study(*names)
    more = {"measured": {"load": (1, 2)}, "stderr": (0.1, 0.2), "metrics": {"seed": (5, 6)}}
    source.tell(1, 2, pair=source.ask(), **more)
    source.tell(Failed("tripped"), 3, pair=source.ask(), **more)
    source.add([8, 9], 10)
    source.correct(0, 1.5)
    source.discard(1, "wrong")
    opt = study(*names)
    assert opt.add_many(form(source.history())) == 4
    assert contents(opt) == contents(source)


@pytest.mark.parametrize("form", [lambda rows: rows, lambda rows: rows.to_pandas()])
def test_a_study_does_not_count_its_own_history_again(form):
    opt = study()
    twin = opt.copy()  # it measures the same points
    opt.tell(1, Failed("tripped"), pair=opt.ask(), measured={"load": (1, None)})
    twin.tell(5, 6, pair=twin.ask(), measured={"load": (1, 2)})
    opt.add([8, 9], 10)
    before = form(opt.history())
    opt.correct(0, 1.5)
    assert opt.add_many(before) == opt.add_many(form(opt.history())) == 0
    assert opt.add_many(form(twin.history())) == 2


def test_a_metric_that_is_named_like_a_parameter_does_not_replace_it():
    opt = study()
    opt.add_many([{"x": {"a": 1, "b": 2}, "y": 3, "metrics": {"a": 7}}])
    assert contents(opt) == [(1, 2, 3, None, None, {}, {"a": 7})]


def test_a_misspelt_parameter_is_not_taken_to_have_been_at_its_start():
    opt = Tuner({"kp": 1.0})
    opt.change({"kd": {"start": 0}})
    with pytest.raises(InputError, match='row 0, "Kd": did you mean "kd"'):
        opt.add_many([{"kp": 1, "Kd": 2, "y": 3}])


def test_a_point_with_labels_is_read_by_them():
    opt = study()
    opt.add(pandas.Series({"b": 2, "a": 1}), 0)
    opt.add(pandas.Series([3, 4]), 0)
    assert [row.x.tolist() for row in opt.history()] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"a": "1,5"}, """row 1, "a": expected one number, got '1,5'"""),
        ({"a": math.inf}, 'row 1, "a": expected a finite number'),
        ({"b": math.nan}, 'row 1, "b": a value of this parameter is required'),
        ({"y": None}, 'row 1, "y": a loss is required'),
        ({"failure": "tripped"}, 'row 1, "failure": the row has a loss too'),
        ({"stderr": -1}, 'row 1, "stderr": expected a number that is 0 or more'),
        ({"Load": 3}, 'row 1, "Load": did you mean "load"'),
        ({"energy": math.inf}, 'row 1, "energy": expected a finite number'),
    ],
)
def test_a_bad_row_is_refused_by_place_and_column_and_none_is_added(cells, message):
    opt, good = study(), {"a": 1, "b": 2, "y": 3}
    with pytest.raises(InputError, match=message):
        opt.add_many([good, good | cells])
    assert opt.history() == []


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("trials.csv", "expected a DataFrame"),
        ({"a": 1, "b": 2, "y": 3}, "expected a DataFrame"),
        ([(1, 2, 3)], "row 0: .* expected a mapping"),
        (pandas.DataFrame([[1, 2, 3, 4]], columns=[*"abay"]), "two columns are named 'a'"),
        ([None] * 100_001, "100,001 is above the limit"),
    ],
)
def test_what_is_no_table_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        study().add_many(rows)


def test_endless_rows_are_refused(monkeypatch):
    monkeypatch.setattr("spsa_tuner.limits.MAX_ADDED_ROWS", 50)
    with pytest.raises(InputError, match="51 is above the limit"):
        study().add_many(itertools.repeat({"a": 1, "b": 2, "y": 3}))


def test_rows_of_another_study_are_added_and_take_no_pair_of_this_one():
    source, opt = study(), study()
    source.tell(5, 6, pair=source.ask(), measured={"load": (1, 2)})
    opt.add_many(source.history())
    assert [(row.added, row.pair) for row in opt.history()] == [(True, None)] * 2
    pair = opt.ask()
    told = [opt.tell(1, 2, pair=pair, measured={"load": (1, 2)}) for _ in range(2)]
    assert told == ["counted", "repeated"]
