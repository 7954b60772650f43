"""Who holds a pair, and who may take it over."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from spsa_tuner import InputError, NothingToAskError, Tuner
from tests.losses import answer, bowl


def test_a_second_handle_leaves_the_first_one_s_pair_alone(durable):
    first = durable.create([1.0], method="spsa")
    mine, theirs = first.ask(), durable.studies.open(first.name).ask()
    assert (mine.id, theirs.id, answer(first, mine)) == (0, 1, "counted")


def test_a_named_worker_keeps_its_points_across_processes(durable):
    opt = durable.create([1.0], method="spsa")
    held = opt.as_worker("bench 1").ask()
    opt = durable.restart(opt)
    assert opt.ask().id != held.id
    with pytest.raises(InputError, match="none waiting"):
        opt.as_worker("bench 2").tell(1, 2)
    bench = opt.as_worker("bench 1")
    assert bench.held() == [0, 1]
    assert (bench.tell(1, 2), opt.history()[0].worker) == ("counted", "bench 1")


def test_a_named_worker_s_lease_ends(location):
    opt = location.create([1.0], method="spsa", budget=2)
    held = opt.as_worker("bench", lease=0.05).ask()
    assert [pair.id for pair in opt.ask_many(1, wait=30)] == [held.id]


def test_released_points_go_to_the_next_ask_however_often(location):
    opt = location.create([1.0], method="spsa")
    for _ in range(5):
        assert [point.id for point in opt.ask_points(3)] == [0, 1, 2]
        opt.release()
    assert (opt.held(), opt.status().failed) == ([], 0)


def test_coroutines_share_a_study_to_its_last_pair(location):
    opt = location.create([1.0], method="spsa", budget=40)

    async def work():
        async for pair in opt.apairs():
            await asyncio.sleep(0.002)
            assert await opt.atell(*map(bowl, pair), pair=pair) == "counted"

    async def main():
        await asyncio.gather(*(work() for _ in range(12)))

    asyncio.run(main())
    assert (opt.done, opt.measurements) == (True, 40)


def test_tuners_in_two_threads_do_not_share_a_pair_but_a_rerun_cell_gets_its_own_back(tmp_path):
    def ask():
        opt = Tuner([1.0], method="spsa", storage=tmp_path / "runs.db")
        return opt, opt.ask().id

    with ThreadPoolExecutor(1) as thread:
        runs = [thread.submit(ask).result(), ask(), ask()]
    assert [id for _, id in runs] == [0, 1, 1]


def test_a_blocking_loop_that_would_wait_for_itself_points_to_the_asyncio_one():
    opt = Tuner([1.0], method="spsa", budget=2)
    opt.ask()
    with pytest.raises(NothingToAskError, match=r"use apairs\(\)"):
        next(opt.pairs())
