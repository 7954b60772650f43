import numpy as np
import pytest

from spsa_tuner import Ball, LinearConstraint, Parameter, Simplex, Tuner
from spsa_tuner.methods.auto.newton import method as modelling
from tests.losses import tuned


def bowl(x):
    return float(np.sum((x - 1) ** 2))


@pytest.mark.parametrize(
    "bounds", [None, (0, None), (None, 3), (-1e12, 1e12), (-1e300, 1e300), (-5, 5)], ids=str
)
@pytest.mark.parametrize("p", [1, 4])
def test_any_kind_of_bounds_will_do(bounds, p):
    opt = tuned(bowl, [2.5] * p, noise=0.05, bounds=bounds, budget=300)
    assert opt.x == pytest.approx(1, abs=0.05)


def test_it_needs_no_budget_and_travels_far_on_an_open_range():
    opt = tuned(lambda x: np.hypot(x[0] - 500, x[1] + 80), [1, 1], noise=0.1, pairs=250)
    assert opt.x == pytest.approx([500, -80], abs=1)


def test_a_parameter_that_does_nothing_does_not_run_away():
    opt = tuned(lambda x: bowl(x[:1]), [0, 0, 0], noise=0.1, budget=2000)
    assert opt.x[0] == pytest.approx(1, abs=0.02)
    assert np.abs([row.x for row in opt.history()]).max() < 100


@pytest.mark.parametrize("p", [40, 300])
def test_many_parameters(p):
    opt = tuned(bowl, np.zeros(p), noise=0.1, bounds=(-5, 5), budget=12 * p)
    assert bowl(opt.x) < 0.03 * p


def test_fewer_pairs_than_parameters_already_help():
    assert bowl(tuned(bowl, np.zeros(50), budget=60).x) < 40


def test_a_hundred_thousand_parameters_improve_from_far_fewer_pairs():
    opt = tuned(bowl, np.zeros(100_000), budget=400)
    assert bowl(opt.x) < 100_000 - 100  # exact line searches would gain about 200


@pytest.mark.parametrize("p", [3, 200])
@pytest.mark.parametrize("form", [{"differences": True}, {"in_flight": 64}, {"failing": 0.2}])
def test_differences_crowds_and_failures(p, form):
    opt = tuned(bowl, np.full(p, -2), noise=0.1, bounds=(-5, 5), budget=800 + 10 * p, **form)
    assert bowl(opt.x) < 0.02 * 9 * p


def test_outliers():
    rng = np.random.default_rng(1)
    opt = tuned(lambda x: bowl(x) + 0.1 * rng.standard_cauchy(), [-2] * 4, budget=600)
    assert opt.x == pytest.approx(1, abs=0.05)


def test_noise_that_grows_with_the_loss():
    rng = np.random.default_rng(1)
    opt = tuned(lambda x: bowl(x) * rng.lognormal(0, 0.3), [-2] * 4, budget=600)
    assert bowl(opt.x) < 1e-6


def test_rare_successes_are_no_outliers():
    rng = np.random.default_rng(1)
    opt = tuned(
        lambda x: float(rng.random() < 0.02 + bowl(x) / 8), [-0.5], bounds=(-1.5, 3), budget=2000
    )
    assert opt.x == pytest.approx(1, abs=0.25)


def test_a_kink():
    opt = tuned(lambda x: np.abs(x - 1).sum(), [-2] * 4, noise=0.1, budget=600)
    assert opt.x == pytest.approx(1, abs=0.1)


def test_a_loss_that_blows_up_at_its_bound():
    opt = tuned(lambda x: np.sum(x + 1 / x), [8] * 4, noise=0.1, bounds=(1e-9, None), budget=800)
    assert opt.x == pytest.approx(1, abs=0.15)
    assert max(row.y for row in opt.history()) < 200


@pytest.mark.parametrize(("level", "optimum"), [(20, 0), (0, 2)])
def test_drift(level, optimum):
    clock = iter(np.linspace(0, 1, 1600))

    def plant(x):
        return level * (t := next(clock)) + bowl(x - optimum * t)

    opt = tuned(plant, [-2] * 3, noise=0.05, bounds=(-5, 5), budget=1600)
    assert opt.x == pytest.approx(1 + optimum, abs=0.25)


