"""One suite for every location that a study can live."""

import itertools
from contextlib import ExitStack

import pytest

import spsa_tuner
from spsa_tuner import Tuner
from tests.servers import ServerProcess

_numbers = itertools.count()


class Location:
    """Makes studies, and gives them back as a restarted script would find them."""

    def __init__(self, kind, address, folder, stack):
        self.kind, self._address, self._folder, self._stack = kind, address, folder, stack
        self._connect()

    def _connect(self):
        if self.kind != "memory":
            opener = spsa_tuner.connect if self.kind == "grpc" else spsa_tuner.open_storage
            self.studies = self._stack.enter_context(opener(self._address))

    def new_name(self):
        return f"study {next(_numbers)}"

    def create(self, x0, name=None, **keywords):
        if self.kind == "memory":
            return Tuner(x0, **keywords)
        return self.studies.create(name or self.new_name(), x0, **keywords)

    def restart(self, opt):
        if self.kind == "memory":
            opt.save(self._folder / "study.snapshot")
            return Tuner.load(self._folder / "study.snapshot")
        self.studies.close()
        self._connect()
        return self.studies.open(opt.name)


@pytest.fixture(scope="session")
def server_address(tmp_path_factory):
    with ServerProcess(tmp_path_factory.mktemp("server") / "runs.db") as server:
        yield server.address


@pytest.fixture(scope="session")
def shared_postgres_url(postgres):
    return postgres.new_url()


def _location(request, tmp_path):
    fixture = {"grpc": "server_address", "postgres": "shared_postgres_url"}.get(request.param)
    address = request.getfixturevalue(fixture) if fixture else tmp_path / "runs.db"
    with ExitStack() as stack:
        yield Location(request.param, address, tmp_path, stack)


@pytest.fixture(params=["memory", "sqlite", "postgres", "grpc"])
def location(request, tmp_path):
    yield from _location(request, tmp_path)


@pytest.fixture(params=["sqlite", "postgres", "grpc"])
def durable(request, tmp_path):
    yield from _location(request, tmp_path)
