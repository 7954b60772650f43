"""The short form of the fault run in benchmarks/."""

import pytest

from benchmarks.faults import fault_run
from tests.postgres import PostgresServer


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    if request.param == "sqlite":
        yield None
    else:
        request.getfixturevalue("postgres")  # skips without one; this test crashes its own
        with PostgresServer() as server:
            yield server


def test_no_tell_is_lost_or_counted_twice(database, tmp_path):
    verdict = fault_run(tmp_path, kills=12, postgres=database)
    assert (verdict.lost, verdict.counted_twice) == (0, 0)
    assert verdict.measurements == verdict.budget
    assert verdict.acknowledged >= verdict.budget / 2 - verdict.kills["worker"]
    assert verdict.dropped_replies > 0
    assert verdict.loss_left < 0.001
