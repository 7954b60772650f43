import copy
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gest_api import Generator
from gest_api.vocs import VOCS, ContinuousVariable, DiscreteVariable

from spsa_tuner import GestGenerator, LinearConstraint, open_storage

PLAIN = {"variables": {"a": [0, 4], "b": [-1, 1]}, "objectives": {"f": "MINIMIZE"}}


def generator(vocs=None, **keywords):
    return GestGenerator(VOCS(**PLAIN | (vocs or {})), **{"seed": 1, "method": "spsa"} | keywords)


def measured(points):
    return [point | {"f": (point["a"] - 3) ** 2 + point["b"] ** 2} for point in points]


def test_it_tunes_every_kind_of_variable_within_a_constraint():
    vocs = VOCS(
        variables={
            "flow": [0, 10],
            "pumps": ContinuousVariable(domain=[0.5, 6], dtype=int),
            "valve": {1, 2.2, 4.7, 10},
            "bypass": {False, True},
            "only": {7},
        },
        objectives={"yield": "MAXIMIZE"},
        constraints={"pressure": ["LESS_THAN", 12], "level": ["BOUNDS", -1, 99]},
        constants={"fluid": "water"},
        observables=["energy", "log"],
    )
    gen = GestGenerator(vocs, seed=1)
    assert isinstance(gen, Generator) and gen.returns_id and gen.vocs is vocs
    for _ in range(16):
        points = gen.suggest(3)
        for p in points:
            assert set(p) == {*vocs.variables, "fluid", "_id"} and p["fluid"] == "water"
            assert type(p["pumps"]) is int and 1 <= p["pumps"] <= 6
            assert type(p["bypass"]) is bool and p["valve"] in {1, 2.2, 4.7, 10}
            cost = (p["flow"] - 8) ** 2 / 4 + (p["pumps"] - 2) ** 2 + abs(p["valve"] - 4.7)
            p |= {"yield": p["bypass"] - cost, "pressure": 2 * p["flow"], "level": p["pumps"]}
            p |= {"energy": p["flow"] ** 2, "log": "text is no metric"}
        gen.ingest(points[::-1])
    best = {"flow": pytest.approx(5.8, abs=0.3), "pumps": 2, "valve": 4.7, "bypass": 1, "only": 7}
    assert gen.tuner.values == best
    assert all(row.metrics == {"energy": row.x[0] ** 2} for row in gen.tuner.history())


def test_a_start_comes_from_x0_the_default_value_or_the_middle():
    variables = {
        "given": [0, 9],
        "default": ContinuousVariable(domain=[0, math.inf], default_value=2),
        "middle": [2, 4],
        "log": [1, 100],
        "stepped": [1, 2],
        "listed": DiscreteVariable(values={8, 1, 2}),
    }
    x0 = {"given": 1, "log": {"log": True}, "stepped": {"step": 0.4}}
    status = generator({"variables": variables}, x0=x0).tuner.status()
    assert status.start == pytest.approx([1, 2, 3, 10, 1.4, 2])


def test_suggest_gives_exactly_the_number_or_raises_and_loses_no_point():
    gen = generator(budget=10)
    batches = [gen.suggest(n) for n in (1, 0, 3, None)]
    assert list(map(len, batches)) == [1, 0, 3, 2]
    with pytest.raises(ValueError, match="can give 4 points, not 5"):
        gen.suggest(5)
    for batch in [gen.suggest(4), *batches]:
        gen.ingest(measured(batch))
    assert gen.tuner.done and gen.suggest() == []
    with pytest.raises(ValueError, match="budget of 10 measurements is spent"):
        gen.suggest(1)


def test_points_keep_a_linear_constraint():
    gen = generator(constraints=LinearConstraint([1, 1], 2, 2))
    assert [p["a"] + p["b"] for p in gen.suggest(6)] == pytest.approx([2] * 6)


@pytest.mark.parametrize("unset", [{}, {"_id": None}, {"_id": -1}, {"_id": np.float64("nan")}])
def test_a_result_without_an_id_is_earlier_data(unset):
    gen = generator(budget=2)
    earlier = measured([{"a": 9.0, "b": 0.5} | unset, {"a": np.float32(1), "b": 0} | unset])
    gen.ingest(earlier + measured(gen.suggest(2)))
    history = gen.tuner.history()
    assert [(list(row.x), row.y) for row in history if row.added] == [
        ([9, 0.5], 36.25),
        ([1, 0], 4),
    ]
    assert gen.tuner.measurements == 2


