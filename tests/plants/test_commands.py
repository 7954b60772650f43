"""`run --plant` and `worker --plant`, as a user starts and stops them."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from click.testing import CliRunner

from spsa_tuner import open_storage
from spsa_tuner.cli import main
from tests.plants.rig import EXAMPLE, SAFE

STUDY = (EXAMPLE / "study.toml").read_text()
RUN = "run study.toml --plant plant.toml --storage runs.db --name tank --budget 4 --seed 1"


def command(line, code=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def history():
    with open_storage("runs.db") as studies:
        return list(studies.open("tank").history())


def edit_plant_file(old, new):
    Path("plant.toml").write_text(Path("plant.toml").read_text().replace(old, new))


@pytest.fixture
def tank(rig):
    Path("study.toml").write_text(STUDY)
    rig.write_plant_file("modbus", Path("plant.toml"), interval=0.1)
    return rig.tank


def test_a_dry_run_shows_the_plan_and_writes_nothing_anywhere(tank):
    lines = [" ".join(line.split()) for line in command(f"{RUN} --dry-run").stdout.splitlines()]
    assert "kp holding 100, float32 float32 0.8 values from 0 to 8, and then 0.8 again" in lines
    assert "setpoint holding 106, float32 float32 50 55, and then 50 again" in lines
    assert lines[-1] == "A measurement takes at least 2.4 s, and 4 take 9.6 s."
    level = json.loads(command(f"{RUN} --dry-run --json").stdout)["tags"][-1]
    assert (level["name"], level["value"], level["lowest"]) == ("level", 50, None)
    assert tank.writes == [] and not Path("runs.db").exists()


def test_a_dry_run_tells_of_a_signal_that_would_keep_it_from_starting(tank):
    tank.readings["PV"] = lambda: 70.0
    assert 'no experiment could start now: "level" is 70' in command(f"{RUN} --dry-run").stderr


def test_a_bad_tag_is_refused_before_a_study_is_made(tank):
    edit_plant_file("register = 104", "register = 900")
    assert 'parameter "kd" (holding 900' in command(RUN, code=2).stderr
    assert tank.writes == [] and not Path("runs.db").exists()


def test_the_history_holds_what_was_written_and_apply_comes_only_on_request(tank):
    recommended = json.loads(command(f"{RUN} --json").stdout)["x"]
    stepped_at = [i for i, write in enumerate(tank.writes) if write[1:] == ("SP", 55)]
    tried = [[value for *_, value in tank.writes[i - 3 : i]] for i in stepped_at]
    assert tried == [pytest.approx(row.x, rel=1e-6) for row in history()] and len(tried) == 4
    assert tank.settings == SAFE
    command(f"{RUN} --apply")
    assert [tank.tags[name] for name in ("Kp", "Ki", "Kd")] == pytest.approx(
        [*recommended.values()]
    )
    assert len(history()) == 4


def test_a_worker_tells_a_trip_as_one_failed_side(tank, time):
    time.after(1.5, lambda: tank.readings.update(PV=lambda: 70.0))
    time.after(2, tank.readings.clear)
    command("create study.toml --storage runs.db --name tank --budget 4")
    command("worker --storage runs.db --plant plant.toml")
    first, second, *_ = history()
    assert first.failure == '"level" is 70, above its abort limit of 58' and first.y is None
    assert second.pair == first.pair and second.y > 0
    assert tank.settings == SAFE


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_in_mid_experiment_leaves_the_plant_as_it_was_found(tank, ending):
    edit_plant_file("settle = 1.2", "settle = 0")
    edit_plant_file("duration = 1.2", "duration = 50")
    stepped = threading.Event()
    tank.filters["SP"] = lambda value: (value == 55 and stepped.set()) or value
    arguments = [sys.executable, "-m", "spsa_tuner", *RUN.split(), "--apply"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        try:
            assert stepped.wait(60)
            assert "another run is already using the plant" in command(RUN, code=5).stderr
            run.send_signal(getattr(signal, ending))
            run.communicate(timeout=30)
        finally:
            run.kill()
    if ending == "SIGKILL":
        assert tank.tags["SP"] == 55
        assert "the next first puts back kp = 0.8" in command(f"{RUN} --dry-run").stderr
        tank.writes.clear()
        command("worker --storage missing.db --plant plant.toml", code=6)
        assert [tag for _, tag, _ in tank.writes] == list(SAFE)
    else:
        assert run.returncode == 128 + getattr(signal, ending)
    assert tank.settings == SAFE and history() == []
