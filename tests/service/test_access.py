import json
import ssl
from contextlib import suppress
from urllib.error import HTTPError
from urllib.request import HTTPSHandler, ProxyHandler, Request, build_opener

import grpc
import pytest
import trustme

from spsa_tuner import AccessError, InputError, Server, TunerError, connect
from spsa_tuner.service.access import Access
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.server.handlers import RPCS, SERVICE
from tests.certificates import write_certificates
from tests.losses import finish
from tests.postgres import free_port
from tests.servers import HttpClient, ServerProcess

TOKENS = {role: f"{role}-0123456789abcdef" for role in ("read-only", "worker", "admin")}
REFUSED = grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED


def weakest_role(rpc):
    if rpc.startswith(("Get", "List", "Watch", "Export")):
        return "read-only"
    steers = rpc.endswith("Study") or rpc.startswith(("Enqueue", "Correct", "Discard"))
    return "admin" if steers else "worker"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    write_certificates(folder)
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    (folder / "tokens").write_text(
        "# roles\nworker {worker}\nread-only {read-only}\n".format(**TOKENS)
    )
    return folder


@pytest.fixture(scope="module")
def http_address():
    return f"127.0.0.1:{free_port()}"


@pytest.fixture(scope="module")
def guarded(folder, http_address):
    flags = "--tokens", folder / "tokens", "--log-level", "debug", "--http-api", http_address
    with (
        open(folder / "log", "w") as log,
        ServerProcess(
            folder / "runs.db", *flags, log=log, SPSA_TUNER_ADMIN_TOKEN=TOKENS["admin"]
        ) as server,
    ):
        yield server.address


def outcome(address, rpc, token):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        call = channel.stream_stream(f"/{SERVICE.full_name}/{rpc}")
        replies = call(iter([b""]), metadata=[("authorization", f"Bearer {token}")] * bool(token))
        with suppress(grpc.RpcError):
            list(replies)
        return replies.code()


@pytest.mark.parametrize("rpc", [method.name for method in SERVICE.methods])
def test_a_missing_wrong_or_weak_token_is_refused(guarded, rpc):
    assert outcome(guarded, rpc, None) == outcome(guarded, rpc, "wrong" * 5) == REFUSED[0]
    roles = list(TOKENS)
    for role in roles[: roles.index(weakest_role(rpc))]:
        assert outcome(guarded, rpc, TOKENS[role]) == REFUSED[1]
    for role in roles[roles.index(weakest_role(rpc)) :]:
        assert outcome(guarded, rpc, TOKENS[role]) not in REFUSED


@pytest.mark.parametrize(
    "rpc", [r.name for r in RPCS.values() if not (r.takes_stream or r.gives_stream)]
)
def test_http_asks_for_the_same_roles(guarded, http_address, rpc):
    roles = list(TOKENS)
    with HttpClient(http_address) as http:
        for wrong in ({}, {"Authorization": f"Bearer {'wrong' * 5}"}):
            status, reply = http.send(f"/v1/{rpc}", **wrong)
            assert (status, reply["code"]) == (401, "UNAUTHENTICATED")
        for role, token in TOKENS.items():
            status, _ = http.send(f"/v1/{rpc}", Authorization=f"Bearer {token}")
            is_weak = roles.index(role) < roles.index(weakest_role(rpc))
            assert status in ([403] if is_weak else [200, 400])


def test_no_caller_can_write_a_line_or_a_control_character_to_the_log(
    guarded, http_address, folder
):
    forged, study = "\x1b[2J\u202e\r\nFORGED", {"name": "logged"}
    with HttpClient(http_address, Authorization=f"Bearer {TOKENS['admin']}") as http:
        http.call("CreateStudy", **study, settings={"parameters": [{}], "method": {"spsa": {}}})
        http.call("AskPairs", study=study, claim={"worker": "w"}, count=2)
        http.call("Fail", study=study, worker="w", pair=0, reason=forged)
        answers = [{"pair": 1, "side": "SIDE_PLUS", "failure": forged}]
        http.call("Tell", study=study, worker="w", answers=answers)
        http.send("/v1/GetStudy", json.dumps({forged: 1}))
        http.send(f"/v1/%0AFORGED?token={TOKENS['admin']}")
    lines = (folder / "log").read_text().splitlines()
    assert sum("FORGED" in line for line in lines) >= 3
    assert all(line.isprintable() and line[0].isdigit() for line in lines)
    assert not any(TOKENS["admin"] in line for line in lines)


