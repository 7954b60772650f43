import copy
import math
import subprocess
import sys

import optuna
import pytest

from spsa_tuner import InputError, OptunaSampler, open_storage

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 2) ** 2 + (trial.suggest_float("y", 0, 4) - 1) ** 2


def run(objective, trials, sampler=None, *, n_jobs=1, **more):
    sampler = sampler or OptunaSampler(seed=1)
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

    assert tuned(run(objective, 400, direction=direction)) == {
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
        study.optimize(objective, n_trials=201)
    assert [str(w.message).split()[0] for w in caught] == ['"kind"', '"penalty"']
    others = [(t.params["kind"], t.params.get("penalty")) for t in study.trials[1:]]
    assert others[::2] == others[1::2]
    assert {kind for kind, _ in others} == {"a", "b"}
    assert tuned(study) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


def test_a_trial_that_fails_or_is_pruned_fails_only_its_pair(tmp_path):
    def objective(trial):
        loss = bowl(trial)
        if trial.number == 5:
            raise optuna.TrialPruned
        return math.inf if trial.number == 8 else 1 / 0 if trial.number == 11 else loss

    run(objective, 20, OptunaSampler(seed=1, storage=tmp_path / "runs.db"))
    with open_storage(tmp_path / "runs.db") as studies:
        history = studies.open("s").history()
    reasons = {row.failure for row in history} - {None}
    assert reasons == {"trial 5 was pruned", "trial 8 returned inf", "trial 11 failed"}
    assert sum(row.y is not None for row in history) == 16


def test_trials_past_the_budget_measure_the_recommendation():
    study = run(bowl, 14, OptunaSampler(budget=10, seed=1))
    assert [trial.params for trial in study.trials[11:]] == [tuned(study)] * 3


def test_an_enqueued_trial_takes_no_point():
    study = run(bowl, 4)
    study.enqueue_trial({"x": -5.0})
    study.optimize(bowl, n_trials=5)
    assert study.trials.pop(4).params["x"] == -5
    assert tuned(study) == tuned(run(bowl, 8))


def test_trials_may_run_in_threads_or_be_told_in_any_order():
    assert tuned(run(bowl, 200, n_jobs=4)) == pytest.approx({"x": 2, "y": 1}, abs=0.2)
    study = run(bowl, 0)
    for _ in range(40):
        trials = [study.ask() for _ in range(5)]
        for trial, loss in reversed([(trial, bowl(trial)) for trial in trials]):
            study.tell(trial, loss)
    assert tuned(study) == pytest.approx({"x": 2, "y": 1}, abs=0.2)


@pytest.mark.parametrize("stop", [10, 11])
def test_with_storage_a_reloaded_study_resumes_exactly(tmp_path, stop):
    kept = {"storage": optuna.storages.InMemoryStorage(), "load_if_exists": True}
    for trials in (stop, 30 - stop):
        study = run(bowl, trials, OptunaSampler(seed=1, storage=tmp_path / "runs.db"), **kept)
    assert [t.params for t in study.trials] == [t.params for t in run(bowl, 30).trials]


def test_without_storage_a_copy_goes_on_from_the_recommendation():
    study = copy.deepcopy(run(bowl, 101))
    before = tuned(study)
    study.optimize(bowl, n_trials=1)
    assert tuned(study) == pytest.approx(before)
    assert before == pytest.approx({"x": 2, "y": 1}, abs=0.3)


def test_a_parameter_that_drops_out_leaves_the_others_tuned(tmp_path):
    def objective(trial):
        return bowl(trial) + (trial.suggest_float("early", 0, 1) if trial.number < 6 else 0)

    study = run(objective, 12, OptunaSampler(seed=1, storage=tmp_path / "runs.db"))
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
