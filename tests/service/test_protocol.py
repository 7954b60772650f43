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
from spsa_tuner import InputError, Parameter, Server, connect
from spsa_tuner.methods import METHODS
from spsa_tuner.service import cache
from spsa_tuner.service.settings import pack_settings, unpack_settings
from spsa_tuner.study.settings import read_settings
from spsa_tuner.v1 import tuner_pb2 as pb
from spsa_tuner.v1.tuner_pb2_grpc import TunerServiceStub
from tests.losses import answer

UNUSUAL = {
    **dict.fromkeys(["A", "alpha", "gamma", "smoothing", "cut_step", "block_step"], 0.25),
    **dict.fromkeys(["block_loss", "w", "W", "eta", "c_tilde_ratio", "c", "r_end"], 0.5),
    **dict.fromkeys(["average_gradients", "average_from", "iterations", "game_pairs"], 3),
    **dict.fromkeys(["a", "b", "c_end"], (0.1, 0.2)),
    "hessian_feedback": True,
    "subtract_level": False,
    "perturbation": {"kind": "segmented-uniform", "low": 0.4, "high": 1.2},
}


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


@pytest.mark.parametrize("kind", METHODS)
def test_every_setting_crosses_the_wire(kind):
    method = {field: UNUSUAL.get(field, kind) for field in METHODS[kind].model_fields}
    x0 = {"n": Parameter(2, 1, 9, 3, True, True, 4, 5), "r": 0.0}
    constraints = [
        spsa_tuner.LinearConstraint([0, 1], upper=1),
        spsa_tuner.Ball(0, 9),
        spsa_tuner.Simplex(2),
        spsa_tuner.MeasuredConstraint("load", upper=0),
    ]
    sent = read_settings(x0, {"method": method, "constraints": constraints, "crn": True, "seed": 0})
    assert list(sent.differences(unpack_settings(pack_settings(sent)))) == []


def test_health_and_reflection(channel):
    health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health_pb2.HealthCheckResponse.SERVING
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
    opt = client.create("bad requests", [1.0])
    opt.ask()
    before, worker = opt.status(), {"worker": "w"} if rpc == "Tell" else {}
    request = getattr(pb, f"{rpc}Request")(study={"name": opt.name}, **worker, **fields)
    with pytest.raises(grpc.RpcError, match=message) as refusal:
        getattr(TunerServiceStub(channel), rpc)(request)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert opt.status() == before


def test_a_function_cannot_be_sent(client, name):
    with pytest.raises(InputError, match="a function cannot be sent"):
        client.create(name, [0.5], constraints=lambda x: x.clip(0, 1))


def test_studies_beyond_those_held_in_memory_go_on_from_storage(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_STUDIES_HELD", 2)
    with Server(tmp_path / "runs.db") as server, connect(server.address) as client:
        studies = [client.create(f"s{i}", [1.0], seed=1) for i in range(5)]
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
