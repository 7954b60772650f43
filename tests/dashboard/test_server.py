import base64
import json
import socket
import ssl
from contextlib import closing
from http.client import HTTPConnection, HTTPSConnection

import pytest

from spsa_tuner import InputError, Tuner, TunerError, open_storage
from spsa_tuner.dashboard.server import Dashboard
from spsa_tuner.service.access import Access
from spsa_tuner.service.addresses import Address
from tests.losses import answer

LOOPBACK = Address("127.0.0.1", 0)
PATHS = ["/", "/api/studies", "/api/study?name=boiler"]
TOKEN = "0123456789:abcdef"


@pytest.fixture
def storage(studies, tmp_path):
    studies.create("boiler", [0.0])
    return tmp_path / "runs.db"


def get(dashboard, path, method="GET", tls=None, **headers):
    address = dashboard.address
    connection = HTTPSConnection(*address, context=tls) if tls else HTTPConnection(*address)
    with closing(connection):
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def basic(password):
    return f"Basic {base64.b64encode(f'anyone:{password}'.encode()).decode()}"


def test_reading_changes_nothing(dashboard, studies):
    opt = studies.create("boiler", [0.0], seed=1)
    answer(opt, opt.ask())
    opt.ask()
    before = opt._backend.snapshot()
    for path in PATHS:
        assert get(dashboard, path)[0] == 200
        assert {get(dashboard, path, method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
    assert opt._backend.snapshot() == before


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/api/study?name=kettle", 404, 'no study "kettle"'),
        ("/api/study", 400, "name: expected printable text"),
        ("/api/study?name=%00%ff", 400, "name: expected printable text"),
        ("/static/../runs.db", 404, "no such page"),
    ],
)
def test_a_bad_request_is_told_why(dashboard, path, status, words):
    answered, text = get(dashboard, path)
    assert answered == status and words in text


@pytest.mark.parametrize("path", PATHS)
def test_without_tokens_it_answers_only_to_the_names_of_loopback(storage, dashboard, path):
    for host in ("localhost:9000", "[::1]:80", "127.0.0.1"):
        assert get(dashboard, path, Host=host)[0] == 200
    for host in ("site.test", "127.0.0.1.site.test:80", "[", ""):
        assert get(dashboard, path, Host=host)[0] == 403


@pytest.mark.parametrize("path", PATHS)
def test_with_tokens_every_page_needs_one(storage, path):
    with Dashboard(storage, LOOPBACK, Access({"read-only": TOKEN})) as dashboard:
        for wrong in ("", "Bearer", "Basic é", basic(""), basic(TOKEN[1:]), f"Bearer {TOKEN}x"):
            status, text = get(dashboard, path, Authorization=wrong)
            assert status == 401 and "boiler" not in text
        for right in (basic(TOKEN), f"Bearer {TOKEN}"):
            assert get(dashboard, path, Authorization=right, Host="site.test")[0] == 200


def test_it_can_demand_a_client_certificate(storage, authority, pem, tmp_path, capfd):
    authority.cert_pem.write_to_path(tmp_path / "ca")
    client = ssl.create_default_context(cafile=tmp_path / "ca")
    with (
        Dashboard(storage, LOOPBACK, Access(None, pem, pem, tmp_path / "ca")) as dashboard,
        socket.create_connection(dashboard.address),  # a silent client holds up no other
    ):
        for refused in (None, client):
            with pytest.raises(OSError):
                get(dashboard, "/", tls=refused)
        client.load_cert_chain(pem)
        assert get(dashboard, "/", tls=client)[0] == 200
    assert "Traceback" not in capfd.readouterr().err


def test_it_keeps_the_rule_for_listening_beyond_loopback(storage):
    """No machine has this address, so even a broken rule would expose nothing."""
    with pytest.raises(InputError, match="beyond loopback, which needs TLS"):
        Dashboard(storage, Address("192.0.2.1", 0), Access({"read-only": TOKEN}))


def test_a_port_in_use_is_named(storage, dashboard):
    with pytest.raises(TunerError, match=rf"cannot listen on .*:{dashboard.address.port}"):
        Dashboard(storage, dashboard.address, Access())


def test_it_shows_a_study_whose_projection_function_it_lacks(dashboard, tmp_path):
    with Tuner([0.0], constraints=lambda x: x.clip(-1, 1), storage=tmp_path / "runs.db") as opt:
        answer(opt, opt.ask())
    assert json.loads(get(dashboard, "/api/study?name=study")[1])["measurements"] == 2


def test_it_reads_postgresql(postgres_url):
    with (
        open_storage(postgres_url) as studies,
        Dashboard(postgres_url, LOOPBACK, Access()) as shown,
    ):
        opt = studies.create("boiler", [0.0])
        answer(opt, opt.ask())
        assert json.loads(get(shown, PATHS[2])[1])["history"]["rows"][0]["position"] == 1
