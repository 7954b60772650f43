import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import spsa_tuner
from spsa_tuner import InputError, Server, connect
from spsa_tuner.service.server import cache
from spsa_tuner.v1 import tuner_pb2 as pb
from spsa_tuner.v1.tuner_pb2_grpc import TunerServiceStub
from tests.losses import answer


def test_health_and_reflection(channel):
    found = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert found.status == health_pb2.HealthCheckResponse.SERVING
    assert "spsa_tuner.v1.TunerService" in ProtoReflectionDescriptorDatabase(channel).get_services()


@pytest.mark.parametrize(
    ("rpc", "fields", "message"),
    [
        ("Tell", {"answers": [{"pair": 0, "values": [float("nan"), 1]}]}, "y_plus"),
        ("Tell", {"answers": [{"values": [1, 1]}]}, "pair: a value is required"),
        ("Tell", {"answers": [{"pair": 0, "values": [1]}]}, "one number for each point"),
        ("Tell", {"answers": [{"pair": 0, "values": [1, 1], "side": 7}]}, "side"),
        ("AskPairs", {"claim": {"worker": "w"}, "count": 10**6}, "limit of 100,000"),
        ("AskPairs", {"claim": {"worker": "w" * 201}}, "limit of 200"),
        ("AskPairs", {"claim": {"worker": "w", "lease_seconds": -1}}, "lease_seconds"),
        ("AskPairs", {"claim": {"worker": "w"}, "wait_seconds": 1e9}, "wait_seconds"),
    ],
)
def test_a_bad_request_from_any_language_is_refused_and_changes_nothing(
    client, channel, rpc, fields, message
):
    opt = client.create("bad requests", [1.0], method="spsa")
    opt.ask()
    before, worker = opt.status(), {"worker": "w"} if rpc == "Tell" else {}
    request = getattr(pb, f"{rpc}Request")(study={"name": opt.name}, **worker, **fields)
    with pytest.raises(grpc.RpcError, match=message) as refusal:
        getattr(TunerServiceStub(channel), rpc)(request)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert opt.status() == before


NAN, INF = float("nan"), float("inf")


def told(**fields):
    return {"worker": "w", "answers": [{"pair": 0, **fields}]}


def added(*rows):
    return {"worker": "w", "rows": [{"x": [1], "y": 2}, *rows]}


@pytest.mark.parametrize(
    ("rpc", "fields", "message"),
    [
        ("Tell", told(failure="both"), "failure: expected it for one side"),
        ("Tell", told(side=1, values=[1], failure="and a loss"), "in place of a result"),
        ("Tell", told(values=[1, 2], standard_error=[1]), "stderr"),
        ("Tell", told(values=[1, 2], standard_error=[1, -1]), "stderr_minus"),
        ("Tell", told(values=[1, 2], metrics=[{"name": "e", "values": [1, INF]}]), 'metric "e"'),
        ("Tell", told(values=[1, 2], metrics=[{"name": "e"}] * 2), "given twice"),
        ("AddMeasurements", added({"x": [1]}), "row 1: y"),
        ("AddMeasurements", added({"x": [1], "y": NAN}), "row 1: y"),
        ("AddMeasurements", added({"x": [1, 2], "y": 1}), "row 1: x"),
        ("AddMeasurements", added({"y": 1}), 'row 1, "x0"'),
        ("AddMeasurements", added() | {"repeats": -1}, "repeats"),
        ("EnqueuePoint", {"x": [NAN]}, "x0"),
        ("EnqueuePoint", {"x": [11]}, "outside its bounds"),
        ("GetPrediction", {"x": [INF]}, "finite"),
        ("CorrectMeasurement", {"y": 1}, "position: a value is required"),
        ("CorrectMeasurement", {"position": 0}, "y: a value is required"),
        ("CorrectMeasurement", {"position": 0, "y": NAN}, "finite"),
        ("CorrectMeasurement", {"position": 0, "y": 1, "measured": [{"name": "m"}]}, '"m"'),
        ("CorrectMeasurement", {"position": -1, "y": 1}, "position"),
        ("DiscardMeasurement", {"position": -1}, "position"),
        ("ChangeStudy", {}, "changes"),
        ("ChangeStudy", {"parameters": [{"name": "x0", "upper": NAN}]}, "nan"),
        ("ChangeStudy", {"parameters": [{"name": "x0", "unset": ["uper"]}]}, '"upper"'),
        ("ChangeStudy", {"parameters": [{"name": "x0", "unset": ["start"]}]}, "start"),
        ("ChangeStudy", {"parameters": [{"name": "x0", "upper": 2, "unset": ["upper"]}]}, "one"),
        ("ChangeStudy", {"parameters": [{"name": "x0", "upper": 2}] * 2}, "given twice"),
    ],
)
def test_what_python_would_refuse_before_sending_the_server_refuses_too(
    client, stub, rpc, fields, message
):
    opt = client.create("bad edits", [1.0], bounds=(0, 10))
    if opt.add([2.0], 3.0):
        opt.ask()
    before = opt.status(), opt.history()
    with pytest.raises(grpc.RpcError) as refusal:
        getattr(stub, rpc)(getattr(pb, f"{rpc}Request")(study={"name": opt.name}, **fields))
    assert refusal.value.code() in (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND)
    assert message in refusal.value.details()
    assert (opt.status(), opt.history()) == before


def test_a_function_cannot_be_sent(client, name):
    with pytest.raises(InputError, match="a function cannot be sent"):
        client.create(name, [0.5], constraints=lambda x: x.clip(0, 1))


def test_studies_beyond_those_held_in_memory_go_on_from_storage(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_STUDIES_HELD", 2)
    with Server(tmp_path / "runs.db") as server, connect(server.address) as client:
        studies = [client.create(f"s{i}", [1.0], seed=1, method="spsa") for i in range(5)]
        for opt in studies * 3:
            answer(opt, opt.ask())
        assert len(server._servicer.cache) == 2
        assert all(opt.history() == studies[0].history() for opt in studies)


def test_every_public_name_is_there_for_python_and_for_type_checkers():
    source = Path(spsa_tuner.__file__).read_text()
    assert all(getattr(spsa_tuner, n) and f"{n} as {n}" in source for n in spsa_tuner.__all__)


def test_tuning_in_process_loads_neither_grpc_nor_an_optional_package():
    script = "import sys, spsa_tuner; spsa_tuner.Tuner([1.0]).ask(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    heavy = {"grpc", "scipy", "optuna", "pandas", "matplotlib", "psycopg", "tclab", "click"}
    assert not heavy & set(loaded.stdout.split())
