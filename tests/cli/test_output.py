import builtins
import io
from pathlib import Path

import pytest

from spsa_tuner import Parameter, Tuner

ESCAPE = "\x1b]0;title\x07\x9b2J"


def test_no_command_lets_a_reason_steer_the_terminal(shell, monkeypatch):
    monkeypatch.setenv("SPSA_TUNER_STORAGE", "runs.db")
    with Tuner([1.0], storage="runs.db", method="spsa") as opt:
        opt.add([1.0], 2.0)
        opt.discard(0, ESCAPE)
        for _ in range(20):
            opt.fail(opt.ask(), ESCAPE)
    Path("bad.csv").write_text(f"x0,y\n1,{ESCAPE}", encoding="utf-8")
    codes = {"tell --pair 0 1 2": 5, "ask": 3, "watch": 1, "add bad.csv": 2}
    for line in ("status", "history --start 0", "export", "export --json", "list --json", *codes):
        shown = shell(line, code=codes.get(line, 0)).output
        assert "]0;title" in shown, line
        assert not set(shown) & set("\x1b\x07\x9b"), line


def test_the_history_shows_the_digits_that_are_tuned(shell):
    x0 = {"f": Parameter(5e6, lower=5e6 - 1, upper=5e6 + 1)}
    with Tuner(x0, storage="runs.db", method="spsa") as opt:
        opt.add_many([{"f": 5e6 + 0.125, "y": 1e7 + 0.25}, {"f": 5e6, "y": 1e7}])
    first = shell("history --storage runs.db").stdout.splitlines()[1]
    assert first.split()[1:3] == ["5000000.125", "10000000.25"]


@pytest.mark.parametrize(
    "line",
    [
        "export -o runs.db",
        "export -o runs.db-wal",
        "export -o runs.db-shm --format snapshot",
        "add runs.db",
        "create runs.db",
        "create study.toml --prior runs.db",
        "import runs.db",
        "result --template runs.db",
    ],
)
def test_a_live_database_is_never_opened_as_a_file(shell, monkeypatch, line):
    """Closing any descriptor of it would drop this process's locks, and tells would be lost."""
    with Tuner([1.0], storage="runs.db", method="spsa") as opt:
        opt.tell(1, 2, pair=opt.ask())
        opened, real_open = [], io.open
        for module in (io, builtins):
            monkeypatch.setattr(
                module,
                "open",
                lambda file, *a, **k: opened.append(file) or real_open(file, *a, **k),
            )
        code = 2 if line.startswith(("add", "create runs", "result")) else 6
        assert "database" in shell(f"{line} --storage runs.db", code=code).stderr
        assert [file for file in opened if "runs.db" in str(file)] == []
