import threading
from contextlib import contextmanager

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from spsa_tuner import Server
from spsa_tuner.service.server import health
from spsa_tuner.tuner.repository import LocalRepository
from tests.machine import missing
from tests.postgres import PostgresServer, find_postgres

REQUEST, STATES = health_pb2.HealthCheckRequest(), health_pb2.HealthCheckResponse


@pytest.fixture(autouse=True)
def frequent_probes(monkeypatch):
    monkeypatch.setattr(health, "_PROBE_SECONDS", 0.05)


@contextmanager
def health_of(storage):
    with (
        Server(storage) as server,
        grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        yield health_pb2_grpc.HealthStub(channel)


def test_those_who_watch_hear_that_the_database_has_gone_and_come_back():
    if find_postgres() is None:
        missing("a PostgreSQL server installation (initdb)")
    with PostgresServer() as database, health_of(database.new_url()) as stub:
        changes = stub.Watch(REQUEST, timeout=60)
        assert next(changes).status == STATES.SERVING
        database.crash()
        assert next(changes).status == STATES.NOT_SERVING
        database.start()
        assert next(changes).status == STATES.SERVING


def test_a_frozen_database_is_not_healthy_and_does_not_keep_a_server_from_stopping(
    tmp_path, monkeypatch
):
    thawed = threading.Event()
    monkeypatch.setattr(health, "_PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(LocalRepository, "is_reachable", lambda repository: thawed.wait(60))
    with health_of(tmp_path / "runs.db") as stub:
        assert stub.Check(REQUEST, timeout=30).status == STATES.NOT_SERVING
    assert any(thread.name == "spsa-tuner probe" for thread in threading.enumerate())
    thawed.set()