@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        (LinearConstraint([1, 2, 0], upper=1), [0.6, 0.2, 1]),
        (LinearConstraint([1, -1, 0], 0.1, 0.1), [1.05, 0.95, 1]),
        (Simplex(), [1 / 3] * 3),
        (Ball(0, 1), [3**-0.5] * 3),
        (lambda x: x / max(1, np.linalg.norm(x)), [3**-0.5] * 3),
    ],
)
def test_an_optimum_on_a_constraint(constraints, optimum):
    opt = tuned(bowl, [0.2, 0.1, 0.7], noise=0.01, constraints=constraints, budget=400)
    assert opt.x == pytest.approx(optimum, abs=0.03)


def test_integers_among_reals():
    x0 = {"n": Parameter(20, 0, 30, integer=True), "m": Parameter(0, 0, 1, integer=True), "r": 3.0}
    opt = tuned(lambda x: bowl(x - [6, 0, 0]), x0, noise=0.1, budget=300)
    assert opt.values == {"n": 7, "m": 1, "r": pytest.approx(1, abs=0.1)}


def test_its_memory_is_bounded_and_a_full_window_still_gains(monkeypatch, tmp_path):
    monkeypatch.setattr(modelling, "LONGEST_WINDOW", 64)
    errors = []
    for seed in range(4):
        opt = tuned(bowl, [0], noise=1, bounds=(-5, 5), budget=1600, seed=seed)
        errors.append((opt.x[0] - 1) / opt.status().uncertainty[0])
    assert (
        len(opt._backend._store.read(lambda s: s.method.refinement.inner.window.compact().slope))
        == 64
    )
    assert np.sqrt(np.mean(np.square(errors))) < 0.35  # one window alone would give 1/√3


def test_the_status_finds_the_noise_and_what_matters():
    opt = tuned(lambda x: [8, 2, 0] @ (x - 1) ** 2, [0] * 3, noise=0.5, bounds=(-5, 5), budget=600)
    status = opt.status()
    assert status.noise == pytest.approx(0.5, rel=0.15)
    assert status.importance == pytest.approx([0.8, 0.2, 0], abs=0.03)
    assert status.uncertainty[0] < status.uncertainty[1] < 0.1 * status.uncertainty[2]
    assert np.diag(status.hessian) == pytest.approx([16, 4, 0], abs=0.5)
    assert status.warnings == ()


@pytest.mark.parametrize("loss", [bowl, lambda x: np.sum(np.exp(x - 1) - x)], ids=["bowl", "skew"])
def test_the_stated_uncertainty_is_honest(loss):
    runs = [tuned(loss, [-1] * 3, noise=0.3, bounds=(-4, 4), budget=200, seed=s) for s in range(20)]
    errors = np.abs([(opt.x - 1) / opt.status().uncertainty for opt in runs])
    assert np.mean(errors < 2) >= 0.85
    assert np.median(errors) > 0.3  # and not merely wide: a normal error's median is 0.67


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_is_called_so(seed):
    opt = tuned(lambda x: 0.0, [0.0] * 3, noise=1, bounds=(-5, 5), budget=400, seed=seed)
    assert "no signal" in opt.status().warnings[0]
    assert np.abs(opt.x).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_that_shows_only_under_common_random_numbers_is_not_called_noise(seed):
    opt = Tuner([0.0], bounds=(0, None), budget=600, crn=True, maximize=True, seed=seed)
    for point in opt.points():  # a newsvendor, whose best order is 0.2 ln 2
        demand = np.random.default_rng(point.seed).exponential(0.2)
        opt.tell_one(2 * min(point.x[0], demand) - point.x[0])
    assert opt.x == pytest.approx(0.139, abs=0.04)
    assert opt.status().warnings == ()


def test_the_wide_form_resumes_to_the_same_bits(tmp_path):
    steady = tuned(bowl, np.zeros(200), budget=400)
    half = tuned(bowl, np.zeros(200), budget=400, pairs=100)
    half.save(tmp_path / "half")
    resumed = Tuner.load(tmp_path / "half")
    for x_plus, x_minus in resumed.pairs():
        resumed.tell(bowl(x_plus), bowl(x_minus))
    assert resumed.status() == steady.status()


@pytest.mark.parametrize("budget", [80, 400])
def test_under_common_random_numbers_it_does_not_get_lost_on_a_plateau(budget):
    """A shop earns nothing above some price, and its takings vary widely from seed to seed."""
    for seed in range(3):
        opt = Tuner([80.0, 40.0], bounds=(0, None), budget=budget, crn=True, seed=seed)
        for point in opt.points():
            price, stock = point.x
            luck = np.random.default_rng(point.seed).normal(1, 1)
            takings = luck * price * max(1 - price / 150, 0) - (price < 150) * stock**2 / 400
            opt.tell_one(-takings)
        assert 30 < opt.x[0] < 120
