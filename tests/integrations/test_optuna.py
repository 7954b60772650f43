import copy
import math
import multiprocessing
import subprocess
import sys

import numpy as np
import optuna
import pytest
from optuna.pruners import HyperbandPruner, MedianPruner
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState

from spsa_tuner import InputError, OptunaSampler, open_storage

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 2) ** 2 + (trial.suggest_float("y", 0, 4) - 1) ** 2


def classical(*x0, **more):
    """Where the method is not the point, the one that costs least."""
    return OptunaSampler(*x0, **{"seed": 1, "method": "spsa"} | more)


def stored_rows(storage, name="s"):
    with open_storage(storage) as studies:
        return studies.open(name).history()


def distinct(study):
    return len({tuple(trial.params.values()) for trial in study.trials})


def run(objective, trials, sampler=None, *, n_jobs=1, **more):
    sampler = sampler or classical()
    study = optuna.create_study(sampler=sampler, **{"study_name": "s", **more})
    study.optimize(objective, n_trials=trials, n_jobs=n_jobs, catch=ZeroDivisionError)
    return study


def tuned(study):
    return study.sampler.recommendation(study)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_it_tunes_every_kind_of_number(direction, sign):
    def objective(trial):
        return sign * (
            math.log10(trial.suggest_float("rate", 1e-5, 1, log=True) / 0.01) ** 2
            + (trial.suggest_int("layers", 1, 9) - 3) ** 2 / 4
            + (trial.suggest_int("width", 16, 144, step=16) - 112) ** 2 / 1024
            + (trial.suggest_float("share", 0, 0.3, step=0.1) - 0.3) ** 2 * 100
            + math.log2(trial.suggest_int("batch", 1, 1024, log=True) / 128) ** 2 / 4
            + trial.suggest_float("fixed", 1, 1)
        )

    assert tuned(run(objective, 120, OptunaSampler(seed=1), direction=direction)) == {
        "rate": pytest.approx(0.01, rel=0.5),
        "layers": 3,
        "width": 112,
        "share": 0.3,
        "batch": pytest.approx(128, rel=0.3),
    }


def test_the_first_trial_is_the_start_and_a_seed_repeats_the_run():
    first, second = (run(bowl, 9, OptunaSampler({"x": 4}, seed=3)) for _ in range(2))
    assert first.trials[0].params == {"x": 4, "y": 2}
    assert [t.params for t in first.trials] == [t.params for t in second.trials]
    assert len({t.params["x"] for t in first.trials}) > 2


