"""A measurement that was taken is not thrown away when the loop is cut short."""

from concurrent.futures import Future

import pytest

from spsa_tuner import Failed, StorageError, Tuner, UnavailableError
from spsa_tuner.runner.evaluator import Result
from spsa_tuner.runner.loop import Loop


def loop_with(opt, results, notes):
    """Each measurement ends at once with the next result; None stands for one that goes on."""
    workers, results = len(results), iter(results)

    def submit(point):
        future = Future()
        if (result := next(results)) is not None:
            future.set_result(result)
        return future

    return Loop(opt, submit, workers=workers, notify=notes.append)


def raising(error):
    def method(*arguments, **keywords):
        raise error

    return method


@pytest.fixture
def opt():
    return Tuner({"kp": {"start": 1}}, method="spsa", budget=4)


def test_a_stop_tells_the_results_that_are_in_and_frees_the_other_points(opt):
    loop = loop_with(opt, [Result(1.0), Result(2.0), Failed("it was stopped"), None], [])
    next(loop.steps())
    loop.hand_back()
    assert [row.y for row in opt.history()] == [1, 2]
    assert [hold.worker for hold in opt.waiting()] == [None, None]


def test_a_result_that_cannot_be_stored_is_shown_with_its_point(opt, monkeypatch):
    monkeypatch.setattr(Tuner, "tell_one", raising(StorageError("the disk is full")))
    loop = loop_with(opt, [Result(12.5)], notes := [])
    with pytest.raises(StorageError):
        next(loop.steps())
    (point,) = loop.running.values()
    loop.hand_back()
    assert notes == [f"this result may not be recorded: 12.5 at {point.values}"]


def test_an_outage_during_an_ask_does_not_end_the_measurements_that_run(opt, monkeypatch):
    loop = loop_with(opt, [Result(1.0), None], notes := [])
    next(steps := loop.steps())
    monkeypatch.setattr(Tuner, "ask_points", raising(UnavailableError("no server")))
    next(iter(loop.running)).set_result(Result(2.0))
    assert next(steps).result.y == 2
    assert notes == ["no server; the measurements that have begun go on"]
    with pytest.raises(UnavailableError):
        next(steps)
