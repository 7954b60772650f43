import os

# Many small matrices: BLAS threads only fight the other test processes for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.machine import missing
from tests.postgres import PostgresServer, find_postgres

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure can take minutes
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def postgres():
    if find_postgres() is None:
        missing("a PostgreSQL server installation (initdb)")
    with PostgresServer() as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    return postgres.new_url()


@pytest.fixture(autouse=True)
def state_folder(tmp_path_factory, monkeypatch):
    """Runs and plants keep records in the user's state folder, which a test must leave alone."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
