import threading
from types import SimpleNamespace

import pytest

from spsa_tuner.plants import clock
from spsa_tuner.plants.plant import Plant
from spsa_tuner.plants.plant_file import parse_plant_file
from spsa_tuner.study.settings import read_settings
from tests.plants.rig import Rig, Tank, Time

PARAMETERS = {
    "kp": {"start": 0.8, "lower": 0, "upper": 8},
    "ki": {"start": 0.03, "lower": 0, "upper": 0.5},
    "kd": {"start": 0, "lower": 0, "upper": 15},
}
OVERSHOOT = {"kind": "measured", "name": "overshoot", "upper": 10}


class Bench:
    """A plant file and a study, which a test may edit before it starts the plant."""

    def __init__(self, rig, protocol, time, folder):
        self.tank, self.cable, self.time = rig.tank, rig.cables[protocol], time
        self.protocol, self.path = protocol, folder / "plant.toml"
        self.content, self.parameters = rig.content(protocol), dict(PARAMETERS)
        self.content["experiment"]["interval"] = 0.1
        self.notes, self.plants, self.stop = [], [], threading.Event()

    @property
    def file(self):
        return parse_plant_file(self.content, self.path)

    @property
    def settings(self):
        return read_settings(self.parameters, {"constraints": [OVERSHOOT], "budget": 40})

    def start(self, **options):
        self.plant = Plant(self.file, self.notes.append, **options)
        self.plant.check(self.settings)
        self.plant.start()
        self.plants.append(self.plant)
        self.tank.writes.clear()
        return self.plant

    def measure(self, **values):
        point = SimpleNamespace(values={"kp": 1.5, "ki": 0.0625, "kd": 1.0} | values)
        return (self.plant if self.plants else self.start()).measure(point, self.stop)


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    return Rig(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def rig(servers, time, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
    servers.tank = Tank(time)
    yield servers
    for cable in servers.cables.values():
        cable.plug_in()


@pytest.fixture
def time(monkeypatch):
    monkeypatch.setattr(clock, "time", simulated := Time())
    return simulated


@pytest.fixture(params=["opcua", "modbus"])
def bench(request, rig, time, tmp_path):
    yield (bench := Bench(rig, request.param, time, tmp_path))
    bench.cable.plug_in()
    bench.tank.filters.clear()
    for plant in bench.plants:
        plant.restore()
