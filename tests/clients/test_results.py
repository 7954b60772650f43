"""Each client can tell all that Python can about a measurement."""

import subprocess

import pytest

from spsa_tuner import MeasuredConstraint, Parameter, Server, connect

pytestmark = pytest.mark.clients
X0, LOAD = {"b": -0.7, "a": 0.3}, MeasuredConstraint("load", upper=100)


@pytest.fixture
def run(command, tmp_path):
    """Gives a new study, and the program full_results at work on it."""
    started = []

    def run(language, form, **keywords):
        opt = client.create('the "big" boiler', X0, seed=0, **keywords)
        at = f"http://{server.http_api_address}" if language == "matlab" else server.address
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(command(language, "full_results", at, opt.name, form), **pipes)
        )
        return opt, started[-1]

    with (
        Server(tmp_path / "runs.db", http_api="127.0.0.1:0") as server,
        connect(server.address) as client,
    ):
        yield run
        for worker in started:
            worker.kill()


@pytest.mark.parametrize("language", ["cpp", "node", "matlab"])
def test_failed_sides_constraints_errors_metrics_and_a_new_parameter(run, language):
    opt, worker = run(language, "points", constraints=LOAD, budget=12)
    assert worker.stdout.readline() == "measuring\n"
    opt.change({"c": Parameter(0.5, lower=0, upper=1)})
    assert int(worker.communicate("\n", timeout=60)[0]) == opt.measurements == 12

    failed = {row.position: row for row in opt.history() if row.failure}
    for position, cause in {0: "crashed", 2: "tripped", 4: "loss", 6: "measured load"}.items():
        assert cause in failed[position].failure
    assert len(failed) == 4 and failed[2].measured == {"load": failed[2].x[1]}
    told = [row for row in opt.history() if not row.failure]
    for row in told:
        x = row.x[: int(row.metrics["size"])]
        assert (row.y, row.stderr) == (pytest.approx(x @ x, rel=1e-15), 1e-20)
        assert row.measured == {"load": x[1]}  # to the bit, there and back
        assert row.metrics == {"seed": row.seed, "size": len(x)}
    assert (told[0].metrics["size"], told[-1].metrics["size"]) == (2, 3)


@pytest.mark.parametrize("language", ["cpp", "node"])
def test_differences(run, language):
    opt, worker = run(language, "pairs", constraints=LOAD, budget=6)
    assert int(worker.communicate(timeout=60)[0]) == 3
    rows = list(opt.history())
    assert all("the difference is" in row.failure for row in rows[:2])
    for plus, minus in zip(rows[2::2], rows[3::2], strict=True):
        assert plus.difference == pytest.approx(plus.x @ plus.x - minus.x @ minus.x)
    for row in rows[2:]:
        assert (row.measured, row.metrics) == ({"load": row.x[1]}, {"seed": row.seed})


@pytest.mark.parametrize("language", ["cpp", "node"])
def test_gradients_go_in_the_order_of_the_parameters(run, language):
    opt, worker = run(language, "gradients", method="2sg", budget=8)
    assert int(worker.communicate(timeout=60)[0]) == opt.measurements > 0
    assert all((row.gradient == 2 * row.x).all() for row in opt.history())
