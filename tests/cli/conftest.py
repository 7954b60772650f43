import json
import sys

import pytest
from click.testing import CliRunner

from spsa_tuner.cli import main

STUDY = """budget = 40
seed = 1
[parameters]
kp = {start = 2, lower = 0.1, upper = 20, log = true}
n = {start = 8, lower = 0, upper = 9, integer = true}
"""


class Shell:
    def __call__(self, *arguments, code=0):
        result = CliRunner().invoke(
            main, [*arguments[0].split(), *arguments[1:]], catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return result

    def json(self, line, *program):
        return json.loads(self(f"{line} --json", *program).stdout)

    @staticmethod
    def python(script, *arguments):
        """The end of a command line that runs this script as the program."""
        return "--", sys.executable, "-S", "-c", script, *arguments


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    return Shell()
