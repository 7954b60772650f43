"""The search's memory, and the models that follow from it."""

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.methods.auto.search.archive import Rows, condensed, empty_table, tabulate
from spsa_tuner.methods.auto.search.process import distances
from spsa_tuner.methods.auto.search.regression import REPEAT
from spsa_tuner.methods.auto.search.scaling import Scaling
from spsa_tuner.methods.auto.search.surrogate import Setting, Surrogate
from spsa_tuner.methods.method import Observations, Task
from spsa_tuner.methods.state import Stateful

_CAPACITY = 320  # rows
_LARGEST_MODEL = 160  # rows; a fit's time grows with their cube
# Steps of the hyperparameters' climb. It goes on from the last fit, which ever less is new to.
_FIRST_STEPS, _STEPS, _LATE_STEPS, _FRESH_STEPS, _THOROUGH_STEPS = 12, 4, 2, 16, 30
_YOUNG, _OLD = 12, 80  # rows, before which the first steps apply, and after which the late ones
_SURVEY_LENGTH = 0.2  # of the kernel that is expected over the whole range, for each √parameter
_MOST_RUGGED = 6  # parameters
_BORROWED = 60  # rows of an earlier plant
_FEWEST = 2  # rows, for a model
ENOUGH = 4  # rows, for a model that may choose points and make predictions
_OVERRULED = 0.8  # an earlier plant is dropped once it differs by this share of the whole signal


