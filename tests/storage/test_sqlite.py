"""What a script may do to its own database while a tuner has it open."""

import multiprocessing
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from spsa_tuner import StorageError, Tuner, UnavailableError, open_storage
from spsa_tuner.storage import sqlite_file
from spsa_tuner.storage.sqlite import SQLite, is_database
from spsa_tuner.system.range_locks import RangeLocks
from tests.losses import answer

posix = pytest.mark.skipif(
    os.name != "posix", reason="Windows neither forks nor deletes open files"
)
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def tuner(path, **keywords):
    return Tuner([2.0, -1.0], method="spsa", seed=1, storage=path, **keywords)


def tell(opt, pairs=3):
    assert [answer(opt, opt.ask()) for _ in range(pairs)] == ["counted"] * pairs


def tells_on_disk(path):
    """As another process finds them. If it takes itself for the last user, it deletes the log."""
    script = (
        "import sqlite3, sys; c = sqlite3.connect(sys.argv[1]); "
        "assert c.execute('PRAGMA integrity_check').fetchone() == ('ok',); "
        "print(*c.execute('SELECT count(*) FROM spsa_history').fetchone()); c.close()"
    )
    return int(subprocess.check_output([sys.executable, "-S", "-c", script, path]))


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def log(path):
    return Path(f"{path}-wal")


def index(path):
    return Path(f"{path}-shm")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "work").mkdir()
    return tmp_path / "work" / "runs.db"


@pytest.fixture
def fast_run(monkeypatch):
    """No commit gets a checkpoint, so the results are in the log alone."""
    monkeypatch.setattr(sqlite_file.SQLiteFile, "_checkpoint_if_due", lambda *_: None)


@pytest.fixture(params=["slow run", "fast run"])
def either_pace(request):
    if request.param == "fast run":
        request.getfixturevalue("fast_run")


def fork(function=lambda: None):
    child = multiprocessing.get_context("fork").Process(target=function)
    child.start()
    return child


def load_as_a_snapshot(path):
    with pytest.raises(StorageError):
        Tuner.load(path)


HARMLESS = [
    pytest.param(Path.read_bytes, id="read"),
    pytest.param(Path.touch, id="touch"),
    pytest.param(load_as_a_snapshot, id="load"),
    pytest.param(lambda path: tuner(path).close(), id="second tuner"),
    pytest.param(lambda path: query(path, "SELECT * FROM spsa_history"), id="query"),
    pytest.param(lambda path: query(path, "PRAGMA wal_checkpoint"), id="checkpoint"),
    pytest.param(lambda path: query(path, "VACUUM"), id="vacuum"),
    pytest.param(lambda path: shutil.copytree(path.parent, f"{path.parent}2"), id="copy folder"),
    pytest.param(lambda path: fork().join(), id="fork", marks=posix),
    pytest.param(lambda path: log(path).unlink(), id="delete log", marks=posix),
    pytest.param(lambda path: index(path).unlink(), id="delete index", marks=posix),
    pytest.param(lambda p: (log(p).unlink(), index(p).unlink()), id="delete both", marks=posix),
]


@pytest.mark.parametrize("act", HARMLESS)
def test_no_tell_is_lost_by(act, path, fast_run):
    with tuner(path) as opt:
        tell(opt)
        act(path)
        tell(opt)
        assert tells_on_disk(path) == 6
        tell(opt)
        assert tells_on_disk(path) == 9
    assert list(path.parent.iterdir()) == [path]


@posix
@pytest.mark.parametrize("lasting_locks", [True, False], ids=["as on Linux", "as on macOS"])
def test_another_process_may_come_and_go_after_a_copy(path, fast_run, monkeypatch, lasting_locks):
    if not lasting_locks:
        posix_locks = property(lambda self: False, lambda self, value: None)
        monkeypatch.setattr(RangeLocks, "_has_ofd", posix_locks, raising=False)
    with tuner(path) as opt:
        for told in (3, 6, 9):
            tell(opt)
            shutil.copy(path, path.with_name("copy.db"))
            assert tells_on_disk(path) == told


def test_at_the_pace_of_real_measurements_the_file_alone_is_whole(path):
    with tuner(path) as opt:
        tell(opt)
        assert tells_on_disk(shutil.copy(path, path.with_name("copy.db"))) == 3


@posix
@pytest.mark.parametrize("inherited", [True, False], ids=["the parent's tuner", "its own tuner"])
def test_a_forked_worker_goes_on_after_its_parent_has_closed(path, fast_run, inherited):
    opened, closed = (multiprocessing.get_context("fork").Event() for _ in range(2))

    def work():
        mine = opt if inherited else tuner(path)
        tell(mine)
        opened.set()
        closed.wait(30)
        tell(mine)

    with tuner(path) as opt:
        tell(opt)
        child = fork(work)
        opened.wait(30)
        tell(opt)
    closed.set()
    child.join()
    assert (child.exitcode, tells_on_disk(path)) == (0, 12)


@posix
def test_workers_may_be_forked_while_the_script_has_a_connection_of_its_own(path, fast_run):
    def work(name):
        for _ in range(2):
            with tuner(path, name=name) as opt:
                tell(opt)

    with tuner(path) as opt:
        with closing(sqlite3.connect(path)) as own:
            own.execute("SELECT * FROM spsa_studies").fetchall()
            children = [fork(lambda name=name: work(name)) for name in "ab"]
        for child in children:
            child.join()
        tell(opt)
        assert tells_on_disk(path) == 15


