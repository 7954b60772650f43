"""The clients' examples, on a server with mutual TLS and tokens."""

import os
import subprocess
import time

import pytest

from spsa_tuner import connect
from tests.certificates import write_certificates
from tests.losses import answer
from tests.postgres import free_port
from tests.servers import ServerProcess

pytestmark = pytest.mark.clients
TOKEN = "0123456789abcdef"


@pytest.fixture
def farm(command, tmp_path):
    """A server, a Python client, and a function that starts an example worker."""
    own, theirs = write_certificates(tmp_path)
    flags = [f"--{key.replace('_', '-')}={path}" for key, path in own.items()]
    flags.append(f"--tls-client-ca={theirs['tls_ca']}")
    http_address = f"127.0.0.1:{free_port()}"
    flags.append(f"--http-api={http_address}")
    variables = os.environ | {
        f"SPSA_TUNER_{key.upper()}": str(path) for key, path in theirs.items()
    }
    started = []

    def start(language, *arguments, token=TOKEN):
        if language == "matlab":
            words = command(language, "spsa_example", f"https://{http_address}", "boiler")
        else:
            words = command(language, "example", server.address, "boiler", *arguments)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(
            subprocess.Popen(words, env=variables | {"SPSA_TUNER_TOKEN": token}, **pipes)
        )
        return started[-1]

    with (
        ServerProcess(tmp_path / "runs.db", *flags, SPSA_TUNER_ADMIN_TOKEN=TOKEN) as server,
        connect(server.address, token=TOKEN, **theirs) as client,
    ):
        yield server, client, start
        for worker in started:
            worker.kill()


def test_four_languages_tune_one_study_across_a_restart(farm):
    server, client, start = farm
    opt = client.create("boiler", {"a": 3.0, "b": -2.0}, budget=600, seed=0, method="spsa")
    opt.pause()
    workers = [start("cpp", 0.02), start("node", 0.02), start("matlab")]
    opt.resume()
    while len({row.worker for row in opt.history()}) < 3 and not opt.done:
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


@pytest.mark.parametrize("language", ["cpp", "node", "matlab"])
def test_a_wrong_token_is_reported(farm, language):
    worker = farm[2](language, token="wrong" * 4)
    assert "token is not one of this server's" in worker.communicate(timeout=60)[0]
    assert worker.returncode == 1
