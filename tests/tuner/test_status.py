import subprocess
import sys

import numpy as np
import pandas
import pytest

from spsa_tuner import Parameter, Tuner, TunerError
from tests.losses import answer, finish


@pytest.fixture
def opt():
    opt = Tuner({"kp": Parameter(2, 1, 5), "y": 0.0}, budget=60, seed=1, name="boiler")
    opt.fail(opt.ask(), "tripped")
    return finish(opt)


def test_the_history_goes_into_pandas(opt):
    frame, rows = opt.history().to_pandas(), opt.history()
    assert frame[["kp", "y_value"]].to_numpy().tolist() == [row.x.tolist() for row in rows]
    assert frame["y"].dropna().tolist() == [row.y for row in rows[2:]]
    assert frame["failure"].dropna().tolist() == ["tripped"] * 2
    assert len(pandas.DataFrame(rows)) == 62
    assert Tuner([1.0]).history().to_pandas().empty


def test_a_missing_extra_says_what_to_install(opt, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(TunerError, match=r'pip install ".\[pandas\]"'):
        opt.history().to_pandas()


def test_repr_and_status_read_well(opt):
    assert repr(opt).startswith('<Tuner "boiler": auto, finished, 60/60 measurements, kp=1')
    text = str(opt.status())
    assert "the budget of 60 measurements is spent" in text
    assert '"kp" sits on its lower bound' in text
    assert "1 of 31 pairs failed. The last: tripped" in text
    assert len(repr(Tuner(np.zeros(5000)))) < 200


def test_global_randomness_is_neither_used_nor_touched():
    runs = []
    for state in (1, 2):
        np.random.seed(state)
        opt = Tuner([1.0, 2.0], seed=3)
        for _ in range(20):
            answer(opt, opt.ask())
        assert np.random.random() == np.random.RandomState(state).random()
        runs.append(opt.history())
    assert runs[0] == runs[1]


def test_importing_loads_neither_grpc_nor_an_optional_package():
    script = "import sys, spsa_tuner; spsa_tuner.Tuner([1]).ask(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"grpc", "google", "scipy", "pandas", "matplotlib", "optuna", "psycopg", "tclab"}
    assert not heavy & {name.partition(".")[0] for name in loaded}


def test_printing_keeps_the_digits_that_were_tuned():
    opt = Tuner({"hertz": Parameter(1e6 + 0.4, 1e6 - 0.5, 1e6 + 0.5)}, method="spsa", budget=40)
    for pair in opt.pairs():
        opt.tell(*((x[0] - 1000000.123) ** 2 for x in pair))
    _, start, x, _ = str(opt.status()).splitlines()[4].split()
    in_repr = repr(opt).rpartition("=")[2][:-1]
    assert [*map(float, (start, x, in_repr))] == pytest.approx(
        [1e6 + 0.4, *opt.x, *opt.x], abs=1e-3
    )


def test_a_reason_cannot_steer_the_terminal_or_pass_for_a_line_of_the_status():
    opt = Tuner([1.0], method="spsa")
    for pair in opt.pairs():
        opt.fail(pair, "\x1b[2J\rgone\nconfirmation: forged")
    with pytest.raises(TunerError) as stopped:
        opt.ask()
    with pytest.raises(TunerError) as failed:
        opt.tell(1, 2, pair=0)
    for text in map(str, (opt.status(), stopped.value, failed.value)):
        assert "\\x1b[2J\\rgone" in text
        assert all(line.isprintable() for line in text.split("\n"))
    assert "\nconfirmation" not in str(opt.status())
