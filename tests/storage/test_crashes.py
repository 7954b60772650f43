"""Real processes that are killed, fill their disk, or share one file."""

import multiprocessing
import os
import signal
import time

import numpy as np
import pytest

from spsa_tuner import StorageError, Tuner, open_storage
from tests.losses import answer, finish
from tests.machine import quick_processes

X0 = [2.0, -1.0, 0.0]
STUDY = {"bounds": (-3, 3), "budget": 300, "seed": 9, "method": "spsa"}
processes = quick_processes()


def tune(storage, acknowledged):
    opt = Tuner(X0, storage=storage, **STUDY)
    for pair in opt.pairs():
        if answer(opt, pair) == "counted":
            acknowledged.send(pair.id)


def start(target, *arguments, processes=processes):
    reader, writer = processes.Pipe(duplex=False)
    process = processes.Process(target=target, args=(*arguments, writer))
    process.start()
    return process, reader


def received(reader):
    try:
        while True:
            yield reader.recv()
    except EOFError:
        return


@pytest.fixture(params=["sqlite", "postgres"])
def storage(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return tmp_path / "runs.db"


def test_a_run_killed_at_random_moments_ends_in_the_same_bits(storage):
    moments, kills = np.random.default_rng(0), 0
    while kills < 12:
        process, reader = start(tune, storage)
        acknowledged = [next(received(reader), None)]
        if acknowledged == [None]:
            break
        time.sleep(moments.uniform(0, 0.005))
        process.kill()
        process.join()
        kills += 1
        acknowledged += received(reader)
        with open_storage(storage) as studies:
            assert set(acknowledged) <= {row.pair for row in studies.open("study").history()}
    with Tuner(X0, storage=storage, **STUDY) as resumed:
        steady = finish(Tuner(X0, **STUDY))
        assert finish(resumed).history() == steady.history()
        assert resumed.status() == steady.status()
    assert kills > 1


def test_processes_share_a_study_and_each_pair_counts_once(storage):
    workers = [start(tune, storage) for _ in range(3)]
    counted = [id for _, reader in workers for id in received(reader)]
    for process, _ in workers:
        process.join()
        assert process.exitcode == 0
    assert sorted(counted) == list(range(150))
    with open_storage(storage) as studies:
        assert studies.open("study").x == pytest.approx([0.5] * 3, abs=0.1)


def hold_a_pair(storage, asked):
    asked.send(Tuner(X0, storage=storage, **STUDY).ask().id)
    time.sleep(60)


def test_a_live_process_keeps_its_pair_and_a_dead_one_loses_it(tmp_path):
    as_on_windows = multiprocessing.get_context("spawn")
    process, reader = start(hold_a_pair, tmp_path / "runs.db", processes=as_on_windows)
    held = reader.recv()
    assert Tuner(X0, storage=tmp_path / "runs.db", **STUDY).ask().id != held
    process.kill()
    process.join()
    assert Tuner(X0, storage=tmp_path / "runs.db", **STUDY).ask().id == held


def fill_the_disk(path, report):
    import resource

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    opt = Tuner(X0, storage=path, **STUDY)
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(f"{path}-wal") + 200_000, most))
    told = 0
    try:
        while True:
            pair = opt.ask()
            answer(opt, pair)
            told += 2
    except StorageError as error:
        report.send((told, opt.measurements, str(error)))
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    for hold in opt.waiting()[:1]:
        assert hold.pair == pair.id
        answer(opt, pair)
    finish(opt)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_loses_nothing_and_the_run_goes_on_once_there_is_room(tmp_path):
    process, reader = start(fill_the_disk, tmp_path / "runs.db")
    acknowledged, counted, message = reader.recv()
    process.join()
    assert 0 < acknowledged == counted < 300
    assert "runs.db" in message
    stored = Tuner(X0, storage=tmp_path / "runs.db", **STUDY)
    assert stored.history() == finish(Tuner(X0, **STUDY)).history()


def save_for_ever(path, saved):
    opt = Tuner(np.zeros(20_000), method="spsa")
    while True:
        opt.save(path)
        saved.send(True)


def test_a_save_that_is_killed_leaves_a_whole_snapshot(tmp_path):
    for delay in np.linspace(0, 0.01, 4):
        process, reader = start(save_for_ever, tmp_path / "snapshot")
        reader.recv()
        time.sleep(delay)
        process.kill()
        process.join()
        assert len(Tuner.load(tmp_path / "snapshot").x) == 20_000