@posix
def test_threads_may_fork_and_copy_while_processes_write(path):
    stop = threading.Event()

    def copy():
        while not stop.wait(0.001):
            for file in path.parent.iterdir():
                file.read_bytes()

    with tuner(path) as opt, ThreadPoolExecutor() as threads:
        copying, telling = threads.submit(copy), threads.submit(tell, opt, 30)
        children = [fork(lambda n=n: tell(tuner(path, name=n), 10)) for n in "abc"]
        for child in children:
            child.join()
        stop.set()
        assert (copying.result(), telling.result(), tells_on_disk(path)) == (None, None, 60)


@posix
@pytest.mark.parametrize("replace", [os.replace, shutil.copy])
@pytest.mark.parametrize("told_in_backup", [1, 5])
def test_a_file_put_in_its_place_stops_the_tuner_and_stays_as_it_was(
    path, either_pace, replace, told_in_backup
):
    with tuner(backup := path.with_name("backup.db")) as earlier:
        tell(earlier, told_in_backup)
    with tuner(path) as opt:
        tell(opt)
        query(path, "PRAGMA wal_checkpoint")
        pair = opt.ask()
        replace(backup, path)
        for _ in range(2):
            with pytest.raises(StorageError, match=r"runs.db.* while it was open"):
                answer(opt, pair)
    assert tells_on_disk(path) == told_in_backup


@posix
def test_a_file_that_is_moved_stops_the_tuner_and_gets_every_result(path, fast_run):
    with tuner(path) as opt:
        tell(opt)
        moved = path.rename(path.with_name("moved.db"))
        with pytest.raises(StorageError, match="deleted, moved or replaced"):
            opt.ask()
    assert list(path.parent.iterdir()) == [moved]
    assert tells_on_disk(moved) == 3


@posix
def test_a_file_deleted_during_a_commit_is_noticed_before_the_commit_returns(path):
    with closing(SQLite(path)) as database, pytest.raises(StorageError, match="deleted"):
        database._transact(lambda connection: path.unlink())


@posix
def test_a_notebook_may_delete_the_file_and_start_again(path, either_pace):
    tell(old := tuner(path))
    path.unlink()
    with tuner(path) as new:
        tell(new, 1)
        with pytest.raises(StorageError, match="deleted"):
            old.ask()
        old.close()
        tell(new, 1)
        assert tells_on_disk(path) == 2


@posix
def test_results_that_went_with_the_log_are_missed_aloud(path, fast_run):
    tuner(path).close()
    with tuner(path) as opt:
        tell(opt)
        log(path).unlink()
        index(path).unlink()
        script = "import os, sqlite3; sqlite3.connect('runs.db').execute('VACUUM'); os._exit(0)"
        subprocess.run([sys.executable, "-S", "-c", script], cwd=path.parent, check=True)
        with pytest.raises(StorageError, match=r"lost its log, runs\.db-wal"):
            opt.ask()
    assert tells_on_disk(path) == 0


def test_a_script_s_own_connection_keeps_its_locks_when_the_tuner_closes(path, fast_run):
    with closing(sqlite3.connect(path)) as own:
        for told in (3, 6):
            with tuner(path) as opt:
                tell(opt)
                assert own.execute("SELECT count(*) FROM spsa_history").fetchall() == [(told,)]
            assert tells_on_disk(path) == told


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's locks")
@pytest.mark.parametrize("has_a_new_index", [False, True])
def test_a_connection_that_pins_a_deleted_index_is_named(path, has_a_new_index):
    tuner(path).close()
    with closing(sqlite3.connect(path)) as own:
        own.execute("SELECT * FROM spsa_studies").fetchall()
        path.read_bytes()
        tells_on_disk(path)
        if has_a_new_index:
            index(path).touch()
        with pytest.raises(StorageError, match="older sqlite3 connection"), tuner(path) as opt:
            tell(opt)
    with tuner(path) as opt:
        tell(opt)
        assert tells_on_disk(path) == 3


def test_a_call_waits_for_a_lock_until_it_is_told_to_stop(path):
    with tuner(path) as opt, closing(SQLite(path)) as database, ThreadPoolExecutor() as threads:
        with closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN IMMEDIATE")
            patient, stopped = threads.submit(tell, opt), threads.submit(database.delete, 1)
            with pytest.raises(TimeoutError):
                stopped.result(0.1)
            assert database.is_reachable()
            database.stop_waiting()
            with pytest.raises(UnavailableError, match="locked by another process"):
                stopped.result(30)
        patient.result(30)


@contextmanager
def as_a_reader(path):
    """Root ignores permissions, so it becomes another user."""
    is_root = os.geteuid() == 0
    for each in (*path.parent.iterdir(), path.parent):
        each.chmod(0o555)
    if is_root:
        os.seteuid(65534)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        for each in (*path.parent.iterdir(), path.parent):
            each.chmod(0o755)


@posix
@pytest.mark.parametrize("has_a_log", [False, True])
def test_an_archive_is_read_without_write_access(path, fast_run, has_a_log):
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "runs.db")
        with tuner(path) as opt:
            tell(opt)
            if not has_a_log:
                opt.close()
            shutil.copytree(path.parent, folder, dirs_exist_ok=True)
        with as_a_reader(archive), open_storage(archive, create=False) as studies:
            assert len(studies.open("study").history()) == 6
            with pytest.raises(StorageError, match="read-only"):
                studies.open("study").ask()


def test_a_database_and_its_logs_are_known_by_any_name(path):
    other = path.with_name("trials-wal")
    other.write_text("kp,y\n")
    with tuner(path):
        assert all(map(is_database, [path, log(path), index(path)]))
    assert is_database(path) and is_database(log(path))
    assert not any(map(is_database, [other, path.parent, path.with_name("missing.db")]))
