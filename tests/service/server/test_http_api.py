import json
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_tuner import InputError, Server, Tuner, TunerError
from spsa_tuner.service.messages.json_form import from_json
from spsa_tuner.service.server import http_api
from spsa_tuner.service.server.handlers import RPCS
from spsa_tuner.v1 import tuner_pb2 as pb
from tests.losses import bowl, finish
from tests.machine import require
from tests.servers import HttpClient, queued, wait_until


@pytest.fixture
def http(server):
    with HttpClient(server.http_api_address) as http:
        yield http


def test_a_study_over_http_has_the_bits_of_one_in_process(http, client, name):
    parameters = [{"name": "a", "start": 2, "lower": 0}, {"name": "b", "start": -1}]
    defined = {"parameters": parameters, "budget": 20, "seed": 3, "method": {"spsa": {}}}
    study = http.call("CreateStudy", name=name, settings=defined)["study"]
    while not (reply := http.call("AskPairs", study=study, claim={"worker": "w"}))["done"]:
        [pair] = reply["pairs"]
        losses = [bowl(pair[f"x{side}"], pair[f"seed{side}"]) for side in ("Plus", "Minus")]
        answers = [{"pair": pair["id"], "values": losses}]
        told = http.call("Tell", study=study, worker="w", answers=answers)
        assert told["outcomes"] == ["OUTCOME_COUNTED"]
    x0 = {"a": {"start": 2, "lower": 0}, "b": -1}
    alone = finish(Tuner(x0, budget=20, seed=3, method="spsa"))
    assert http.call("GetRecommendation", study=study)["x"] == alone.x.tolist()
    assert client.open(name).history() == alone.history()
    status = http.call("GetStatus", study=study)["status"]
    assert status["lower"] == [0, "-Infinity"]  # which keeps the reply valid JSON


def test_the_manuals_curl_commands_work(server, client):
    page = (Path(__file__).parents[3] / "docs" / "http.md").read_text(encoding="utf-8")
    script = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)[1]
    script = script.replace("127.0.0.1:8052", server.http_api_address)
    script = script.replace("curl", f"{require('curl')} --fail --noproxy '*'")
    subprocess.run([require("sh"), "-ec", script], check=True, capture_output=True)
    assert [row.y for row in client.open("boiler").history()] == [3.7]


@pytest.mark.parametrize("rpc", RPCS.values(), ids=RPCS)
def test_every_unary_rpc_is_there_and_no_stream_is(http, rpc):
    status, reply = http.send(f"/v1/{rpc.name}")
    if rpc.takes_stream or rpc.gives_stream:
        assert status == 404 and "only gRPC" in reply["message"]
    else:
        assert status == (400 if rpc.request_type.DESCRIPTOR.fields else 200)


def tell(**answer):
    answers = [{"pair": 0, "values": [1, 2]} | answer]
    return json.dumps({"study": {"name": "refusing"}, "worker": "w", "answers": answers})


