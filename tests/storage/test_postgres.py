"""PostgreSQL as it is run: connections that break, restarts, forks and old encodings."""

import multiprocessing
import shutil
import socket
import socketserver
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path
from select import select

import psycopg
import pytest

from spsa_tuner import StorageError, Tuner, UnavailableError, open_storage
from spsa_tuner.storage.database import Obstacle
from spsa_tuner.storage.postgres import Postgres
from tests.losses import answer, finish


def tuner(storage=None, **keywords):
    return Tuner([2.0, -1.0], method="spsa", seed=1, budget=12, storage=storage, **keywords)


def sql(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


class Network(socketserver.ThreadingTCPServer):
    """Stands between a tuner and the database, and breaks a connection at a chosen packet."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.is_down, self.breaks = port, False, 0
        self.should_break = lambda packet, is_reply: False
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def break_once(self, text, in_reply, then=lambda: None):
        def should_break(packet, is_reply):
            if found := is_reply == in_reply and text in packet:
                self.should_break = lambda packet, is_reply: False
                then()
            return found

        self.should_break = should_break

    def finish_request(self, client, address):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while True:
                for source in select([client, server], [], [])[0]:
                    if not (packet := source.recv(65536)) or self.is_down:
                        return
                    if self.should_break(packet, source is server):
                        self.breaks += 1
                        return
                    (client if source is server else server).sendall(packet)


@pytest.fixture
def network(postgres, postgres_url):
    with Network(postgres.port) as network:
        url = postgres_url.replace(str(postgres.port), str(network.server_address[1]), 1)
        network.url = f"{url}&sslmode=disable"
        yield network
        network.shutdown()


@pytest.mark.parametrize("text", [b"BEGIN", b"UPDATE", b"INSERT", b"COMMIT\0"])
@pytest.mark.parametrize("in_reply", [False, True], ids=["request", "reply"])
def test_a_broken_connection_changes_nothing_in_a_run(network, text, in_reply):
    with tuner(network.url) as opt:
        while not opt.done:
            network.break_once(text, in_reply)
            pair = opt.ask()
            network.break_once(text, in_reply)
            assert answer(opt, pair) == "counted"
        assert opt.history() == finish(tuner()).history()
    assert network.breaks == 12


@pytest.mark.parametrize("in_reply", [False, True], ids=["undone", "committed"])
def test_another_s_commit_is_not_taken_for_the_one_in_doubt(network, postgres_url, in_reply):
    with tuner(network.url) as opt, tuner(postgres_url).as_worker("other") as other:
        its_pair, pair = other.ask(), opt.ask()
        meanwhile = threading.Thread(target=answer, args=(other, its_pair))
        network.break_once(b"COMMIT\0", in_reply, then=meanwhile.start)
        assert answer(opt, pair) == "counted"
        meanwhile.join()
        assert sorted(row.pair for row in other.history()) == [0, 0, 1, 1]


def test_a_commit_whose_fate_stays_unknown_is_safe_to_repeat(network, monkeypatch):
    monkeypatch.setattr(Obstacle, "patience", 0.05)
    with tuner(network.url) as opt:
        pair = opt.ask()
        network.break_once(b"COMMIT\0", True, then=lambda: setattr(network, "is_down", True))
        with pytest.raises(UnavailableError, match="may have been stored"):
            answer(opt, pair)
        network.is_down = False
        assert (answer(opt, pair), opt.measurements) == ("repeated", 2)


def test_a_call_waits_out_a_restart_and_health_does_not(network):
    with tuner(network.url) as opt, closing(Postgres(network.url)) as database:
        pair = opt.ask()
        network.break_once(b"spsa_studies", False)
        assert database.is_reachable()
        network.is_down = True
        assert not database.is_reachable()
        threading.Timer(0.2, setattr, (network, "is_down", False)).start()
        assert answer(opt, pair) == "counted"
        assert database.is_reachable()


def test_a_wait_for_a_lock_ends_when_the_server_stops(postgres_url):
    tuner(postgres_url).close()
    with closing(Postgres(postgres_url)) as database, psycopg.connect(postgres_url) as other:
        other.execute("SELECT * FROM spsa_studies FOR UPDATE")
        threading.Timer(0.1, database.stop_waiting).start()
        with pytest.raises(UnavailableError, match="locked by another process"):
            database.delete(1)


def test_a_database_that_has_gone_back_in_time_is_not_written_to(postgres_url):
    with tuner(postgres_url) as opt:
        answer(opt, opt.ask())
        sql(postgres_url, "UPDATE spsa_studies SET revision = revision - 2")
        with pytest.raises(StorageError, match="lost the study's last 2 changes"):
            opt.ask()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_leave_the_parent_s_connection_alone(postgres_url):
    def work(name):
        finish(studies.create(name, [1.0], method="spsa", budget=40))
        studies.close()

    with open_storage(postgres_url) as studies:
        children = [multiprocessing.get_context("fork").Process(target=work, args=n) for n in "ab"]
        for child in children:
            child.start()
        finish(studies.create("c", [1.0], method="spsa", budget=40))
        for child in children:
            child.join()
        assert [child.exitcode for child in children] == [0, 0]
        assert [each.measurements for each in studies.list().values()] == [40, 40, 40]


def test_an_sql_ascii_database_keeps_any_name(postgres_url):
    sql(postgres_url, "CREATE DATABASE plain ENCODING SQL_ASCII TEMPLATE template0")
    url = postgres_url.partition("/postgres?")[0] + "/plain"
    finish(tuner(url, name="Kessel 3 – Δp")).close()
    with open_storage(url) as studies:
        assert list(studies.list()) == ["Kessel 3 – Δp"]
        assert studies.open("Kessel 3 – Δp").done


def test_looking_needs_no_write_access(postgres_url):
    finish(tuner(postgres_url)).close()
    with open_storage(f"{postgres_url}%20-cdefault_transaction_read_only%3Don") as studies:
        assert len(studies.open("study").history()) == 12
        with pytest.raises(StorageError, match="read-only"):
            studies.delete("study")


def test_a_store_of_format_1_is_read_as_it_is_and_marked_at_the_first_write(postgres_url, tmp_path):
    def version():
        with psycopg.connect(postgres_url) as connection:
            return connection.execute("SELECT version FROM spsa_format").fetchone()[0]

    path = shutil.copy(Path(__file__).parents[1] / "fixtures" / "format-1.db", tmp_path)
    open_storage(postgres_url).close()
    sql(postgres_url, "DROP TABLE spsa_receipts", "UPDATE spsa_format SET version = 1")
    with closing(sqlite3.connect(path)) as source, psycopg.connect(postgres_url) as target:
        for table in ("spsa_studies", "spsa_parts", "spsa_history"):
            with target.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in source.execute(f"SELECT * FROM {table}"):
                    copy.write_row(row)
        with open_storage(path) as in_sqlite, open_storage(postgres_url) as in_postgres:
            target.commit()
            assert in_postgres.list() == in_sqlite.list()
            one, other = in_postgres.open("spsa"), in_sqlite.open("spsa")
            assert one.history() == other.history()
            assert version() == source.execute("PRAGMA user_version").fetchone()[0] == 1
            assert finish(one).history() == finish(other).history()
            assert version() == source.execute("PRAGMA user_version").fetchone()[0] > 1
