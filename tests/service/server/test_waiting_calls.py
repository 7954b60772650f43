"""Workers and watchers with nothing to do."""

import time

import grpc
import pytest

from spsa_tuner.service.server import waiting_calls
from spsa_tuner.storage.database_store import DatabaseStore
from spsa_tuner.v1 import tuner_pb2 as pb
from tests.losses import answer
from tests.servers import queued, wait_until


def idle_asks(server, rpc, name, count, seconds=60):
    before = queued(server)
    calls = [
        rpc.future(
            pb.AskPairsRequest(
                study={"name": name}, claim={"worker": f"w{i}"}, wait_seconds=seconds
            )
        )
        for i in range(count)
    ]
    wait_until(lambda: queued(server) == before + count)
    return calls


def counted(function, calls):
    return lambda *arguments: calls.append(function) or function(*arguments)


def test_the_study_is_looked_at_no_more_often_for_fifty_who_wait(
    server, client, stub, name, monkeypatch
):
    monkeypatch.setattr(waiting_calls, "_CALLER_CHECK_SECONDS", 600)  # for a slow machine
    opt = client.create(name, [1.0], budget=20, method="spsa")
    pairs, visits = opt.ask_many(10), []
    asks = idle_asks(server, stub.AskPairs, name, 50)
    watches = [stub.WatchProgress(pb.WatchProgressRequest(study={"name": name})) for _ in range(50)]
    wait_until(lambda: queued(server) == 100)
    with monkeypatch.context() as patch:
        for method in (DatabaseStore.read, DatabaseStore.change):
            patch.setattr(DatabaseStore, method.__name__, counted(method, visits))
        wait_until(lambda: visits)
        time.sleep(0.6)
    assert len(visits) < 50
    for pair in pairs:
        answer(opt, pair)
    assert all(call.result(30).done for call in asks)
    assert all(list(watch)[-1].progress.measurements == 20 for watch in watches)


def test_pairs_that_come_free_go_to_those_who_have_waited_longest(server, client, stub, name):
    opt = client.create(name, [1.0], budget=6, method="spsa")
    opt.pause()
    calls = [idle_asks(server, stub.AskPairs, name, 1)[0] for _ in range(5)]
    calls.pop(0).cancel()
    wait_until(lambda: queued(server) == 4)
    opt.resume()
    assert [call.result(30).pairs[0].id for call in calls[:3]] == [0, 1, 2]
    assert not calls[3].done()
    calls[3].cancel()
    wait_until(lambda: not queued(server))


def test_one_who_waits_for_a_pair_does_not_keep_a_free_point_from_others(
    server, client, stub, name
):
    opt = client.create(name, [1.0], budget=2, method="spsa")
    opt.tell_one(1.0, point=opt.ask_one())
    opt.pause()
    [for_pair] = idle_asks(server, stub.AskPairs, name, 1)
    [for_point] = idle_asks(server, stub.AskPoints, name, 1)
    opt.resume()
    assert len(for_point.result(30).points) == 1
    for_pair.cancel()
    wait_until(lambda: not queued(server))


def test_a_wait_behind_a_longer_one_ends_in_its_own_time(server, client, stub, name):
    client.create(name, [1.0], method="spsa").pause()
    [first] = idle_asks(server, stub.AskPairs, name, 1)
    ask = pb.AskPairsRequest(study={"name": name}, claim={"worker": "w"}, wait_seconds=0.05)
    assert stub.AskPairs(ask, timeout=8) == pb.AskPairsResponse()
    client.delete(name)
    assert first.exception(30).code() == grpc.StatusCode.NOT_FOUND


def test_past_the_limit_a_call_is_told_to_try_again(monkeypatch):
    monkeypatch.setattr(waiting_calls, "MAX_WAITING_CALLS", 1)
    calls = waiting_calls.WaitingCalls()
    refusal = pytest.raises(waiting_calls.UnavailableError, match="limit of 1 ")
    with calls.admit(None), refusal, calls.admit(None):
        pass
    with calls.admit(None):
        pass
