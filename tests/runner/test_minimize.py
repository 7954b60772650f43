import asyncio
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spsa_tuner import (
    Failed,
    InputError,
    MeasuredConstraint,
    Tuner,
    TunerError,
    UnavailableError,
    aminimize,
    minimize,
)
from spsa_tuner.runner import loop
from spsa_tuner.system import processes
from tests.losses import bowl, finish

STUDY = {"bounds": (-3, 3), "budget": 120, "seed": 2, "method": "spsa"}
DEFAULT_METHOD = {"bounds": (-3, 3), "budget": 50, "seed": 2}


def test_it_is_the_ask_tell_loop():
    assert minimize(bowl, [2, 2], **STUDY).history() == finish(Tuner([2, 2], **STUDY)).history()


def test_a_function_and_a_start_are_enough():
    best = minimize(lambda x: (x[0] - 3) ** 2, [0])
    assert best.measurements == 1000
    assert best.x == pytest.approx([3], abs=0.01)


@pytest.mark.parametrize("kind", ["one-measurement", "2sg"])
def test_methods_that_take_single_points_or_gradients(kind):
    f = (lambda x: 2 * x - 1) if kind == "2sg" else bowl
    best = minimize(f, [2, 2], **STUDY | {"budget": 600, "method": kind})
    assert bowl(best.x) < 0.05 * bowl([2, 2])


def test_measured_constraints_come_back_with_the_loss():
    limit = MeasuredConstraint("load", lower=1)
    best = minimize(
        lambda x: (bowl(x), {"load": x[0]}), [2.0], constraints=limit, budget=60, seed=1
    )
    assert best.x == pytest.approx([1], abs=0.05)


def test_the_callback_sees_each_pair_and_can_stop_the_run(capsys):
    seen = []

    def callback(opt):
        seen.append(opt.measurements)
        return len(seen) == 3

    best = minimize(bowl, [2, 2], budget=None, callback=callback, progress=True)
    assert (seen, best.done) == ([2, 4, 6], False)
    assert "6 points" in capsys.readouterr().err


def test_an_exception_is_raised_and_the_stored_run_resumes_exactly(tmp_path):
    calls = iter(range(31))

    def breaks(x, seed):
        if next(calls, None) is None:
            raise OSError("unplugged")
        return bowl(x, seed)

    with pytest.raises(OSError, match="unplugged"):
        minimize(breaks, [2, 2], storage=tmp_path / "runs.db", **STUDY)
    resumed = minimize(bowl, [2, 2], storage=tmp_path / "runs.db", **STUDY)
    assert resumed.history() == minimize(bowl, [2, 2], **STUDY).history()


def test_nan_fails_its_point_and_a_run_of_nothing_else_is_an_error(tmp_path):
    with pytest.raises(TunerError, match=r"in a row failed .*f returned nan"):
        minimize(lambda x: np.nan, [2, 2], storage=tmp_path / "runs.db", **STUDY)
    assert minimize(bowl, [2, 2], storage=tmp_path / "runs.db", **STUDY).measurements == 120


def test_a_function_that_returns_nothing_is_refused_at_once():
    with pytest.raises(InputError, match="result of f: expected numbers, got None"):
        minimize(lambda x: None, [2, 2])


@pytest.mark.parametrize("bad", [Failed("tripped"), np.inf, (1.0, {"load": np.nan})])
def test_a_failure_keeps_the_other_side_of_its_pair(bad):
    results = iter([bad])
    limit = MeasuredConstraint("load", upper=9)
    best = minimize(lambda x: next(results, (2.0, {"load": 1})), [0], constraints=limit, budget=4)
    failed, partner = best.history()[:2]
    assert (bool(failed.failure), partner.pair, partner.y, partner.failure) == (True, 0, 2, None)


def test_a_dict_tells_a_standard_error_and_metrics():
    told = {"loss": 2.0, "stderr": 0.5, "metrics": {"energy": 7}}
    row = minimize(lambda x: told, [0], budget=2).history()[0]
    assert (row.y, row.stderr, row.metrics) == (2, 0.5, {"energy": 7})
    with pytest.raises(InputError, match='did you mean "stderr"'):
        minimize(lambda x: {"loss": 2.0, "sterr": 0.5}, [0])


def test_a_metric_that_is_refused_does_not_cost_the_loss(caplog):
    best = minimize(lambda x: {"loss": 2.0, "metrics": {"mode": "fast"}}, [0], budget=2)
    assert [row.y for row in best.history()] == [2, 2]
    assert "the metrics of pair 0 (plus) are left out" in caplog.text


def test_max_time_completes_its_pair_and_the_study_goes_on_later(tmp_path):
    def slow(x, seed):
        time.sleep(0.3)
        return bowl(x, seed)

    stopped = minimize(slow, [2, 2], max_time=0.2, storage=tmp_path / "runs.db", **STUDY)
    assert (stopped.measurements, stopped.waiting(), stopped.done) == (2, [], False)
    assert "time limit of 0.2 s" in stopped.status().stop_reason
    resumed = minimize(bowl, [2, 2], storage=tmp_path / "runs.db", **STUDY)
    assert resumed.history() == minimize(bowl, [2, 2], **STUDY).history()


