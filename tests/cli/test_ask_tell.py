"""One command a step, on a file and on a server alike."""

import csv
import json
from pathlib import Path

import pytest

from spsa_tuner.cli import COMMANDS
from tests.servers import ServerProcess


@pytest.fixture(params=["storage", "server"])
def rig(shell, request, monkeypatch):
    if request.param == "storage":
        monkeypatch.setenv("SPSA_TUNER_STORAGE", "runs.db")
        yield shell
    else:
        with ServerProcess("runs.db") as server:
            monkeypatch.setenv("SPSA_TUNER_SERVER", server.address)
            yield shell


def test_a_study_from_start_to_end(rig):
    rig("create study.toml --budget 6 --name rig")
    pair = rig.json("ask")
    assert rig.json("ask --again") == pair
    assert "finite number" in rig("tell nan 1", code=2).stderr
    assert rig.json("tell -1.5 2")["outcome"] == "counted"
    assert rig.json("tell --pair 0 -1.5 2")["outcome"] == "repeated"
    rig("tell --pair 0 7 7", code=5)
    rig("ask")
    rig("fail --reason tripped")
    rig("ask")
    rig("tell --difference 0.5")
    rig("pause")
    assert "paused" in rig("ask", code=3).stderr
    rig("resume")
    for loss in "12":
        rig("ask --one")
        rig(f"tell {loss}")
    assert "budget of 6" in rig("ask", code=3).stderr
    assert "finished" in rig("watch").stdout

    rows = list(csv.DictReader(rig("export").stdout.splitlines()))
    assert [row["y"] for row in rows] == ["-1.5", "2.0", "", "", "", "", "1.0", "2.0"]
    assert (float(rows[0]["kp"]), rows[2]["failure"]) == (pair["x_plus"]["kp"], "tripped")
    assert rig.json("export")["history"][-2:] == rig.json("history --count 2")

    rig("export -o rig.snapshot")
    rig("import rig.snapshot --name copy")
    assert "say which" in rig("status", code=2).stderr
    assert rig.json("result copy") == rig.json("result rig")
    assert rig.json("extend copy --budget 10")["state"] == "running"
    assert "--yes" in rig("delete rig", code=2).stderr
    rig("delete rig --yes")
    assert [(each["name"], each["budget"]) for each in rig.json("list")] == [("copy", 10)]
    rig("status rig", code=4)

    Path("trials.csv").write_text("kp,n,y,stderr\n3,4,2,1\n5,6,7,-1\n")
    assert "line 3, column 4" in rig("add trials.csv", code=2).stderr
    rig("add kp=3 n=4 --loss 20")
    assert rig.json("correct 8 2")["original_y"] == 20
    assert rig.json("change kd.start=1")["parameters"]["kd"]["start"] == 1
    rig("enqueue kp=3 n=4 kd=1.5")
    assert rig.json("ask")["x_plus"]["kd"] == 1.5


def test_a_failed_side_standard_errors_and_metrics(shell, monkeypatch):
    monkeypatch.setenv("SPSA_TUNER_STORAGE", "runs.db")
    limit = '[[constraints]]\nkind = "measured"\nname = "peak"\nupper = 10\n'
    Path("study.toml").write_text(Path("study.toml").read_text() + limit)
    shell("create study.toml")
    shell("ask")
    assert '"failed"' in shell("tell nan 2", code=2).stderr
    assert "--reason goes with" in shell("tell 1 2 --reason tripped", code=2).stderr
    assert "PLUS,MINUS" in shell("tell 1 2 --stderr 0.5", code=2).stderr
    shell("tell failed -2 --reason tripped --measured peak=,3 --stderr ,0.5 --metric kwh=7,8")
    shell("ask --one")
    assert "one number" in shell("tell 4 --measured peak=1,5", code=2).stderr
    assert "decimal point" in shell("tell", "4 500", code=2).stderr
    shell("tell 4 --measured peak=1.5 --stderr 0.25")
    keys = ("y", "failure", "stderr", "measured", "metrics")
    assert [[row[key] for key in keys] for row in shell.json("history")] == [
        [None, "tripped", None, {}, {"kwh": 7}],
        [-2, None, 0.5, {"peak": 3}, {"kwh": 8}],
        [4, None, 0.25, {"peak": 1.5}, {}],
    ]


def test_a_result_as_a_table_starts_a_further_study(shell):
    first = shell.json("create study.toml --storage runs.db")
    Path("next.csv").write_text(shell("result --storage runs.db --format csv").stdout)
    second = shell.json("create next.csv --storage runs.db --name next")
    assert json.dumps(
        [second[key] for key in ("x", "lower", "upper", "perturbation")]
    ) == json.dumps([first[key] for key in ("x", "lower", "upper", "perturbation")])


def test_an_export_never_replaces_the_storage(shell):
    shell("create study.toml --storage runs.db")
    assert "is a database" in shell("export --storage runs.db -o runs.db", code=6).stderr
    shell("status --storage runs.db")


def test_help_and_a_misspelt_command(shell):
    assert all(f"  {command} " in shell("--help").stdout for command in COMMANDS)
    assert 'did you mean "status"' in shell("staus", code=2).stderr
    assert "no such file" in shell("status --storage absent.db", code=6).stderr