@pytest.mark.parametrize(
    ("path", "body", "status", "message"),
    [
        ("/v1/Tell", tell(values=["NaN", 2]), 400, "y_plus"),
        ("/v1/Tell", tell(values=[float("nan"), 2]), 400, "NaN"),
        ("/v1/Tell", tell(values=[True, 2]), 400, "values: expected a number, got True"),
        ("/v1/Tell", tell(values=[None, 2]), 400, "values: expected a number, got None"),
        ("/v1/Tell", tell(values=["1,5", 2]), 400, "1,5"),
        ("/v1/Tell", tell(values=[10**400, 2]), 400, "too large"),
        ("/v1/Tell", tell(side=1.5, values=[1]), 400, 'side "1.5"; choose from'),
        ("/v1/Tell", tell(side="minus", values=[1]), 400, "SIDE_MINUS"),
        ("/v1/Tell", tell(values=3), 400, "TellRequest: values field: repeated"),
        ("/v1/Tell", tell(valeus=[1]), 400, 'did you mean "values"'),
        ("/v1/Tell", tell(stderr=[1, 1], standard_error=[2, 2]), 400, "given twice"),
        ("/v1/Tell", tell(pair=7), 404, "no pair 7"),
        ("/v1/Tell", tell()[:-1], 400, "not JSON"),
        ("/v1/Tell", '{"worker": "a", "worker": "b"}', 400, '"worker" twice'),
        ("/v1/Tell", '{"study": "refusing"}', 400, "study: expected a JSON object"),
        ("/v1/Tell", "[]", 400, "expected a JSON object"),
        ("/v1/Tell", "[" * 100_000, 400, "not JSON"),
        ("/v1/Tell", "\xff\xfe\xfd", 400, "not JSON"),
        ("/v1/GetStatus", '{"study": {"name": "absent"}}', 404, 'no study "absent"'),
        ("/v1/ExtendStudy", '{"study": {"name": "refusing"}, "budget": 2}', 409, "only grow"),
        ("/v1/AskPair", "{}", 404, 'did you mean "AskPairs"'),
        ("/AskPairs", "{}", 404, "POST /v1/<RpcName>"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_refusal_has_its_status_and_cause_and_changes_nothing(
    http, client, path, body, status, message
):
    opt = client.create("refusing", [1.0], budget=100, method="spsa")
    opt.ask()
    before = opt.status()
    got, reply = http.send(path, body)
    assert got == status and message in reply["message"]
    assert reply["code"] == {400: "INVALID_ARGUMENT", 404: "NOT_FOUND", 409: "ALREADY_EXISTS"}[got]
    assert opt.status() == before
    assert http.call("ListStudies")["studies"]  # and the connection is still good


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_request_may_be_saved_as_windows_saves_it(http, client, encoding):
    client.create("Kessel ö", [1.5], method="spsa")
    body = '{"study": {"name": "Kessel ö"}}\r\n'.encode(encoding)
    headers = {"Content-Type": "Application/JSON; charset=utf-8"}
    assert http.send("/v1/GetRecommendation", body, **headers) == (200, {"x": [1.5]})


KEYS = st.sampled_from(
    ["study", "name", "id", "answers", "pair", "side", "values", "measured", "failure", "worker"]
)
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)
FLAT = SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(KEYS, SCALARS, max_size=2)
JSON = FLAT | st.lists(FLAT, max_size=2)


@settings(max_examples=100)
@given(key=KEYS, value=JSON)
def test_any_json_is_read_or_refused_as_input(key, value):
    for fields in ({key: value}, {"answers": [{key: value}]}, {"study": {key: value}}):
        try:
            assert isinstance(
                from_json(json.dumps(fields).encode(), pb.TellRequest), pb.TellRequest
            )
        except InputError as error:
            assert "not JSON" not in str(error)


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {"Origin": "https://example.com"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Origin": "http://localhost:3000"}, 403),
        ("OPTIONS", {"Origin": "https://example.com"}, 403),
        ("POST", {"Host": "rebound.example.com:8052"}, 403),
        ("POST", {"Host": "127.0.0.1.example.com"}, 403),
        ("POST", {"Host": "example.com@localhost"}, 403),
        ("POST", {"Content-Type": "text/plain"}, 415),
        ("POST", {"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ("POST", {"Content-Type": "text/plain; application/json"}, 415),
        ("GET", {}, 405),
    ],
)
def test_nothing_that_a_web_page_can_send_is_obeyed(http, client, method, headers, status):
    client.create("precious", [1.0], method="spsa")
    assert http.send("/v1/DeleteStudy", '{"name": "precious"}', method, **headers)[0] == status
    assert "access-control-allow-origin" not in http.response.headers
    assert "precious" in client.list()


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:1", "127.0.0.1:8052", "[::1]:8052"])
def test_loopback_may_be_named_in_any_way(http, host):
    assert http.send("/v1/ListStudies", Host=host)[0] == 200


def test_a_request_above_the_limit_is_refused_before_its_body_is_sent(http):
    status, reply = http.send("/v1/Tell", b"{", **{"Content-Length": str(2**28 + 1)})
    assert status == 413 and "256 MiB" in reply["message"]


@pytest.mark.parametrize("body", [[b" " * 2**20] * 8, b" " * 2**23], ids=["chunked", "whole"])
def test_a_client_that_sends_it_all_still_gets_the_refusal(http, monkeypatch, body):
    monkeypatch.setattr(http_api, "MAX_MESSAGE_BYTES", 2**20)
    status, reply = http.send("/v1/ListStudies", body, Connection="close")
    assert (status, reply["code"]) == (413, "RESOURCE_EXHAUSTED")


def test_a_waiting_ask_holds_up_no_other_call_and_wakes(server, http, client, name):
    client.create(name, [1.0], method="spsa").pause()
    ask = {"study": {"name": name}, "claim": {"worker": "w"}, "waitSeconds": 30}
    with HttpClient(server.http_api_address) as waiting, ThreadPoolExecutor() as pool:
        asked = pool.submit(waiting.call, "AskPairs", **ask)
        wait_until(lambda: queued(server))
        http.call("ResumeStudy", study={"name": name})
        assert asked.result()["pairs"][0]["id"] == "0"


def test_a_client_that_hangs_up_while_it_waits_is_handed_nothing(server, http, client, name):
    opt = client.create(name, [1.0], method="spsa")
    opt.pause()
    ask = {"study": {"name": name}, "claim": {"worker": "w"}, "waitSeconds": 300}
    headers = {"Content-Type": "application/json"}
    http.connection.request("POST", "/v1/AskPairs", json.dumps(ask), headers)
    wait_until(lambda: queued(server))
    http.connection.close()
    wait_until(lambda: not queued(server))
    opt.resume()
    assert opt.waiting() == []


def test_a_port_in_use_is_named_and_nothing_is_left_listening(server, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        free = probe.getsockname()
    with pytest.raises(TunerError, match=f"cannot listen on {server.address}"):
        Server(tmp_path / "runs.db", listen=server.address, http_api=f"127.0.0.1:{free[1]}")
    socket.create_server(free).close()
    with pytest.raises(TunerError, match=f"cannot listen on {server.http_api_address}: .*in use$"):
        Server(tmp_path / "runs.db", http_api=server.http_api_address)