def test_max_time_also_ends_the_wait_for_a_paused_study():
    best = minimize(bowl, [2, 2], max_time=0.3, callback=Tuner.pause, **STUDY)
    assert (best.measurements, best.progress().state) == (2, "paused")


def test_a_result_is_told_again_once_the_study_can_be_reached(monkeypatch, caplog):
    outages, tell_one = iter([True, True]), Tuner.tell_one

    def unreliable(*arguments, **keywords):
        if next(outages, False):
            raise UnavailableError("the database is down")
        return tell_one(*arguments, **keywords)

    steady = minimize(bowl, [2, 2], **STUDY).history()
    monkeypatch.setattr(Tuner, "tell_one", unreliable)
    monkeypatch.setattr(loop, "_ASK_AGAIN", 0.0)
    assert minimize(bowl, [2, 2], **STUDY).history() == steady
    assert caplog.text.count("the database is down; the result is kept") == 2


def test_spawned_workers_run_a_function_of_a_module_and_refuse_a_lambda(monkeypatch):
    monkeypatch.setattr(processes, "START_METHOD", "spawn")
    best = minimize(np.linalg.norm, [2, 2], workers=2, **STUDY | {"budget": 6})
    assert [row.y for row in best.history()] == [np.linalg.norm(row.x) for row in best.history()]
    assert best.measurements == 6
    with pytest.raises(InputError, match="top level of a module"):
        minimize(lambda x: 0, [2, 2], workers=2)


class TestAminimize:
    def test_it_gives_what_minimize_gives(self):
        async def f(x, seed):
            await asyncio.sleep(0)
            return bowl(x, seed)

        best = asyncio.run(aminimize(f, [2, 2], **STUDY))
        assert best.history() == minimize(bowl, [2, 2], **STUDY).history()
        with pytest.raises(InputError, match="await aminimize"):
            minimize(f, [2, 2])

    def test_workers_are_tasks_and_an_exception_fails_only_its_point(self):
        together, faults = asyncio.Barrier(3), iter([OSError("unplugged")])

        async def f(x):
            await asyncio.wait_for(together.wait(), 50)
            if fault := next(faults, None):
                raise fault
            return bowl(x)

        async def enough(opt):
            return len(opt.history()) >= 6

        best = asyncio.run(aminimize(f, [2, 2], workers=3, callback=enough, **STUDY))
        assert [row.failure for row in best.history() if row.failure] == ["OSError: unplugged"]
        assert not best.done

    def test_without_workers_an_exception_is_raised(self):
        async def f(x):
            raise OSError("unplugged")

        with pytest.raises(OSError, match="unplugged"):
            asyncio.run(aminimize(f, [2, 2], **STUDY))

    def test_cancelling_waits_for_the_cleaning_up_and_fails_no_point(self, tmp_path):
        measuring, log = asyncio.Event(), []

        async def f(x):
            try:
                measuring.set()
                await asyncio.sleep(60)
            finally:
                await asyncio.sleep(0.05)
                log.append("safe")

        async def cancel():
            run = asyncio.create_task(aminimize(f, [2, 2], storage=tmp_path / "runs.db", **STUDY))
            await measuring.wait()
            run.cancel()
            with pytest.raises(asyncio.CancelledError):
                await run
            assert log == ["safe"]

        asyncio.run(cancel())
        resumed = minimize(bowl, [2, 2], storage=tmp_path / "runs.db", **STUDY)
        assert resumed.history() == minimize(bowl, [2, 2], **STUDY).history()


def test_every_worker_is_kept_busy():
    together = threading.Barrier(5, timeout=60)

    def needs_all_five(x):
        together.wait()
        return bowl(x)

    with ThreadPoolExecutor(5) as threads:
        best = minimize(needs_all_five, [2, 2], executor=threads, budget=40)
    assert (best.measurements, best.status().failed) == (40, 0)


def test_a_process_that_dies_fails_only_its_own_point():
    def deadly(x, seed):
        return os._exit(1) if seed % 13 == 0 else bowl(x, seed)

    best = minimize(deadly, [2, 2], workers=3, **DEFAULT_METHOD)
    failed = {row.seed for row in best.history() if row.failure}
    assert failed == {row.seed for row in best.history() if row.seed % 13 == 0} != set()
    assert best.done
    assert best.x == pytest.approx([0.5, 0.5], abs=0.1)


def test_forked_workers_draw_different_noise():
    np.random.seed(0)
    best = minimize(lambda x: np.random.random(), [0], workers=2, budget=10)
    assert len({row.y for row in best.history()}) == 10


def test_a_dask_cluster_with_crashing_tasks_and_a_resume(tmp_path):
    from distributed import Client, LocalCluster

    def flaky(x, seed):
        if seed % 13 == 0:
            raise RuntimeError("the mesh did not converge")
        return float(((x - 0.5) ** 2).sum())

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as nodes, Client(nodes) as dask:
        run = {"executor": dask.get_executor(), "workers": 2, "storage": tmp_path / "runs.db"}
        run |= DEFAULT_METHOD
        part = minimize(flaky, [2, 2], callback=lambda opt: opt.measurements > 20, **run)
        early = part.history()
        best = minimize(flaky, [2, 2], **run)
    assert best.history()[: len(early)] == early
    assert best.done
    assert "RuntimeError: the mesh did not converge" in {row.failure for row in best.history()}
    assert best.x == pytest.approx([0.5, 0.5], abs=0.1)
