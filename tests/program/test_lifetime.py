"""A program gets its time to clean up, and never outlives its tuner. These use real signals."""

import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from spsa_tuner import Tuner
from spsa_tuner.cli import main
from spsa_tuner.program.invocation import Invocation
from spsa_tuner.program.program import Program
from spsa_tuner.system.files import state_folder
from spsa_tuner.system.process_tree import ProcessTree
from spsa_tuner.system.processes import is_running
from tests.servers import COMMAND, wait_until

PYTHON = f"{sys.executable} -S"

# The first experiment lasts until it is stopped. Its cleaning up prints, and takes a while.
EXPERIMENT = """import os, signal, sys, time
def log(word):
    with open("log", "a") as file:
        print(word, file=file)
if os.path.exists("pid"):
    log("next")
    sys.exit(print(1))
if "handler" in sys.argv:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
try:
    with open("pid", "w") as file:
        print(os.getpid(), file=file)
    time.sleep(60)
finally:
    print("ramping down", flush=True)
    open("ramping", "w").close()
    time.sleep(float(sys.argv[1]))
    log("safe")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("experiment.py").write_text(EXPERIMENT)
    Path("study.toml").write_text('budget = 2\nmethod = "spsa"\n[parameters]\nkp = {start = 3}\n')


def started_experiment():
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text().endswith("\n"))
    return int(Path("pid").read_text())


def log():
    return Path("log").read_text().split() if Path("log").exists() else []


def arguments(ramp):
    restore, finish = "sh -c 'echo restored={kp} >> log'", "sh -c 'echo end >> log'"
    program = ["sh", "-c", f"{PYTHON} experiment.py {ramp}; exit", "{kp}"]
    return ["run", "study.toml", "--restore", restore, "--finish", finish, "--", *program]


def tuner(ramp, *wrapper, **options):
    command = [*wrapper, *COMMAND, *arguments(ramp)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options)


def end_tree(script, grace):
    tree = ProcessTree()
    process, streams = tree.start(
        ["sh", "-c", script], variables={"PATH": "/usr/bin:/bin"}, folder=None, stdin=None
    )
    pid = started_experiment()
    tree.end(grace)
    process.wait()
    for stream in streams:
        stream.close()
    assert not is_running(pid)


@pytest.mark.parametrize(
    "script",
    [
        "exec {run}",
        "{run}; exit",
        "{run} handler & wait",
        "timeout 100 {run}; exit",
        "{run} handler & trap 'kill $!; wait' TERM; wait",
        "(setsid {run} handler &); sleep 60",
        "exec env -i sh -c '{run}; exit'",
    ],
    ids=["alone", "wrapped", "background", "timeout", "forwarded", "detached", "bare environment"],
)
def test_cleaning_up_is_neither_skipped_nor_cut_short(script):
    end_tree(script.format(run=f"{PYTHON} experiment.py 0.2"), grace=40)
    assert log() == ["safe"]


def test_a_shell_gets_the_signal_that_it_traps():
    end_tree("trap 'echo safe > log; exit' TERM; sleep 60 & echo $$ > pid; wait", grace=40)
    assert log() == ["safe"]


def test_what_a_program_leaves_behind_is_ended():
    end_tree("env -i sh -c 'sleep 0.2; echo $$ > pid; exec sleep 60' &", grace=40)


def test_a_program_is_killed_after_its_grace():
    end_tree(f"{PYTHON} experiment.py 60; exit", grace=0.2)
    assert log() == []


def test_a_second_signal_does_not_cut_short_the_cleaning_up():
    """SIGINT is ignored from the start, as it is for a job in the background of a script."""
    with tuner(0.5, "sh", "-c", 'trap "" INT; exec "$@"', "sh") as run:
        started_experiment()
        run.terminate()
        assert any(b"stopping" in line for line in run.stderr)
        run.terminate()
        assert b"Traceback" not in run.stderr.read()
    assert (run.returncode, log()) == (143, ["safe", "restored=3.0"])


@pytest.mark.parametrize("is_cleaning_up", [False, True])
def test_after_a_kill_the_program_cleans_up_by_itself(is_cleaning_up):
    with tuner(2 if is_cleaning_up else 0) as run:
        pid = started_experiment()
        if is_cleaning_up:
            run.terminate()
            wait_until(Path("ramping").exists)
            time.sleep(0.3)
        run.kill()
    wait_until(lambda: not is_running(pid))
    assert log() == ["safe"]


@pytest.mark.parametrize("watchdog_survives", [True, False])
def test_after_a_kill_the_next_run_waits_and_restores_before_it_measures(watchdog_survives):
    with tuner(0.5) as run:
        started_experiment()
        for child in psutil.Process(run.pid).children():
            with suppress(psutil.NoSuchProcess):
                if "watchdog" in child.cmdline() and not watchdog_survives:
                    child.kill()
        run.kill()
    again = CliRunner().invoke(main, arguments(0.5))
    assert (again.exit_code, log()) == (0, ["safe", "restored=3.0", "next", "next", "end"])


def test_a_run_that_is_alive_is_another_worker_and_is_left_alone():
    how = Invocation(["true"], restore="sh -c 'echo restored >> log'")
    workers = [Program(how, print), Program(how, print)]
    for worker in workers:
        worker.check(Tuner([1.0], method="spsa").settings)
        worker.start()
    for worker in workers:
        worker.finish({"x0": 1.0}, threading.Event())
    assert log() == []
    assert list((state_folder() / "runs").iterdir()) == []
