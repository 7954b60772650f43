import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from spsa_tuner import InputError, MeasuredConstraint, Tuner, TunerError, minimize
from tests.losses import bowl, finish

STUDY = {"bounds": (-3, 3), "budget": 120, "seed": 2}


def test_it_is_the_ask_tell_loop():
    assert minimize(bowl, [2, 2], **STUDY).history() == finish(Tuner([2, 2], **STUDY)).history()


def test_a_function_and_a_start_are_enough():
    best = minimize(lambda x: (x[0] - 3) ** 2, [0])
    assert best.measurements == 1000
    assert best.x == pytest.approx([3], abs=0.01)


@pytest.mark.parametrize("kind", ["one-measurement", "2sg"])
def test_methods_that_take_single_points_or_gradients(kind):
    f = (lambda x: 2 * x - 1) if kind == "2sg" else bowl
    best = minimize(f, [2, 2], **STUDY | {"budget": 600}, method=kind)
    assert bowl(best.x) < 0.05 * bowl([2, 2])


def test_measured_constraints_come_back_with_the_loss():
    limit = MeasuredConstraint("load", lower=1)
    best = minimize(lambda x: (bowl(x), {"load": x[0]}), [2.0], constraints=limit, seed=1)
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


def test_nan_fails_its_pair_and_a_run_of_nothing_else_is_an_error(tmp_path):
    with pytest.raises(TunerError, match=r"in a row failed .*f returned nan"):
        minimize(lambda x: np.nan, [2, 2], storage=tmp_path / "runs.db", **STUDY)
    assert minimize(bowl, [2, 2], storage=tmp_path / "runs.db", **STUDY).measurements == 120


def test_a_function_that_returns_nothing_is_refused_at_once():
    with pytest.raises(InputError, match="result of f: expected numbers, got None"):
        minimize(lambda x: None, [2, 2])


def test_every_worker_is_kept_busy():
    together = threading.Barrier(5, timeout=60)

    def needs_all_five(x):
        together.wait()
        return bowl(x)

    with ThreadPoolExecutor(5) as threads:
        best = minimize(needs_all_five, [2, 2], executor=threads, budget=40)
    assert (best.measurements, best.status().failed) == (40, 0)


def test_a_process_that_dies_fails_only_its_own_pair():
    def deadly(x, seed):
        return os._exit(1) if seed % 13 == 0 else bowl(x, seed)

    best = minimize(deadly, [2, 2], workers=3, **STUDY)
    failed = {row.pair for row in best.history() if row.failure}
    assert failed == {row.pair for row in best.history() if row.seed % 13 == 0} != set()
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
        part = minimize(flaky, [2, 2], callback=lambda opt: opt.measurements > 30, **run, **STUDY)
        early = part.history()
        best = minimize(flaky, [2, 2], **run, **STUDY)
    assert best.history()[: len(early)] == early
    assert best.done
    assert "RuntimeError: the mesh did not converge" in {row.failure for row in best.history()}
    assert best.x == pytest.approx([0.5, 0.5], abs=0.1)
