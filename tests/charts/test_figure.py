import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from spsa_tuner import Parameter, Tuner, TunerError, minimize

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
    opt = minimize(lambda x: np.log(x[0] / 5) ** 2 + (x[1] - 6) ** 2, x0, budget=60, seed=1)
    loss, kp, n = drawn(opt)
    assert list(loss.lines[0].get_ydata()) == [row.y for row in opt.history()]
    assert kp.get_title("left").startswith("$\\kp$ = ")
    assert (kp.get_yscale(), n.get_yscale()) == ("log", "linear")
    assert [axes.lines[1].get_ydata()[0] for axes in (kp, n)] == list(opt.x)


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