@pytest.mark.parametrize(
    ("outputs", "reason"),
    [
        ({"f": math.nan, "c": 0}, '"f" was nan'),
        ({"f": 1, "c": np.inf}, '"c" was inf'),
        ({"f": None, "c": None}, '"f" was None'),
        ({"xopt_error": True, "xopt_error_str": "no licence"}, "no licence"),
    ],
)
def test_a_run_without_a_number_fails_alone(outputs, reason):
    gen = generator({"constraints": {"c": ["GREATER_THAN", -1]}})
    first, second = gen.suggest(2)
    gen.ingest([first | outputs, second | {"f": 2, "c": 0}, {"a": 1, "b": 1} | outputs])
    told = [(row.y, row.failure) for row in gen.tuner.history()]
    assert told == [(None, reason), (None, reason), (2, None)]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda row: row | {"_id": 99}, "suggested no point 99"),
        (lambda row: row | {"_id": "first"}, "_id: expected a whole number"),
        (lambda row: row | {"a": 3.99}, '"a": point 1 was suggested with'),
        (lambda row: row | {"f": "1.5"}, '"f": expected one number'),
        (lambda row: row | {"f": [1, 2]}, '"f": expected one number'),
        (lambda row: {"_id": row["_id"]}, '"f" is missing'),
        (lambda row: {"a": 1, "f": 1}, '"b" is missing'),
        (lambda row: {"_id": 0, "f": -1}, "point 0 already has another result"),
        (lambda row: 5, "a list of dicts"),
    ],
)
def test_a_bad_result_is_refused_and_none_is_taken(spoil, words):
    gen = generator()
    good, other = measured(gen.suggest(2))
    with pytest.raises(ValueError, match=words):
        gen.ingest([good, {"a": 1, "b": 1, "f": 5}, spoil(other)])
    assert gen.tuner.history() == []
    for _ in range(2):
        gen.ingest([good, other | {"a": np.float32(other["a"]), "_id": 1.0}])
    assert len(gen.tuner.history()) == 2


@pytest.mark.parametrize(
    ("vocs", "keywords", "words"),
    [
        ({"objectives": {}}, {}, "objectives: expected exactly one"),
        ({"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, {}, "expected exactly one"),
        ({"objectives": {"f": "EXPLORE"}}, {}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {"a": {"red", "blue"}}}, {}, 'values of variable "a": expected numbers'),
        ({"variables": {"a": "contextual"}}, {}, "contextual variable is not supported"),
        ({"variables": {"a": [0, math.inf]}}, {}, "needs a default_value"),
        ({"variables": {"a": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, {}, "dtype"),
        ({}, {"x0": {"aa": 1}}, 'did you mean "a"'),
        ({}, {"x0": {"a": 5}}, 'start of "a"'),
        ({}, {"x0": {"a": {"upper": 9}}}, "the VOCS sets the domain"),
        ({}, {"maximize": True}, "maximize: leave it out"),
        ({}, {"budgte": 5}, 'did you mean "budget"'),
    ],
)
def test_what_it_cannot_tune_is_refused_by_name(vocs, keywords, words):
    with pytest.raises(ValueError, match=words):
        generator(vocs, **keywords)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda gen: pickle.loads(pickle.dumps(gen))])
def test_a_copy_goes_on_by_itself_with_the_points_that_are_out(clone):
    gen = generator()
    gen.ingest(measured(gen.suggest(4)))
    out = measured(gen.suggest(3))
    twin = clone(gen)
    assert twin.suggest(3) == gen.suggest(3)
    twin.ingest(out)
    assert (twin.tuner.measurements, gen.tuner.measurements) == (7, 4)


def test_with_storage_a_copy_writes_to_the_same_study_and_a_rerun_resumes(tmp_path):
    whole = generator()
    for _ in range(2):
        original = generator(storage=tmp_path / "runs.db")
        for gen in (copy.deepcopy(original), whole):
            for _ in range(3):
                gen.ingest(measured(gen.suggest(2)))
            gen.finalize()
    assert original.tuner.history() == whole.tuner.history()


def test_libensemble_runs_it_on_worker_processes_after_earlier_data(tmp_path):
    script = Path(__file__).with_name("ensemble.py")
    ended = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    ran = np.load(tmp_path / "history.npy")
    with open_storage(tmp_path / "runs.db") as studies:
        opt = studies.open("study")
        history, best = opt.history(), opt.values
    assert len(set(ran["sim_worker"][3:])) > 1
    assert [row.added for row in history] == [True] * 3 + [False] * 36
    finished = ran[np.isfinite(ran["cost"])]
    assert len(finished) < len(ran)
    told = sorted((*row.x, row.y, row.metrics["energy"]) for row in history if not row.failure)
    assert told == sorted(finished[["flow", "pumps", "cost", "energy"]].tolist())
    assert best == {"flow": pytest.approx(5.8, abs=0.4), "pumps": 2}


def test_without_gest_it_says_what_to_install():
    script = "import sys; sys.modules['gest_api'] = None; from spsa_tuner import GestGenerator"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert 'pip install ".[gest]"' in ended.stderr