def test_other_kinds_are_named_once_and_held_within_a_pair():
    def objective(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "b":
            return bowl(trial) + trial.suggest_float("penalty", 0.1, 0.2)
        return bowl(trial)

    sampler = OptunaSampler(seed=1, independent_sampler=optuna.samplers.RandomSampler(0))
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({"kind": "a"})
    with pytest.warns(UserWarning) as caught:
        study.optimize(objective, n_trials=41)
    assert [str(w.message).split()[0] for w in caught] == ['"kind"', '"penalty"']
    others = [(t.params["kind"], t.params.get("penalty")) for t in study.trials[1:]]
    assert others[::2] == others[1::2]
    assert {kind for kind, _ in others} == {"a", "b"}
    assert tuned(study) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


def test_a_trial_that_fails_or_is_pruned_without_a_report_fails_only_its_point(tmp_path):
    def objective(trial):
        loss = bowl(trial)
        if trial.number == 5:
            raise optuna.TrialPruned
        return math.inf if trial.number == 8 else 1 / 0 if trial.number == 11 else loss

    run(objective, 20, classical(storage=tmp_path / "runs.db"))
    history = stored_rows(tmp_path / "runs.db")
    failures = {row.position: row.failure for row in history if row.y is None}
    assert failures == {5: "trial 5 was pruned", 8: "trial 8 returned inf", 11: "trial 11 failed"}
    assert len(history) == 20


def training(trial):
    """Its reports lie above its value and on another scale, as those of a learning curve do."""
    loss = bowl(trial)
    for step in range(9):
        trial.report((loss + 5) * (1 + 4 / (step + 1)), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


@pytest.mark.parametrize("pruner", [MedianPruner(), HyperbandPruner(1, 9)])
def test_it_tunes_under_a_pruner(pruner):
    study = run(training, 40, OptunaSampler(seed=1), pruner=pruner)
    assert len(study.get_trials(states=[TrialState.PRUNED])) >= 5
    assert tuned(study) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_pruned_trial_counts_with_the_value_it_was_heading_for(tmp_path, direction, sign):
    def objective(trial):
        loss = bowl(trial)
        trial.report(sign * (3 * loss + 7), 4)
        if trial.number == 9:
            raise optuna.TrialPruned
        return sign * loss

    sampler = classical(storage=tmp_path / "runs.db")
    study = optuna.create_study(study_name="s", sampler=sampler, direction=direction)
    study.enqueue_trial({"x": 2, "y": 1})  # no estimate may beat the best trial
    study.optimize(objective, n_trials=10)
    row = stored_rows(tmp_path / "runs.db")[9]
    assert row.y == pytest.approx(sign * ((row.x[0] - 2) ** 2 + (row.x[1] - 1) ** 2))
    assert row.metrics == {"pruned_at_step": 4}


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="needs Optuna 5")
def test_the_recommendation_keeps_the_trials_constraints():
    def objective(trial):
        loss = bowl(trial)
        trial.set_constraint("x is at most 1", trial.params["x"] - 1)
        return loss

    assert 0.6 < tuned(run(objective, 30, OptunaSampler(seed=1)))["x"] < 1.05


def test_trials_past_the_budget_measure_the_recommendation():
    study = run(bowl, 14, classical(budget=10))
    assert [trial.params for trial in study.trials[11:]] == [tuned(study)] * 3


def test_enqueued_and_added_trials_are_earlier_measurements(tmp_path):
    study = run(bowl, 4, classical(storage=tmp_path / "runs.db"))
    study.enqueue_trial({"x": -5.0})
    study.enqueue_trial({"x": 2.0, "y": 1.0})
    given = {"params": {"x": 3.0, "y": 3.0}, "distributions": study.trials[0].distributions}
    study.add_trial(optuna.create_trial(value=5.0, **given))
    study.optimize(bowl, n_trials=5)
    study.sampler = copy.copy(study.sampler)  # a new process must not add them again
    study.optimize(bowl, n_trials=2)
    history = stored_rows(tmp_path / "runs.db")
    assert sorted(row.x[0] for row in history if row.added) == [-5, 0, 2, 3]
    assert sorted(row.y for row in history) == sorted(trial.value for trial in study.trials)


def test_trials_that_begin_together_measure_different_points_near_the_start():
    study = run(bowl, 0)
    for trial in [study.ask() for _ in range(8)]:
        bowl(trial)
    points = np.array([list(trial.params.values()) for trial in study.trials])
    assert distinct(study) == 8
    assert (np.abs(points - [0, 2]) <= [1, 0.4]).all()


def test_after_a_failing_start_it_searches_the_range():
    study = run(lambda trial: bowl(trial) / (trial.params["x"] > 2), 40)
    assert study.trials[0].state == TrialState.FAIL and study.best_params["x"] > 2


@pytest.mark.parametrize("stored", [False, True])
def test_workers_of_one_seed_repeat_no_point_and_learn_from_each_other(tmp_path, stored):
    shared = {"storage": optuna.storages.InMemoryStorage(), "load_if_exists": True}
    storage = tmp_path / "runs.db" if stored else None
    workers = [run(bowl, 0, OptunaSampler(seed=1, storage=storage), **shared) for _ in range(4)]
    for _ in range(7):
        trials = [study.ask() for study in workers]
        for study, trial, loss in zip(workers, trials, list(map(bowl, trials)), strict=True):
            study.tell(trial, loss)
    assert distinct(workers[0]) == 28
    assert tuned(workers[0]) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize("stored", [False, True])
def test_forked_processes_do_not_repeat_their_parent_s_run(tmp_path, stored):
    def objective(trial):
        return sum(trial.suggest_float(f"x{i}", -1, 2) ** 2 for i in range(30))

    def work(trials):
        journal = JournalStorage(JournalFileBackend(str(tmp_path / "optuna.log")))
        return run(objective, trials, sampler, storage=journal, load_if_exists=True)

    sampler = classical(storage=tmp_path / "runs.db" if stored else None)
    study = work(3)
    fork = multiprocessing.get_context("fork")
    processes = [fork.Process(target=work, args=[4]) for _ in range(2)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0, 0]
    assert distinct(study) == 11
    if stored:
        assert len(stored_rows(tmp_path / "runs.db")) == 11


def test_a_trial_that_ends_behind_the_sampler_s_back_frees_its_point(tmp_path):
    """Optuna fails a stale trial in its storage alone, and its retry inherits the attributes."""
    study = run(bowl, 3, classical(storage=tmp_path / "runs.db"))
    stale, elsewhere = study.ask(), study.ask()
    bowl(stale)
    other = optuna.load_study(study_name="s", storage=study._storage)
    other.tell(elsewhere.number, bowl(elsewhere))
    study._storage.set_trial_state_values(stale._trial_id, TrialState.FAIL)
    retry = study.trials[stale.number]
    inherited = {key: getattr(retry, key) for key in ("params", "distributions", "system_attrs")}
    study.add_trial(optuna.create_trial(state=TrialState.WAITING, **inherited))
    study.optimize(bowl, n_trials=2)
    history = stored_rows(tmp_path / "runs.db")
    assert len(history) == len(study.trials) == 7
    assert [row.failure for row in history if row.failure] == ["trial 3 failed"]
    assert [list(row.x) for row in history if row.added][1:] == [list(retry.params.values())]


@pytest.mark.parametrize("stored", [False, True])
def test_a_new_study_of_an_old_name_is_tuned_afresh(tmp_path, stored):
    sampler = classical(storage=tmp_path / "runs.db" if stored else None)
    old = run(lambda trial: bowl(trial) + 9 * trial.params["x"], 60, sampler)
    new = run(lambda trial: -bowl(trial), 60, sampler, direction="maximize")
    alone = run(bowl, 60)
    assert tuned(new) == pytest.approx(tuned(alone)) != tuned(old)


def test_one_sampler_can_serve_two_studies_at_once():
    sampler = classical()
    studies = [run(bowl, 0, sampler, study_name=name) for name in "ab"]
    for _ in range(40):
        trials = [study.ask() for study in studies]
        for study, trial, loss in zip(studies, trials, list(map(bowl, trials)), strict=True):
            study.tell(trial, loss)
    assert tuned(studies[0]) == tuned(studies[1]) == tuned(run(bowl, 40)) != {"x": 0, "y": 2}


def test_in_threads_each_trial_is_recorded_once_at_its_own_point(tmp_path):
    study = run(bowl, 40, classical(storage=tmp_path / "runs.db"), n_jobs=4)
    study.optimize(bowl, n_trials=1)
    told = sorted((*row.x, row.y) for row in stored_rows(tmp_path / "runs.db"))
    assert told == sorted((*trial.params.values(), trial.value) for trial in study.trials)


def test_trials_may_run_in_threads():
    study = run(bowl, 80, OptunaSampler(seed=1), n_jobs=4)
    assert tuned(study) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


def test_trials_may_be_told_in_any_order():
    study = run(bowl, 0, OptunaSampler(seed=1))
    for _ in range(6):
        trials = [study.ask() for _ in range(5)]
        for trial, loss in reversed([(trial, bowl(trial)) for trial in trials]):
            study.tell(trial, loss)
    assert tuned(study) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


@pytest.mark.parametrize("stop", [10, 11])
def test_with_storage_a_reloaded_study_resumes_exactly(tmp_path, stop):
    kept = {"storage": optuna.storages.InMemoryStorage(), "load_if_exists": True}
    for trials in (stop, 30 - stop):
        study = run(bowl, trials, classical(storage=tmp_path / "runs.db"), **kept)
    assert [t.params for t in study.trials] == [t.params for t in run(bowl, 30).trials]


def test_a_run_that_version_0_1_stored_goes_on_and_counts_no_trial_twice(tmp_path):
    """That version left only its recommendation in Optuna's storage."""
    before = run(bowl, 11, classical(storage=tmp_path / "runs.db"))
    study = run(bowl, 0, classical(storage=tmp_path / "runs.db"))
    for trial in before.trials:
        told = {key: getattr(trial, key) for key in ("params", "distributions", "value")}
        study.add_trial(optuna.create_trial(**told))
    study._storage.set_study_system_attr(study._study_id, "spsa_tuner:x", tuned(before))
    for _ in range(2):
        study.sampler = copy.copy(study.sampler)
        study.optimize(bowl, n_trials=2)
    assert [row.y for row in stored_rows(tmp_path / "runs.db")] == [t.value for t in study.trials]


def test_without_storage_a_copy_goes_on_from_the_recommendation():
    study = copy.deepcopy(run(bowl, 25, OptunaSampler(seed=1)))
    before = tuned(study)
    study.optimize(bowl, n_trials=1)
    assert tuned(study) == pytest.approx(before, abs=0.2)
    assert before == pytest.approx({"x": 2, "y": 1}, abs=0.3)


def test_a_parameter_that_drops_out_leaves_the_others_tuned(tmp_path):
    def objective(trial):
        return bowl(trial) + (trial.suggest_float("early", 0, 1) if trial.number < 6 else 0)

    study = run(objective, 12, classical(storage=tmp_path / "runs.db"))
    assert set(tuned(study)) == {"x", "y"}
    with open_storage(tmp_path / "runs.db") as studies:
        assert list(studies.list()) == ["s", "s (2)"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: OptunaSampler([1.0]), "x0: expected a dict"),
        (lambda: OptunaSampler(method="spas"), 'did you mean "spsa"'),
        (lambda: run(bowl, 1, OptunaSampler({"x": 9})), 'start of "x": .* from -5.0 to 5.0'),
        (lambda: run(bowl, 2, OptunaSampler({"xx": 1})), 'did you mean "x"'),
        (lambda: run(bowl, 1, directions=["minimize"] * 2), "expected one objective"),
    ],
)
def test_bad_input_is_refused_by_name(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_without_optuna_it_says_what_to_install():
    script = (
        "import sys; sys.modules['optuna'] = None; from spsa_tuner import *; print('so far');"
        "from spsa_tuner import OptunaSampler"
    )
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.stdout == "so far\n"
    assert 'pip install ".[optuna]"' in ended.stderr
