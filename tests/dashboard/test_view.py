import json
import subprocess
import sys
import time

import numpy as np
import pytest

from spsa_tuner import Failed, Parameter, Tuner
from spsa_tuner.dashboard.view import MOST_PARAMETERS, View, Views
from tests.losses import answer, finish

HOUR = 3600


@pytest.fixture
def wait(monkeypatch):
    """Moves the clock, which otherwise stands still."""
    now = [1e9]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return lambda seconds: now.insert(0, now.pop() + seconds)


def work(opt, wait, batches, seconds, size=1):
    for _ in range(batches):
        pairs = opt.ask_many(size)
        wait(seconds)
        for pair in pairs:
            answer(opt, pair)


@pytest.mark.parametrize("size", [1, 8])
def test_the_time_left_is_right_and_leaves_out_a_pause(wait, size):
    opt = Tuner([0.0], method="spsa", budget=2 * size * 30, seed=1)
    work(opt, wait, 10, 300, size)
    wait(12 * HOUR)
    work(opt, wait, 5, 300, size)
    assert View(opt).read()["pace"]["left"] == pytest.approx(15 * 300)


def test_silence_is_reported_unless_a_lease_is_alive(wait):
    opt = Tuner([0.0], method="spsa", budget=100, seed=1)
    work(opt, wait, 5, 60)
    view = View(opt)
    wait(120)
    assert not view.read()["pace"]["quiet"]
    wait(HOUR)
    assert (view.read()["pace"]["quiet"], view.read()["pace"]["left"]) == (True, None)
    opt.as_worker("slow", lease=30).ask()
    assert not view.read()["pace"]["quiet"]
    wait(31)
    shown = view.read()
    assert shown["pace"]["quiet"]
    assert [(w["name"] == "slow", w["gone"]) for w in shown["workers"]] == [(1, 1), (0, 0)]


def test_each_worker_has_its_own_counts_and_a_dead_process_is_gone(studies, tmp_path):
    good, bad = studies.create("s", [0.0]), studies.open("s")
    answer(good, good.ask())
    bad.fail(bad.ask(), "tripped")
    good.ask_many(2)
    script = (
        "import os, spsa_tuner as s; s.Tuner([0.0], storage='runs.db', name='s').ask(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    shown = View(studies.open("s")).read()
    counts = [(w["gone"], w["measured"], w["waiting"], w["failed"]) for w in shown["workers"]]
    assert counts == [(True, 0, 1, 0), (False, 0, 0, 1), (False, 2, 2, 0)]
    assert [failure["failure"] for failure in shown["failures"]] == ["tripped"]


def test_paths_decode_to_the_measured_points():
    x0 = {"a": Parameter(1e-6, 1e-9, 1, log=True), "b": 1e6}
    opt = finish(Tuner(x0, method="spsa", budget=40, seed=1))
    paths = View(opt).read()["parameters"]["paths"]
    points = np.array([row.x for row in opt.history()]).reshape(20, 2, 2)
    points[..., 0] = np.log(points[..., 0])
    for i, (levels, base, step) in enumerate(
        zip(*map(paths.get, ["levels", "base", "step"]), strict=True)
    ):
        expected = [reduce(points[..., i], axis=1) for reduce in (np.mean, np.min, np.max)]
        assert base + step * np.array(levels) == pytest.approx(np.array(expected), abs=step)


def test_a_view_does_not_grow_with_age_and_reads_only_what_is_new():
    opt = finish(Tuner([0.0], method="spsa", budget=4000, seed=1))
    history, read = opt.history, []
    opt.history = lambda *where: read.extend(rows := history(*where)) or rows
    view = View(opt)
    young = len(json.dumps(view.read()))
    opt.extend(16_000)
    finish(opt)
    assert len(json.dumps(view.read())) < 1.2 * young
    read.clear()
    opt.extend(16_002)
    finish(opt)
    assert view.read()["measurements"] == 16_002
    assert {row.position for row in read} == {16_000, 16_001}


def test_it_follows_edits_of_old_rows_and_a_new_parameter():
    opt = finish(Tuner({"a": 0.0}, budget=6, seed=1))
    view = View(opt)
    view.read()
    opt.correct(1, 42.0)
    opt.discard(2, "a loose wire")
    opt.change({"b": Parameter(3, 0, 5)})
    shown = view.read()
    marks = shown["series"][0]["marks"]
    assert (marks[1], marks[2].kind) == ((1, 42, "corrected"), "discarded")
    assert shown["parameters"]["name"] == ["a", "b"]
    assert [row["x"][1] for row in shown["history"]["rows"]] == [3] * 6
    assert [change["position"] for change in shown["changes"]] == [6]


def test_added_rows_are_nobody_s_work_and_a_failed_side_is_named():
    opt = Tuner([0.0], method="spsa", seed=1)
    opt.add_many([{"x0": k, "y": k} for k in range(5)])
    opt.tell(1.0, Failed("tripped\x1b[2J\u202e"), pair=opt.ask())
    opt.fail(opt.ask(), "no power")
    shown = View(opt).read()
    assert [(w["measured"], w["failed"]) for w in shown["workers"]] == [(1, 2)]
    failures = [(each["pair"], each["side"], each["failure"]) for each in shown["failures"]]
    assert failures == [(1, None, "no power"), (0, "minus", "tripped\\x1b[2J\\u202e")]


def test_of_very_many_parameters_it_sends_a_part():
    opt = finish(Tuner(np.zeros(5000), budget=20, seed=1))
    parameters = View(opt).read()["parameters"]
    assert parameters["count"] == 5000
    assert len(parameters["name"]) == len(parameters["paths"]["levels"]) == MOST_PARAMETERS


def test_a_new_study_under_an_old_name_shows_nothing_of_the_old(studies):
    views = Views(studies)
    finish(studies.create("s", {"old": 0.0}, budget=10))
    assert views.read("s")["measurements"] == 10
    studies.delete("s")
    studies.create("s", {"new": 0.0})
    shown = views.read("s")
    assert (shown["parameters"]["name"], shown["series"][0]["marks"]) == (["new"], ())
