import pytest

from spsa_tuner import connect
from tests.servers import ServerProcess


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with ServerProcess(tmp_path_factory.mktemp("server") / "runs.db") as server:
        yield server.address


@pytest.fixture
def client(address):
    with connect(address) as client:
        yield client


@pytest.fixture
def name(request):
    return request.node.name
