from pathlib import Path

import pytest

LIMIT = '[[constraints]]\nkind = "measured"\nname = "overshoot"\nupper = 10\n'
TRIALS = """Boiler, March
Date;Kp;N;Loss;Overshoot;Energy;Failure
2.3.2026;1,5;4;14,1;2;310;
2.3.2026;30;4;10,8;;295;
3.3.2026;12;9;;;;it tripped
"""


@pytest.fixture(autouse=True)
def study(shell, monkeypatch):
    monkeypatch.setenv("SPSA_TUNER_STORAGE", "runs.db")
    Path("study.toml").write_text(Path("study.toml").read_text() + LIMIT)
    Path("trials.csv").write_text(TRIALS)
    shell("create study.toml --name rig")


def told(shell, name="rig"):
    keys = ("x", "y", "stderr", "measured", "metrics", "failure")
    return [[row[key] for key in keys] for row in shell.json(f"history {name}")]


def test_a_file_is_added_once_and_costs_no_budget(shell):
    first = shell("add trials.csv")
    assert "added 3 of 3" in first.stdout
    assert '"Energy"' in first.stderr
    assert shell.json("add trials.csv") == {"name": "rig", "rows": 3, "added": 0}
    assert told(shell) == [
        [{"kp": 1.5, "n": 4}, 14.1, None, {"overshoot": 2}, {"Energy": 310}, None],
        [{"kp": 30, "n": 4}, 10.8, None, {}, {"Energy": 295}, None],
        [{"kp": 12, "n": 9}, None, None, {}, {}, "it tripped"],
    ]
    assert shell.json("status")["measurements"] == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("kp,n,y\n1,2,3\n\n1,2,3x\n", 'line 4, column 3 (y): expected a number, got "3x"'),
        (
            "kp,n,y\n1,2,3\n\n1,2,1e200\n",
            "line 4, column 3 (y): expected a finite number no larger",
        ),
        ("kp,n,y,stderr\n1,2,3,1\n1,2,3,-1\n", "line 3, column 4 (stderr)"),
        ("kp,n,y,failure\n1,2,3,\n1,2,3,tripped\n", "line 3, column 4 (failure)"),
        ("kp,n,y,overshot\n1,2,3,4\n", 'column 4 (overshot): did you mean "overshoot"'),
        ("kp,taps,y\n1,2,3\n", 'line 1: there is no column "n", only "taps"'),
    ],
)
def test_a_bad_row_is_refused_with_its_place_and_nothing_is_added(shell, content, message):
    Path("bad.csv").write_text(content)
    assert message in shell("add bad.csv", code=2).stderr
    assert told(shell) == []


def test_a_single_measurement(shell):
    shell("add kp=2 n=3 --loss -1.5 --stderr 0.2 --measured overshoot=4 --metric energy=7")
    shell("add kp=9 n=3 --failed tripped")
    assert told(shell) == [
        [{"kp": 2, "n": 3}, -1.5, 0.2, {"overshoot": 4}, {"energy": 7}, None],
        [{"kp": 9, "n": 3}, None, None, {}, {}, "tripped"],
    ]
    assert "--loss" in shell("add kp=2 n=3", code=2).stderr
    assert "decimal point" in shell("add kp=2,5 n=3 --loss 1", code=2).stderr
    assert "twice" in shell("add kp=2 kp=3 --loss 1", code=2).stderr
    assert "without a file" in shell("add trials.csv --loss 1", code=2).stderr


def test_a_file_from_before_a_parameter_was_brought_in(shell):
    shell("add trials.csv")
    shell("change kd.start=0.5 kd.lower=0 kd.upper=1")
    assert shell.json("add trials.csv")["added"] == 0
    assert shell.json("add trials.csv kd=0.25")["added"] == 3
    assert [row[0]["kd"] for row in told(shell)] == [0.5] * 3 + [0.25] * 3


@pytest.mark.parametrize("file", ["out.csv", "out.json"])
def test_an_export_is_added_to_another_study(shell, file):
    shell("add trials.csv")
    shell("discard 1")
    shell("ask")
    shell("tell 5 6 --measured overshoot=1,2 --stderr 0.1,0.2 --metric time=8,9")
    shell("correct 3 5.5")
    shell("ask")
    shell("tell --difference 1 --measured overshoot=1,2")
    shell(f"export -o {file}")
    shell("create study.toml --name second")
    assert "3 of its 7 rows are skipped" in shell(f"add {file} --name second").stderr
    assert told(shell, "second") == [told(shell)[i] for i in (0, 2, 3, 4)]
    assert "added 0 of 4 rows" in shell(f"add {file} --name rig").stdout


def test_a_method_that_cannot_use_the_rows_says_so(shell):
    shell("create study.toml --name classical --method spsa")
    assert "cannot use" in shell("add trials.csv --name classical").stderr
    assert "cannot use" not in shell("add trials.csv --name rig").stderr