class Belief(Stateful):
    """The model is a function of the stored attributes alone, so a resumed run has the same one.

    Attributes:
        modelled: How many rows of the table the last fit saw.
        origin, length: The centre and the expected kernel length at that fit.
        is_rugged: The loss changes over short distances by much more than its noise.
    """

    stored = ("table", "modelled", "origin", "length", "hyperparameters", "is_rugged")

    def __init__(self, task: Task) -> None:
        self.scaling, self._size = Scaling(task.space), task.space.size
        self._setting = Setting(self.scaling, task.measured, task.crn)
        self._window = min(_LARGEST_MODEL // 2 + 4 * self._size, _LARGEST_MODEL)
        self.table = empty_table(self._size, len(task.measured))
        self.modelled, self.origin, self.length = 0, task.space.start, 1.0
        self.hyperparameters: Matrix | None = None
        self.is_rugged = False
        self._built: tuple[Matrix, bool, Surrogate] | None = None  # and what it was built from

    @property
    def rows(self) -> Rows:
        return Rows.of(self.table, self._size)

    @property
    def has_own_rows(self) -> bool:
        return not self.rows.borrowed.all()

    @property
    def is_counted(self) -> bool:
        """Many values tie, as counts do. Repeats then agree by chance, and hide the noise."""
        return len(np.unique(self.rows.values)) < 0.7 * len(self.table)

    @property
    def may_be_rugged(self) -> bool:
        """Among more parameters, single low points are out of reach."""
        has_values = not self.is_counted and not self.rows.is_difference.any()
        return self._size <= _MOST_RUGGED and has_values

    def unmodelled(self) -> Matrix:
        return self.rows.points[self.modelled :]

    def add(self, observations: Observations, borrowed: bool = False) -> None:
        new = tabulate(observations, [each.name for each in self._setting.measured], borrowed)
        new = new[self._selection(Rows.of(new, self._size), _BORROWED if borrowed else _CAPACITY)]
        self.table = np.vstack([self.table, new])

    def note(self, observations: Observations) -> None:
        """Keep the latest rows for a fit that may never come."""
        self.add(observations)
        if len(self.table) > self.modelled + self._window:
            older = np.arange(self.modelled, len(self.table) - self._window // 2)
            lowest = np.nan_to_num(self.rows.values[older], nan=np.inf).argmin()
            self.table = np.delete(self.table, np.delete(older, lowest), axis=0)

    def lowest(self, rows: Rows | None = None) -> tuple[Vector, float]:
        """The measured point with the lowest mean of its repeats, and that mean."""
        rows = (self.rows if rows is None else rows).own_results()
        u = self.scaling.offsets(rows.points, self.origin)
        weights = (distances(u, u) < REPEAT) * rows.counts
        means = weights @ rows.values / weights.sum(axis=1)
        return rows.points[means.argmin()], float(means.min())

    def values_at(self, theta: Vector) -> Vector:
        """The losses that were measured at this very point."""
        rows = self.rows.own_results()
        is_there = np.linalg.norm(self.scaling.offsets(rows.points, theta), axis=1) < REPEAT
        return rows.where(is_there).values

    def _selection(self, rows: Rows, count: int) -> Mask:
        """Of many rows: the first, the best, those nearest to them, and an even sample."""
        chosen = np.full(len(rows.values), len(rows.values) <= count)
        if not chosen.all():
            best = np.argsort(np.nan_to_num(rows.values, nan=np.inf), kind="stable")[: count // 8]
            middle = np.median(rows.points[best], axis=0)
            apart = (self.scaling.offsets(rows.points, middle) ** 2).sum(axis=1)
            nearest = np.argsort(apart, kind="stable")
            chosen[best] = chosen[nearest[: count // 4]] = chosen[-count // 8 :] = chosen[0] = True
            chosen[nearest[np.geomspace(count // 4, len(apart) - 1, count // 2).astype(int)]] = True
        return chosen

    def model(self) -> Surrogate | None:
        if self.hyperparameters is None:
            return None
        built = self._built
        if built is None or built[0] is not self.hyperparameters or built[1] != self.is_rugged:
            built = self._built = self.hyperparameters, self.is_rugged, self._build(0)
        return built[2]

    def refit(self, centre: Vector, length: float, thorough: bool) -> Surrogate | None:
        """None while there are too few results."""
        if len(self.table) < _FEWEST or not np.isfinite(self.rows.values).any():
            return None
        self._tidy(centre)
        self.modelled, self.origin, self.length = len(self.table), centre, length
        is_young = self.hyperparameters is None or len(self.table) < _YOUNG
        steps = _FIRST_STEPS if is_young else _STEPS if len(self.table) < _OLD else _LATE_STEPS
        model = self._build(_THOROUGH_STEPS if thorough else steps)
        self.hyperparameters = model.hyperparameters
        self._built = model.hyperparameters, self.is_rugged, model
        return model

    def start_afresh(self) -> None:
        """The next fit begins at the priors, since a climb does not leave a wrong explanation."""
        self.hyperparameters = None

    def _tidy(self, centre: Vector) -> None:
        model = self.model()
        if self.rows.borrowed.any() and self._overrules_the_prior(model):
            self.table, self.hyperparameters = self.table[self.rows.borrowed == 0], None
        if len(self.table) > self._window:
            z = self.scaling.offsets(self.rows.points, centre) / (
                model.loss.lengths if model else 1
            )
            self.table = condensed(
                self.table,
                z,
                _CAPACITY if self.is_rugged else self._window,
                _CAPACITY,
                self._setting.crn,
            )

    def _overrules_the_prior(self, model: Surrogate | None) -> bool:
        """Also shifts the earlier plant's values, if they lie at another level altogether."""
        rows = self.rows
        own, earlier = (rows.where(np.isfinite(rows.values) & (rows.borrowed == i)) for i in (0, 1))
        if len(own.values) < 2 or not len(earlier.values):
            return False
        apart = distances(
            *(self.scaling.offsets(each.points, self.origin) for each in (own, earlier))
        )
        misses, spread = own.values - earlier.values[apart.argmin(axis=1)], np.ptp(earlier.values)
        if np.abs(misses).min() > spread:
            self.table = self.table.copy()
            self.rows.values[rows.borrowed == 1] += np.median(misses)
        if len(misses) < ENOUGH:
            return False
        if np.median(np.abs(misses - np.median(misses))) > spread or len(misses) > self._window:
            return True
        is_judged = model is not None and len(misses) >= 2 * self._size + 4
        return is_judged and model is not None and model.loss.sizes["mismatch"] > _OVERRULED**2

    def _build(self, steps: int) -> Surrogate:
        rows = Rows.of(self.table[: self.modelled], self._size)
        chosen = self._nearest(rows, self.origin, self._window)
        if not np.isfinite(rows.values[chosen]).any():
            chosen |= np.isfinite(rows.values)
        return Surrogate(
            self._setting._replace(is_rugged=self.is_rugged),
            rows.where(chosen),
            self.origin,
            self.length,
            self.hyperparameters,
            steps,
        )

    def _nearest(self, rows: Rows, theta: Vector, count: int) -> Mask:
        apart = (self.scaling.offsets(rows.points, theta) ** 2).sum(axis=1)
        chosen = np.zeros(len(apart), bool)
        chosen[np.argsort(apart, kind="stable")[:count]] = True
        return chosen

    def model_at(self, theta: Vector) -> Surrogate | None:
        """A model that is true to the values near theta, which the usual one may have capped."""
        model, rows = self.model(), self.rows
        if model is None or (
            model.is_true_at(theta) and len(model.u) >= ENOUGH and not rows.borrowed.any()
        ):
            return model
        rows = rows.own_results()
        if len(rows.values) < ENOUGH:
            return None
        near = rows.where(self._nearest(rows, theta, self._window // 3))
        setting = self._setting._replace(is_capped=False, is_rugged=self.is_rugged)
        return Surrogate(setting, near, theta, model.length, None, _FRESH_STEPS)

    def survey(self, spacing: float) -> Surrogate:
        """A model of the whole landscape, from the lowest row of each neighbourhood."""
        rows = self.rows.own_results()
        u, chosen = self.scaling.offsets(rows.points, self.origin), np.zeros(len(rows.values), bool)
        is_open = ~chosen
        for i in np.argsort(rows.values, kind="stable"):
            if is_open[i] and chosen.sum() < _LARGEST_MODEL:
                chosen[i] = True
                is_open &= np.abs(u - u[i]).max(axis=1) > spacing
        return Surrogate(
            self._setting,
            rows.where(chosen),
            self.origin,
            _SURVEY_LENGTH * self._size**0.5,
            None,
            _FRESH_STEPS,
        )
