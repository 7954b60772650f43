import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from spsa_tuner import Failed, MeasuredConstraint, Parameter, Tuner, TunerError, minimize

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(opt):
    figure = opt.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes


def test_it_draws_every_loss_and_ends_each_parameter_at_its_recommendation():
    x0 = {"$\\kp$": Parameter(1, 0.01, 100, log=True), "n": Parameter(3, 0, 9, integer=True)}
    opt = minimize(lambda x: np.log(x[0] / 5) ** 2 + (x[1] - 6) ** 2, x0, budget=8, seed=1)
    loss, kp, n = drawn(opt)
    assert list(loss.lines[0].get_ydata()) == [row.y for row in opt.history()]
    assert kp.get_title("left").startswith("$\\kp$ = ")
    assert (kp.get_yscale(), n.get_yscale()) == ("log", "linear")
    assert [axes.lines[1].get_ydata()[0] for axes in (kp, n)] == list(opt.x)


def test_it_marks_what_was_added_edited_failed_exploded_and_changed():
    limit = MeasuredConstraint("$load", upper=9)
    opt = Tuner({"kp": Parameter(1, 0, 4)}, constraints=limit, method="spsa", seed=1)
    opt.add([2.0], 5.5, measured={"$load": 1})
    for k in range(60):
        plus = {10: Failed("tripped"), 30: 3e8}.get(k, 5 + np.sin(k))
        opt.tell(plus, 5.0, pair=opt.ask(), measured={"$load": (1, 2)}, metrics={"heat": (k, k)})
    opt.correct(4, 4.5)
    opt.discard(6, "a typing error")
    opt.change({"kp": {"upper": 8}})
    loss, _, load, heat = drawn(opt)
    marks = {line.get_label(): line.get_xydata().tolist() for line in loss.lines}
    assert (marks["added"], marks["corrected"], marks["discarded"]) == (
        [[0, 5.5]],
        [[4, 4.5]],
        [[6, 5]],
    )
    assert marks["failed"] == [[21, loss.get_ylim()[0]]]
    assert marks["1 beyond the axis, to 300000000"] == [[61, loss.get_ylim()[1]]]
    assert marks["settings changed"][0][0] == 120.5
    assert "upper limit: 9" in [line.get_label() for line in load.lines]
    assert (heat.get_title("left"), max(heat.lines[0].get_ydata())) == ("heat", 59)


def test_a_title_keeps_the_digits_that_were_tuned():
    x0 = {"hertz": Parameter(1000000.123, 999999.5, 1000000.5)}
    assert drawn(Tuner(x0))[1].get_title("left") == "hertz = 1000000.123"


def test_an_empty_study_of_many_parameters_says_so_and_shows_nine():
    loss, *panels = drawn(Tuner(np.zeros(40)))
    assert loss.texts[0].get_text() == "No measurements yet"
    assert len(panels) == 9


def test_a_study_told_differences_shows_their_sizes():
    opt = Tuner([0.0], seed=1)
    for d in (1.0, -2.0):
        opt.tell_difference(d, pair=opt.ask())
    loss, _ = drawn(opt)
    assert loss.get_ylabel() == "Size of the difference"
    assert set(loss.lines[0].get_ydata()) == {1.0, 2.0}


def test_without_matplotlib_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(TunerError, match=r'pip install ".\[plot\]"'):
        Tuner([0.0]).plot()
