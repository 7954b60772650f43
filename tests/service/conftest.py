import grpc
import pytest

from spsa_tuner import Server, connect
from spsa_tuner.v1.tuner_pb2_grpc import TunerServiceStub


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server") / "runs.db", http_api="127.0.0.1:0") as server:
        yield server


@pytest.fixture
def address(server):
    return server.address


@pytest.fixture
def client(address):
    with connect(address) as client:
        yield client


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


@pytest.fixture
def stub(channel):
    return TunerServiceStub(channel)


@pytest.fixture
def name(request):
    return request.node.name
