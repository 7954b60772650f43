"""The tutorial's files are the example's, and its commands do what it says."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from spsa_tuner import open_storage
from spsa_tuner.cli import main
from tests.plants.rig import EXAMPLE, SAFE, Tank, Time

PAGE = (EXAMPLE.parents[1] / "docs" / "tutorials" / "pid-loop.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def step_test(kp, ki, kd):
    """The cost and the overshoot of the true level, worked out without the tuner's help."""
    tank, errors = Tank(time := Time()), []
    tank.tags |= {"Kp": kp, "Ki": ki, "Kd": kd, "SP": 55.0}
    for time.now in np.arange(0, 1.2, 0.005):
        tank.catch_up()
        errors.append(tank.level - 55)
    return np.abs(errors).sum() * 0.005, 100 * max(errors) / 5


def test_the_page_shows_the_files_of_the_example():
    assert blocks("toml") == [(EXAMPLE / name).read_text() for name in ("study.toml", "plant.toml")]


def test_forty_measurements_lower_the_cost_by_a_third_within_the_limit(rig, monkeypatch):
    shutil.copy(EXAMPLE / "study.toml", ".")
    rig.write_plant_file("opcua", Path("plant.toml"), interval=0.06)
    lines = [line for block in blocks("sh") for line in block.splitlines()]
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("spsa-tuner ")]
    assert "--apply" in commands[-1]
    for arguments in commands:
        assert rig.tank.settings == SAFE
        result = CliRunner().invoke(main, [*arguments, "--seed", "0"], catch_exceptions=False)
        assert result.exit_code == 0, result.output

    cost, overshoot = step_test(*(rig.tank.tags[name] for name in ("Kp", "Ki", "Kd")))
    assert cost <= 2 / 3 * step_test(SAFE["Kp"], SAFE["Ki"], SAFE["Kd"])[0]
    assert overshoot <= 10
    with open_storage("study.db") as studies:
        (name,) = studies.list()
        assert studies.open(name).measurements == 40

    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setattr(sys, "argv", ["plot.py", "study.db", "tank.png"])
    runpy.run_path(str(EXAMPLE / "plot.py"), run_name="__main__")
    assert Path("tank.png").read_bytes().startswith(b"\x89PNG")
