import json
import re
import subprocess
import sys
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from click.testing import CliRunner

from spsa_tuner import connect
from spsa_tuner.cli import main
from tests.losses import finish

TOKEN = "0123456789abcdef"


@pytest.fixture(autouse=True)
def beside_the_storage(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(main, line.split())


@contextmanager
def running(line):
    """Gives a function that reads the address in its next line. SIGTERM must end it cleanly."""
    command = [sys.executable, "-m", "spsa_tuner", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield lambda words: re.fullmatch(rf"{words} (\S+)\n", process.stdout.readline())[1]
        finally:
            process.terminate()
    assert process.returncode == 0


def listed(url, **headers):
    with build_opener(ProxyHandler({})).open(Request(f"{url}api/studies", None, headers)) as reply:
        return [(study["name"], study["measurements"]) for study in json.load(reply)]


def test_dashboard_serves_a_storage_until_it_is_stopped(studies):
    finish(studies.create("boiler", [0.0], budget=10))
    with running("dashboard --storage runs.db --listen 127.0.0.1:0") as address:
        assert listed(address("dashboard on")) == [("boiler", 10)]


def test_serve_shows_its_studies_under_its_own_tokens_and_report_reaches_it(monkeypatch):
    monkeypatch.setenv("SPSA_TUNER_ADMIN_TOKEN", TOKEN)
    with running("serve --storage new.db --listen 127.0.0.1:0 --http 127.0.0.1:0") as address:
        server, url = address("listening on"), address("dashboard on")
        with connect(server, token=TOKEN) as client:
            finish(client.create("boiler", [0.0], budget=10))
        assert listed(url, Authorization=f"Bearer {TOKEN}") == [("boiler", 10)]
        with pytest.raises(HTTPError, match="401"):
            listed(url)
        assert '"measurements":10' in run(f"report --server {server} --token {TOKEN} -o -").stdout


def test_a_report_is_one_small_file_with_the_chart_library_s_licence(studies, tmp_path):
    finish(studies.create("boiler", [0.0], budget=10))
    for _ in range(2):
        assert run("report boiler --storage runs.db --output run.html").output == "wrote run.html\n"
    text = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert "Permission is hereby granted" in text
    assert len(text) < 120_000


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("dashboard --storage typo.db", 6, "there is no such file"),
        ("dashboard --storage runs.db --listen 8051", 2, "listen: expected HOST:PORT"),
        ("dashboard --storage runs.db --listen 192.0.2.1:0", 2, "beyond loopback"),
        ("serve --storage new.db --listen 127.0.0.1:0 --http 192.0.2.1:0", 2, "beyond loopback"),
        ("serve --storage new.db --listen 127.0.0.1:0 --http 80", 2, "http: expected HOST:PORT"),
        ("report kettle --storage runs.db", 4, 'the studies are: "boiler"'),
        ("report --storage runs.db --output runs.db", 2, "exists and is not an .html file"),
        ("report --storage runs.db --output no/run.html", 1, "No such file or directory"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_file(studies, tmp_path, line, code, words):
    studies.create("boiler", [0.0])
    before = set(tmp_path.iterdir())
    ended = run(line)
    assert ended.exit_code == code and words in ended.stderr
    assert set(tmp_path.iterdir()) == before
