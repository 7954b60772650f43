"""The commands of the tutorial run as they are written, and give what it says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from spsa_tuner import open_storage
from tests.servers import ServerProcess

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorials" / "farm.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_suspension_is_tuned_on_a_farm(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "suspension", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    assert blocks("toml") == [Path("study.toml").read_text(encoding="utf-8")]

    script = "".join(block for block in blocks("sh") if " serve " not in block)
    with ServerProcess("farm.db") as server:
        script = script.replace("127.0.0.1:50051", server.address)
        ran = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, timeout=600)
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.startswith(blocks("text")[0])
    exec(*blocks("python"), {})
    assert Path("farm.png").stat().st_size > 0

    with open_storage("farm.db") as studies:
        opt = studies.open("suspension")
        status, history = opt.status(), opt.history()
    tuned = [row for row in history[-10:] if row.side == "plus"]
    start = [row for row in history[-10:] if row.side == "minus"]
    assert (status.measurements, status.budget, status.failed) == (40, 60, 0)
    assert sum(row.y for row in tuned) < 0.8 * sum(row.y for row in start)
    assert sum(row.measured["travel"] for row in tuned) / 5 < 14  # 13, and the roads' noise
    assert all(row.stderr and row.metrics["tyre_load"] for row in history)
