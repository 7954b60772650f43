"""Tuning a program."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from spsa_tuner import open_storage
from spsa_tuner.tuner.worker_names import _host, is_alive
from tests.machine import require
from tests.servers import COMMAND, ServerProcess

LOSS = "print('sim 2.0'); print('cost =', (float(kp) - 5) ** 2 + (int(n) - 3) ** 2)"
BY_ARGUMENT = f"import sys; kp, n = sys.argv[1:3]; {LOSS}", "{kp}", "{n}"


def history(name="study"):
    with open_storage("runs.db") as studies:
        return studies.open(name).history()


@pytest.mark.parametrize(
    ("flags", "program"),
    [
        ("--workers 2", BY_ARGUMENT),
        ("--env", [f"from os import environ as e; kp, n = e['SPSA_KP'], e['SPSA_N']; {LOSS}"]),
        ("--stdin", [f"import json; kp, n = json.loads(input())['x'].values(); {LOSS}"]),
        ("--template in.txt --in-folder", [f"kp, n = open('in.txt').read().split(); {LOSS}"]),
    ],
    ids=["arguments", "environment", "input", "template"],
)
def test_each_way_of_passing_values(shell, flags, program):
    Path("in.txt").write_text("{kp} {n}\n")
    status = shell.json(f"run study.toml --budget 60 {flags}", *shell.python(*program))
    assert status["x"] == {"kp": pytest.approx(5, abs=0.7), "n": 3}
    assert status["measurements"] == 60


def test_the_same_command_resumes_and_can_confirm(shell):
    first = shell.json("run study.toml --budget 10", *shell.python(*BY_ARGUMENT))
    more = shell.json("run study.toml --budget 20 --confirm 2", *shell.python(*BY_ARGUMENT))
    assert (more["name"], more["rows"]) == (first["name"], 24)
    assert more["confirmation"]["improvement"] > 0


def test_ctrl_c_loses_nothing(shell):
    line, program = "run study.toml --storage runs.db", shell.python(*BY_ARGUMENT)
    shell("create study.toml --storage runs.db")
    with subprocess.Popen([*COMMAND, *line.split(), *program], stderr=subprocess.PIPE) as run:
        while len(history()) < 3:
            time.sleep(0.01)
        run.send_signal(signal.SIGINT)
        assert b"Traceback" not in run.communicate()[1]
    assert run.returncode == 130
    shell(line, *program)
    shell(f"{line} --name steady", *program)
    assert history() == history("steady")


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ("sys.exit('no licence')", "exited with code 1\n  stderr| no licence"),
        ("print('all done'); sys.exit()", "no number\n  stdout| all done"),
        ("print('cost = nan'); sys.exit()", "not a finite number"),
    ],
)
def test_a_bad_run_fails_its_pair_and_tuning_goes_on(shell, trouble, reason):
    script = (
        f"import os, sys\nif not os.path.exists('once'): open('once', 'w'); {trouble}\nprint(1)"
    )
    status = shell.json("run study.toml --budget 4 --storage runs.db", *shell.python(script))
    assert (status["failed"], status["measurements"]) == (1, 4)
    assert reason in history()[0].failure


def test_the_time_limit_ends_the_whole_process_group(shell):
    script = "test -e child && echo 1 || { sleep 60 & echo $! > child; wait; }"
    status = shell.json("run study.toml --budget 2 --timeout 1", "--", "sh", "-c", script)
    assert (status["failed"], status["measurements"]) == (1, 2)
    assert is_alive(f"{_host()}:{Path('child').read_text().strip()}:") is False


def test_a_program_that_always_fails_stops_the_run(shell):
    assert "in a row failed" in shell("run study.toml -- false {kp} {n}", code=1).stderr


def test_odd_names_stay_text(shell):
    Path("odd.csv").write_text('name,start,lower,upper\n"a; touch b",1,0,2\n=SUM(A1),1,0,2\n')
    script = "import sys; assert sys.argv[1].startswith('a; touch b='); print(1)"
    shell("run odd.csv --budget 2 --storage runs.db", *shell.python(script, "{name}={value}"))
    assert "a; touch b,'=SUM(A1)" in shell("export --storage runs.db").stdout
    assert "b" not in os.listdir()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run study.toml", "give the program"),
        ("run study.toml -- no-such-program", "no such program"),
        ("run study.toml -- echo {kpp} {n}", "{kpp} is no placeholder"),
        ("run absent.toml -- echo 1", "cannot read absent.toml"),
        ("run study.toml --method spas -- echo 1", 'did you mean "spsa"'),
        ("run study.toml --pattern ( -- echo 1", "no regular expression"),
    ],
)
def test_bad_input_is_named_and_leaves_no_file(shell, line, message):
    assert message in shell(line, code=2).stderr
    assert os.listdir() == ["study.toml"]


def test_a_worker_measures_for_a_server(shell):
    with ServerProcess("runs.db") as server:
        shell(f"create study.toml --server {server.address}")
        status = shell.json(
            f"worker --server {server.address} --workers 2", *shell.python(*BY_ARGUMENT)
        )
    assert (status["state"], status["x"]["n"]) == ("finished", 3)


def test_an_openbench_list_is_tuned_by_matches_and_printed_back(shell):
    Path("tune.txt").write_text(
        "Margin, int, 100, 0, 200, 10, 0.2\nScale, float, 1.5, 0, 3, 0.1, 0\n"
    )
    script = "import sys; a, b = map(int, sys.argv[1:]); print(f'Wins: {a>b:d}, Losses: {a<b:d}')"
    shell(
        "run tune.txt --budget 20 --storage runs.db",
        *shell.python(script, "{plus.Margin}", "{minus.Margin}"),
    )
    margin, scale = shell("result --storage runs.db --format openbench").stdout.splitlines()
    assert int(margin.removeprefix("Margin, ")) > 120
    assert scale == "Scale, 1.5"


def test_the_ngspice_example_improves_its_circuit(shell):
    folder = Path(__file__).parents[2] / "examples" / "ngspice"
    line = f"run {folder}/study.toml --seed 0 --storage runs.db --template {folder}/filter.cir"
    shell(
        rf"{line} --confirm 2 --pattern error.=.(\S+)", "--", require("ngspice"), "-b", "{template}"
    )
    after, before = (row.y for row in history()[-2:])
    assert after < before / 5