def test_the_client_takes_its_token_from_the_environment_and_none_is_logged(
    guarded, folder, monkeypatch
):
    with connect(guarded, token=TOKENS["admin"]) as admin:
        admin.create("boiler", [1.0], budget=4, method="spsa")
    monkeypatch.setenv("SPSA_TUNER_TOKEN", TOKENS["worker"])
    with connect(guarded) as worker:
        finish(worker.open("boiler"))
        with pytest.raises(AccessError, match="needs the role admin"):
            worker.delete("boiler")
    log = (folder / "log").read_text()
    assert "CreateStudy 'boiler'" in log and "PERMISSION_DENIED" in log
    assert "0123456789" not in log


def test_tls_with_client_certificates(folder, tmp_path):
    own = {"tls_cert": folder / "server.pem", "tls_key": folder / "server.key"}
    identity = {"tls_cert": folder / "client.pem", "tls_key": folder / "client.key"}
    with Server(tmp_path / "runs.db", tls_client_ca=folder / "ca.pem", **own) as server:
        with connect(server.address, tls_ca=folder / "ca.pem", **identity) as client:
            assert finish(client.create("boiler", [1.0], budget=4, method="spsa")).done
        for wrong in (
            {},
            {"tls_ca": folder / "ca.pem"},
            {"tls_ca": folder / "other-ca.pem", **identity},
        ):
            refusal = pytest.raises(TunerError, match=r"TLS|certificate")
            with connect(server.address, patience=0, **wrong) as client, refusal:
                client.list()


def test_http_has_the_same_tls(folder, tmp_path):
    own = {"tls_cert": folder / "server.pem", "tls_key": folder / "server.key"}
    own |= {"tls_client_ca": folder / "ca.pem", "http_api": "127.0.0.1:0"}
    context = ssl.create_default_context(cafile=folder / "ca.pem")
    with Server(tmp_path / "runs.db", **own) as server:
        for lacking in (None, context):  # no TLS, and then no certificate
            with HttpClient(server.http_api_address, lacking) as http, pytest.raises(OSError):
                http.call("ListStudies")
        context.load_cert_chain(folder / "client.pem", folder / "client.key")
        with HttpClient(server.http_api_address, context, Host="tuner.example.com") as http:
            assert http.call("ListStudies") == {"studies": []}


@pytest.mark.parametrize("slip", ["postgresql://tuner:hunter2,x@db/x", "host=db password=hunter2"])
def test_a_database_given_as_a_server_is_refused_without_its_password(slip):
    with pytest.raises(InputError, match="address: expected HOST:PORT") as refusal:
        connect(slip)
    assert "hunter" not in str(refusal.value)


def test_metrics_follow_the_same_rules(folder, tmp_path):
    own = {"tls_cert": folder / "server.pem", "tls_key": folder / "server.key"}
    context = ssl.create_default_context(cafile=folder / "ca.pem")
    opener = build_opener(ProxyHandler({}), HTTPSHandler(context=context))
    with Server(tmp_path / "runs.db", metrics="127.0.0.1:0", tokens=TOKENS, **own) as server:
        with connect(server.address, tls_ca=folder / "ca.pem", token=TOKENS["admin"]) as client:
            finish(client.create('a "b"', [1.0], budget=4, method="spsa"))
        url = f"https://{server.metrics_address}/metrics"
        with pytest.raises(HTTPError, match="401"):
            opener.open(url)
        request = Request(url, headers={"Authorization": f"Bearer {TOKENS['read-only']}"})
        with opener.open(request) as reply:
            page = reply.read().decode()
    assert 'spsa_study_measurements{study="a \\"b\\""} 4.0' in page
    assert 'spsa_calls_total{code="OK",method="Tell"} 2.0' in page


def test_beyond_loopback_needs_tls_and_authentication_or_a_flag(folder):
    own = {"tls_cert": folder / "server.pem", "tls_key": folder / "server.key"}
    everywhere = Address("0.0.0.0", 0)  # only checked, never bound
    for rules, lacking in (({}, "TLS.*authentication"), (own, "auth"), ({"tokens": TOKENS}, "TLS")):
        with pytest.raises(InputError, match=f"needs {lacking}.*--insecure"):
            Access(**rules).check_listening(everywhere)
        Access(**rules, insecure=True).check_listening(everywhere)
    Access(**own, tokens=TOKENS).check_listening(everywhere)
    with pytest.raises(InputError, match=r"http_api: .* needs TLS"):
        Server(folder / "absent" / "runs.db", http_api=str(everywhere))


@pytest.mark.parametrize("tokens", [{"admin": "short"}, {"secret-0123456789abc": "admin"}, {}])
def test_bad_tokens_are_refused_without_being_shown(tokens, tmp_path):
    with pytest.raises(InputError, match="tokens") as refusal:
        Server(tmp_path / "runs.db", tokens=tokens)
    assert "short" not in str(refusal.value) and "secret" not in str(refusal.value)
