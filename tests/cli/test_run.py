"""Tuning a program."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from spsa_tuner import Parameter, open_storage
from spsa_tuner.system.processes import is_running
from tests.machine import require
from tests.servers import COMMAND, ServerProcess, wait_until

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
    shell(f"run study.toml --budget 4 --storage runs.db {flags}", *shell.python(*program))
    losses = [(kp - 5) ** 2 + (n - 3) ** 2 for kp, n in (row.x for row in history())]
    assert [row.y for row in history()] == losses
    assert len(set(losses)) > 2


def test_the_same_command_resumes_and_can_confirm(shell):
    first = shell.json("run study.toml --budget 10", *shell.python(*BY_ARGUMENT))
    more = shell.json("run study.toml --budget 20 --confirm 2", *shell.python(*BY_ARGUMENT))
    assert (more["name"], more["rows"]) == (first["name"], 24)
    assert more["confirmation"]["improvement"] > 0


def test_ctrl_c_loses_nothing(shell):
    """The fourth run of the program lasts until the signal."""
    line = "run study.toml --method spsa --budget 10 --storage runs.db"
    script = "echo >> runs; test $(wc -l < runs) = 4 && touch ready && exec sleep 60; echo $0"
    program = "--", "sh", "-c", script, "{kp}", "{n}"
    with subprocess.Popen([*COMMAND, *line.split(), *program], stderr=subprocess.PIPE) as run:
        wait_until(Path("ready").exists)
        run.send_signal(signal.SIGINT)
        assert b"Traceback" not in run.communicate()[1]
    assert (run.returncode, len(history())) == (130, 3)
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
def test_a_bad_run_fails_its_point_and_tuning_goes_on(shell, trouble, reason):
    script = (
        f"import os, sys\nif not os.path.exists('once'): open('once', 'w'); {trouble}\nprint(1)"
    )
    status = shell.json("run study.toml --budget 4 --storage runs.db", *shell.python(script))
    assert (status["failed"], status["measurements"]) == (1, 3)
    assert reason in history()[0].failure
    assert (history()[1].pair, history()[1].y) == (0, 1)


def test_the_time_limit_ends_the_whole_process_group(shell):
    script = "test -e child && echo 1 || { sleep 60 & echo $! > child; wait; }"
    status = shell.json("run study.toml --budget 2 --timeout 1", "--", "sh", "-c", script)
    assert (status["failed"], status["measurements"]) == (1, 1)
    assert not is_running(int(Path("child").read_text()))


def test_a_program_that_always_fails_stops_the_run(shell):
    assert (
        "in a row failed" in shell("run study.toml --method spsa -- false {kp} {n}", code=1).stderr
    )


def test_a_command_still_finds_the_study_that_it_began_under_the_first_release(shell):
    assert shell.json("run study.toml --budget 2", "--", "echo", "1")["name"] == "run-ee04a1a7"


def test_a_program_reports_a_standard_error_and_metrics(shell):
    printed = "cost = 2.5, se = 0.25, energy = 7"
    shell(
        "run study.toml --budget 2 --storage runs.db --stderr se --metric energy -- echo", printed
    )
    assert [(row.y, row.stderr, row.metrics) for row in history()] == [
        (2.5, 0.25, {"energy": 7})
    ] * 2


def test_a_program_cannot_steer_the_terminal(shell):
    script = r"printf '\033]0;x\007\033[2J\302\2331\010z'; printf '\007' >&2; exit 1"
    result = shell(
        "run study.toml --method spsa --storage runs.db", "--", "sh", "-c", script, code=1
    )
    assert "stderr|" in result.stderr
    assert all(line.isprintable() for line in result.output.splitlines())
    assert all(line.isprintable() for line in history()[0].failure.splitlines())


def test_max_time_completes_the_pair_and_the_same_command_goes_on(shell):
    line, program = "run study.toml --budget 4", ("--", "sh", "-c", "sleep 0.3; echo 1")
    stopped = shell.json(f"{line} --max-time 0.2", *program)
    assert (stopped["measurements"], stopped["waiting"], stopped["state"]) == (2, 0, "running")
    assert "time limit of 0.2 s" in stopped["stop_reason"]
    assert shell.json(line, *program)["state"] == "finished"


class TestFinishAndRestore:
    FLAGS = (
        *("--finish", "sh -c 'echo finish {kp} $SPSA_N >> log; test ! -e broken'"),
        *("--restore", "sh -c 'echo restore {kp} $SPSA_N >> log; test ! -e stuck'"),
    )

    def test_a_good_end_applies_the_recommendation(self, shell):
        x = shell.json("run study.toml --budget 6", *self.FLAGS, *shell.python(*BY_ARGUMENT))["x"]
        assert Path("log").read_text() == f"finish {x['kp']} {x['n']}\n"

    def test_a_recommendation_that_breaks_a_limit_is_not_applied(self, shell):
        with Path("study.toml").open("a") as file:
            file.write('[[constraints]]\nkind = "measured"\nname = "heat"\nupper = 5\n')
        program = ("--", "echo", '{"loss": 1, "heat": 9}')
        result = shell("run study.toml --budget 6", *self.FLAGS, *program, code=1)
        assert 'not applied: "heat" is expected to be 9' in result.stderr
        assert Path("log").read_text() == "restore 2.0 8\n"

    def test_a_finish_that_fails_is_followed_by_restore(self, shell):
        Path("broken").touch()
        result = shell("run study.toml --budget 2", *self.FLAGS, "--", "echo", "1", code=1)
        assert "--finish failed: it exited with code 1" in result.stderr
        assert Path("log").read_text().splitlines()[1:] == ["restore 2.0 8"]

    def test_nothing_is_measured_until_a_restore_that_failed_has_succeeded(self, shell):
        line = (
            "run study.toml --budget 2 --method spsa",
            *self.FLAGS,
            "--",
            "sh",
            "-c",
            "cat loss && echo run >> log",
        )
        Path("stuck").touch()
        assert "--restore failed" in shell(*line, code=1).stderr
        Path("loss").write_text("1")
        assert "--restore failed" in shell(*line, code=1).stderr
        Path("stuck").unlink()
        shell(*line)
        shell(*line)
        said = [line.split()[0] for line in Path("log").read_text().splitlines()]
        assert said == ["restore"] * 3 + ["run"] * 2 + ["finish"] * 2

    @pytest.mark.parametrize(
        ("command", "message"),
        [("echo {kpp} {n}", "{kpp} is no placeholder"), ("true && true", "no shell runs it")],
    )
    def test_a_slip_is_refused_before_the_first_measurement(self, shell, command, message):
        result = shell("run study.toml --restore", command, "--", "touch", "ran", code=2)
        assert message in result.stderr
        assert os.listdir() == ["study.toml"]


@pytest.mark.parametrize(("arguments", "code"), [(["{name}={value}"], 0), (["{kp}", "{n}"], 2)])
def test_a_worker_follows_a_change_or_says_what_it_cannot_pass(shell, arguments, code):
    """The program itself waits, during its first run, until the study has been changed."""
    shell("create study.toml --budget 6 --storage runs.db")
    script = 'echo "$@" >> log; until test -e changed; do sleep 0.02; done; echo 1'

    def change():
        wait_until(Path("log").exists)
        try:
            with open_storage("runs.db") as studies:
                studies.open("study").change({"kd": Parameter(1.0, lower=0, upper=5)})
        finally:
            Path("changed").touch()

    with ThreadPoolExecutor(1) as thread:
        changing = thread.submit(change)
        result = shell("worker --storage runs.db -- sh -c", script, "sh", *arguments, code=code)
        changing.result()
    if code:
        assert "nothing passes {kd}" in result.stderr
        assert len(history()) == 1
    else:
        passed = Path("log").read_text().split()[-1]
        assert float(passed.removeprefix("kd=")) == history()[-1].x[-1]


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
        ("run study.toml --grace nan -- echo 1", "--grace: expected seconds"),
        ("run study.toml --max-time -1 -- echo 1", "--max-time: expected seconds"),
        ("run study.toml --restore no-such-program -- echo 1", "--restore: cannot start"),
        ("run study.toml --finish ' -- echo 1", "--finish: No closing quotation"),
        ("run study.toml --apply -- echo 1", "--apply needs --plant"),
        ("run study.toml --plant p.toml -- echo 1", "--plant or a program, not both"),
        ("run study.toml --plant p.toml --workers 2", "one measurement at a time"),
        ("run study.toml --plant p.toml --restore true", "--restore is for a program"),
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
