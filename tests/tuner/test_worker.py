import asyncio
import multiprocessing
import sys
import threading

import pytest

from spsa_tuner import NothingToAskError, Tuner, UnavailableError
from spsa_tuner.study.leases import Hold, may_take_over
from spsa_tuner.tuner.local import LocalBackend


@pytest.mark.parametrize(
    ("until", "lasting", "is_alive", "by_newcomer", "allowed"),
    [
        (60.0, False, False, False, True),
        (60.0, False, None, True, False),
        (None, False, None, True, True),
        (None, False, None, False, False),
        (None, False, True, True, False),
        (None, True, False, True, False),
    ],
)
def test_who_may_take_a_point_over(until, lasting, is_alive, by_newcomer, allowed):
    hold = Hold(0, "plus", "another", 0.0, until, lasting)
    assert may_take_over(hold, is_alive, by_newcomer) == allowed


def test_an_ask_whose_reply_was_lost_gives_the_same_pair_again(monkeypatch):
    real, losses = LocalBackend.ask_pairs, [UnavailableError("after the commit")]

    def ask_pairs(*arguments):
        pairs = real(*arguments)
        if losses:
            raise losses.pop()
        return pairs

    monkeypatch.setattr(LocalBackend, "ask_pairs", ask_pairs)
    opt = Tuner([1.0], method="spsa")
    with pytest.raises(UnavailableError):
        opt.ask()
    assert [opt.ask().id, opt.ask().id] == [0, 1]


def test_a_task_that_is_cancelled_while_it_asks_loses_no_pair(monkeypatch):
    real, is_asking, may_answer = LocalBackend.ask_pairs, threading.Event(), threading.Event()

    def ask_pairs(*arguments):
        pairs = real(*arguments)
        is_asking.set()
        may_answer.wait(60)
        return pairs

    async def main():
        cancelled = asyncio.ensure_future(anext(opt.apairs()))
        await asyncio.to_thread(is_asking.wait, 60)
        cancelled.cancel()
        await asyncio.wait([cancelled])
        may_answer.set()
        return await asyncio.wait_for(anext(opt.apairs()), 60)

    monkeypatch.setattr(LocalBackend, "ask_pairs", ask_pairs)
    opt = Tuner([1.0], method="spsa", budget=2)
    assert asyncio.run(main()).id == 0


def test_a_half_told_pair_is_finished_by_points_not_awaited_by_pairs():
    opt = Tuner([1.0], method="spsa", budget=2)
    opt.tell_one(1, point=opt.ask_one())

    async def main():
        with pytest.raises(NothingToAskError, match="ask_one"):
            await anext(opt.apairs())
        return [await opt.atell_one(2) async for _ in opt.apoints()]

    assert asyncio.run(main()) == ["counted"]


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_child_does_not_pass_for_its_parent(tmp_path):
    opt = Tuner([1.0], method="spsa", storage=tmp_path / "runs.db")
    opt.ask()
    child = multiprocessing.get_context("fork").Process(target=lambda: [opt.ask(), opt.tell(3, 4)])
    child.start()
    child.join()
    opt.tell(1, 2)
    theirs, mine = opt.history(0, None, 2)
    assert (theirs.pair, mine.pair, mine.worker) == (1, 0, opt.worker)
    assert theirs.worker != mine.worker
