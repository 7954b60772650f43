"""The C++ and Node clients, built as their READMEs say, on a server with mutual TLS and tokens."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from spsa_tuner import connect
from tests.certificates import write_certificates
from tests.losses import answer
from tests.machine import require
from tests.servers import ServerProcess

pytestmark = pytest.mark.clients
ROOT, TOKEN = Path(__file__).parents[2], "0123456789abcdef"


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    copy = tmp_path_factory.mktemp("build")
    for part in ("clients", "protos"):
        shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("node_modules"))
    cmake, npm, node = require("cmake"), require("npm"), copy / "clients" / "node"
    subprocess.run([cmake, "-S", "clients/cpp", "-B", "cpp"], cwd=copy, check=True)
    subprocess.run([cmake, "--build", "cpp", "-j2"], cwd=copy, check=True)
    subprocess.run([npm, "install", "--no-audit", "--no-fund"], cwd=node, check=True)
    subprocess.run([npm, "run", "build"], cwd=node, check=True)
    return {"cpp": [copy / "cpp" / "example"], "node": ["node", node / "dist" / "example.js"]}


@pytest.fixture
def farm(examples, tmp_path):
    """A server, a Python client, and a function that starts an example worker."""
    own, theirs = write_certificates(tmp_path)
    flags = [f"--{key.replace('_', '-')}={path}" for key, path in own.items()]
    flags.append(f"--tls-client-ca={theirs['tls_ca']}")
    variables = os.environ | {
        f"SPSA_TUNER_{key.upper()}": str(path) for key, path in theirs.items()
    }
    started = []

    def start(language, *arguments, token=TOKEN):
        command = [*examples[language], server.address, "boiler", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(
            subprocess.Popen(command, env=variables | {"SPSA_TUNER_TOKEN": token}, **pipes)
        )
        return started[-1]

    with (
        ServerProcess(tmp_path / "runs.db", *flags, SPSA_TUNER_ADMIN_TOKEN=TOKEN) as server,
        connect(server.address, token=TOKEN, **theirs) as client,
    ):
        yield server, client, start
        for worker in started:
            worker.kill()


def test_three_languages_tune_one_study_across_a_restart(farm):
    server, client, start = farm
    opt = client.create("boiler", {"a": 3.0, "b": -2.0}, budget=600, seed=0)
    workers = [start("cpp", 0.02), start("node", 0.02)]
    while len({row.worker for row in opt.history()}) < 2 and not opt.done:
        time.sleep(0.05)
    server.kill()
    server.start()
    mine = 0
    for pair in opt.pairs():
        time.sleep(0.1)
        mine += 2 * (answer(opt, pair) == "counted")
    theirs = [int(worker.communicate(timeout=60)[0].split()[-3]) for worker in workers]
    assert min(mine, *theirs) > 0
    assert mine + sum(theirs) == opt.measurements == 600
    assert opt.x == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("language", ["cpp", "node"])
def test_a_long_measurement_keeps_its_lease(farm, language):
    _, client, start = farm
    opt = client.create("boiler", [1.0], budget=2)
    worker, ends = start(language, 2, 0.9), {}
    while worker.poll() is None:
        for hold in opt.waiting():
            ends[hold.side] = (hold.until or 0) - (hold.since or 0)
        time.sleep(0.05)
    assert opt.done and min(ends.values()) > 1.5


@pytest.mark.parametrize("language", ["cpp", "node"])
def test_a_wrong_token_is_reported(farm, language):
    worker = farm[2](language, token="wrong" * 4)
    assert "token is not one of this server's" in worker.communicate(timeout=60)[0]
    assert worker.returncode == 1
