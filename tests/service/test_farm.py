"""Workers and servers that come and go."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spsa_tuner import NotFoundError, Server, UnavailableError, connect
from spsa_tuner.study import telling
from spsa_tuner.v1 import tuner_pb2 as pb
from tests.losses import answer, finish
from tests.postgres import free_port
from tests.servers import ServerProcess


def take(stub, name, worker, request_id="", lease=0.05, wait=0):
    """As a worker on another machine, which never renews."""
    claim = pb.Claim(worker=worker, request_id=request_id, lease_seconds=lease)
    return stub.AskPairs(pb.AskPairsRequest(study={"name": name}, claim=claim, wait_seconds=wait))


def tell(stub, name, worker, pair, values):
    answers = [{"pair": pair, "values": values}]
    return stub.Tell(pb.TellRequest(study={"name": name}, worker=worker, answers=answers))


def test_a_killed_workers_pair_goes_to_the_next(client, address, stub, name):
    client.create(name, [1.0], budget=2, method="spsa")
    script = (
        f"import spsa_tuner; opt = spsa_tuner.connect({address!r}, lease=0.5).open({name!r}); "
        "print(opt.ask().id, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as worker:
        held = int(worker.stdout.readline())
        worker.kill()
    assert [pair.id for pair in take(stub, name, "next", wait=30).pairs] == [held]


def test_a_live_worker_keeps_its_pair_past_its_lease(address, stub, name):
    with connect(address, lease=1.5) as client:
        opt = client.create(name, [1.0], budget=2, method="spsa")
        pair = opt.ask()
        reply = take(stub, name, "other", wait=3.5)
        assert not reply.pairs and not reply.done  # "nothing yet"
        assert answer(opt, pair) == "counted"
        assert take(stub, name, "other").done


def test_a_slow_worker_is_told_that_it_is_late(client, stub, name):
    opt = client.create(name, [1.0], budget=2, method="spsa")
    take(stub, name, "slow")
    assert take(stub, name, "quick", lease=60, wait=30).pairs[0].id == 0
    assert tell(stub, name, "quick", 0, [1, 2]).outcomes == [pb.OUTCOME_COUNTED]
    assert tell(stub, name, "slow", 0, [3, 4]).outcomes == [pb.OUTCOME_LATE]
    assert [row.y for row in opt.history()] == [1, 2]


def test_a_call_that_is_sent_again_counts_once(client, stub, name):
    opt = client.create(name, [1.0], budget=20, method="spsa")
    assert take(stub, name, "w", "first", 60) == take(stub, name, "w", "first", 60)
    assert tell(stub, name, "w", 0, [1, 2]).outcomes == [pb.OUTCOME_COUNTED]
    assert tell(stub, name, "w", 0, [1, 2]).outcomes == [pb.OUTCOME_REPEATED]
    assert (opt.measurements, opt.status().waiting) == (2, 0)


def test_a_pair_that_kills_every_worker_is_given_up(client, stub, name):
    opt = client.create(name, [1.0], budget=2, method="spsa")
    assert [take(stub, name, f"w{i}", wait=30).pairs[0].id for i in range(4)] == [0, 0, 0, 1]
    assert "given up" in opt.history()[0].failure


def test_closing_a_client_hands_its_pairs_back(client, address, stub, name):
    client.create(name, [1.0], budget=2, method="spsa")
    with connect(address) as other:
        other.open(name).ask()
    assert take(stub, name, "next").pairs[0].id == 0


def test_a_worker_cannot_tell_a_new_study_of_the_same_name(client, name):
    old = client.create(name, [1.0], method="spsa")
    pair = old.ask()
    client.delete(name)
    client.create(name, [1.0], method="spsa").ask()
    with pytest.raises(NotFoundError):
        answer(old, pair)


def test_watch_follows_a_study_to_its_end(client, name):
    opt = client.create(name, [1.0], budget=10, method="spsa")
    changes = client.open(name).watch()
    assert next(changes).measurements == 0
    finish(opt)
    assert list(changes)[-1][:3] == ("finished", opt.status().stop_reason, 10)


def test_fifty_thousand_parameters_past_the_default_message_size(client, name):
    opt = client.create(name, np.zeros(50_000), budget=16)
    opt.tell_many((pair, *(x.sum() for x in pair)) for pair in opt.ask_many(8))
    assert opt.done and opt.x.sum() < 0


def test_a_client_rides_out_a_restart(tmp_path):
    with ServerProcess(tmp_path / "runs.db") as server, connect(server.address) as client:
        opt = client.create("boiler", [1.0], budget=10, method="spsa")
        answer(opt, opt.ask())
        pair = opt.ask()
        server.kill()
        with ThreadPoolExecutor() as pool:
            told = pool.submit(answer, opt, pair)
            server.start()
        assert (told.result(), finish(opt).measurements) == ("counted", 10)


def test_a_server_that_stays_away_is_named():
    address = f"127.0.0.1:{free_port()}"
    with connect(address, patience=0.2) as client, pytest.raises(UnavailableError, match=address):
        client.list()


def test_sigterm_stops_a_server_cleanly_while_a_call_waits(tmp_path):
    with (
        ServerProcess(tmp_path / "runs.db") as server,
        connect(server.address, patience=0) as client,
    ):
        changes = client.create("boiler", [1.0], method="spsa").watch()
        next(changes)
        server.process.terminate()
        with pytest.raises(UnavailableError):
            next(changes)
        assert server.process.wait(30) == 0
        server.process.stdout.close()


def test_two_servers_on_one_database_serve_one_study(postgres_url):
    with (
        Server(postgres_url) as a,
        Server(postgres_url) as b,
        connect(a.address) as first,
        connect(b.address) as second,
    ):
        handles = (
            first.create("boiler", [1.0], budget=40, seed=1, method="spsa"),
            second.open("boiler"),
        )
        for turn in range(20):
            answer(handles[turn % 2], handles[turn % 3 % 2].ask())
        alone = finish(first.create("alone", [1.0], budget=40, seed=1, method="spsa"))
        assert handles[1].history() == alone.history()


def test_a_slow_study_holds_up_no_other(tmp_path, monkeypatch):
    is_fitting, may_end, original = threading.Event(), threading.Event(), telling.tell

    def slow_tell(study, *arguments):
        if study.seed == 1:
            is_fitting.set()
            assert may_end.wait(60)
        return original(study, *arguments)

    monkeypatch.setattr(telling, "tell", slow_tell)
    with Server(tmp_path / "runs.db") as server, connect(server.address) as client:
        slow = client.create("slow", [1.0], seed=1, method="spsa")
        with ThreadPoolExecutor() as pool:
            told = pool.submit(answer, slow, slow.ask())
            assert is_fitting.wait(60)
            finish(client.create("quick", [1.0], seed=2, budget=10, method="spsa"))
            assert not told.done()
            may_end.set()
        assert told.result() == "counted"


def test_a_waiting_worker_wakes_when_the_study_resumes(client, name):
    opt = client.create(name, [1.0], budget=2, method="spsa")
    opt.pause()
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(next, client.open(name).pairs())
        time.sleep(0.3)
        assert not asked.done()
        opt.resume()
    assert asked.result().id == 0
