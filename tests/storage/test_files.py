"""Files that are not what they should be, and what is written for each pair."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from spsa_tuner import InputError, StorageError, Tuner, open_storage
from spsa_tuner.storage.batching import Batcher
from spsa_tuner.storage.snapshot import read_snapshot
from tests.losses import answer, finish


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def cut(length):
    return lambda path: path.write_bytes(path.read_bytes()[:length])


def write(data):
    return lambda path: path.write_bytes(data)


def foreign_database(path):
    path.unlink()
    sql(path, "CREATE TABLE trials (id)")


def newer_snapshot(path):
    path.write_bytes(read_snapshot(path)._replace(version=99).to_bytes())


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[-20] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (cut(-4096), "truncated"),
        (cut(-100), "truncated"),
        (cut(5000), "truncated"),
        (cut(50), "truncated"),
        (write(b"name,start\n" * 99), "another program's file"),
        (write(b"x"), "another program's file"),
        (foreign_database, "another program's file"),
        (lambda path: sql(path, "PRAGMA user_version = 99"), "format version 99.*upgrade"),
        (lambda path: sql(path, "UPDATE spsa_studies SET version = 99"), "format version 99"),
        (lambda path: sql(path, "UPDATE spsa_parts SET value = x'c1'"), "damaged"),
    ],
)
def test_a_bad_store_is_named_for_what_it_is_and_left_untouched(tmp_path, spoil, message):
    path = tmp_path / "runs.db"
    finish(Tuner([1.0], budget=10, storage=path)).close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(StorageError, match=message):
        Tuner([1.0], budget=10, storage=path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (cut(-1), "truncated"),
        (cut(10), "truncated"),
        (cut(0), "truncated"),
        (flip_a_bit, "damaged"),
        (write(b"\x80\x04pickle"), "another program's file"),
        (foreign_database, "a database, not a snapshot"),
        (newer_snapshot, "format version 99"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_a_bad_snapshot_is_named_for_what_it_is(tmp_path, spoil, message):
    finish(Tuner([1.0], budget=10)).save(tmp_path / "snapshot")
    spoil(tmp_path / "snapshot")
    with pytest.raises(StorageError, match=message):
        Tuner.load(tmp_path / "snapshot")


def test_a_snapshot_never_replaces_a_database(tmp_path):
    opt = finish(Tuner([1.0], budget=10, storage=tmp_path / "runs.db"))
    with pytest.raises(StorageError, match="is a database"):
        opt.save(tmp_path / "runs.db")
    opt.close()
    with pytest.raises(StorageError, match="is a database"):
        Tuner([1.0]).save(tmp_path / "runs.db")


def test_places_that_cannot_hold_a_store(tmp_path):
    with pytest.raises(StorageError, match="folder does not exist"):
        Tuner([1.0], storage=tmp_path / "missing" / "runs.db")
    with pytest.raises(StorageError, match="no such file"):
        open_storage(tmp_path / "runs.db", create=False)
    with pytest.raises(StorageError, match="unable to open"):
        Tuner([1.0], storage=tmp_path)
    with pytest.raises(InputError, match="got 'mysql://…'"):
        Tuner([1.0], storage="mysql://me:secret@127.0.0.1/runs")
    with pytest.raises(InputError, match="outside its bounds"):
        Tuner([1.0], bounds=(2, 3), storage=tmp_path / "runs.db")
    assert list(tmp_path.iterdir()) == []


def test_a_newer_postgres_store_is_refused(postgres_url):
    import psycopg

    open_storage(postgres_url).close()
    with psycopg.connect(postgres_url) as connection:
        connection.execute("UPDATE spsa_format SET version = 99")
    with pytest.raises(StorageError, match="format version 99"):
        open_storage(postgres_url)


def test_an_interrupt_during_a_tell_leaves_the_stored_study_as_it_was(tmp_path):
    interrupt = []

    def project(x):
        if interrupt:
            raise interrupt.pop()
        return np.clip(x, -2, 2)

    keywords = {
        "constraints": project,
        "budget": 30,
        "seed": 1,
        "method": {"kind": "spsa", "a": 0.1},
    }
    opt = Tuner([1.0, 2.0], storage=tmp_path / "runs.db", **keywords)
    pair = opt.ask()
    interrupt.append(KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        answer(opt, pair)
    assert answer(opt, pair) == "counted"
    assert finish(opt).history() == finish(Tuner([1.0, 2.0], **keywords)).history()


def test_the_state_does_not_grow_with_age_and_large_histories_are_thinned(tmp_path):
    opt = Tuner(np.zeros(2500), method={"kind": "spsa", "a": 0.01}, storage=tmp_path / "runs.db")
    sizes = []
    for _ in range(2):
        for _ in range(30):
            answer(opt, opt.ask())
        sizes += sql(tmp_path / "runs.db", "SELECT sum(length(value)) FROM spsa_parts")[0]
    assert sizes[1] < sizes[0] + 100
    rows = opt.history()
    assert all(row.y is not None for row in rows)
    assert {row.pair for row in rows if row.x is not None} == set(range(0, 60, 3))


def test_threads_share_a_stored_tuner(tmp_path):
    opt = Tuner([1.0, 2.0], budget=400, method="spsa", storage=tmp_path / "runs.db")
    with ThreadPoolExecutor(8) as threads:
        work = [threads.submit(lambda: [answer(opt, p) for p in opt.pairs()]) for _ in range(8)]
    assert [outcome for each in work for outcome in each.result()] == ["counted"] * 200


def test_calls_that_arrive_together_share_one_run_and_keep_their_own_outcome():
    runs, first_is_running, may_finish = [], threading.Event(), threading.Event()

    def run(items):
        runs.append(items)
        first_is_running.set()
        may_finish.wait()
        return [ValueError(item) if item == 2 else -item for item in items]

    batcher = Batcher(run)
    with ThreadPoolExecutor(4) as threads:
        calls = [threads.submit(batcher.submit, 0)]
        first_is_running.wait()
        calls += [threads.submit(batcher.submit, item) for item in (1, 2, 3)]
        while len(batcher._queue) < 3:
            may_finish.wait(0.001)
        may_finish.set()
    assert [sorted(items) for items in runs] == [[0], [1, 2, 3]]
    assert (calls[1].result(), calls[3].result()) == (-1, -3)
    assert isinstance(calls[2].exception(), ValueError)
