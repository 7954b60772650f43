"""The search's memory, and the models that follow from it."""

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector
from spsa_tuner.methods.auto.search.archive import Rows, condensed, empty_table, tabulate
from spsa_tuner.methods.auto.search.scaling import Scaling
from spsa_tuner.methods.auto.search.surrogate import Setting, Surrogate
from spsa_tuner.methods.method import Observations, Task
from spsa_tuner.methods.state import Stateful

_CAPACITY = 320  # rows
_BORROWED = 60  # rows of an earlier plant
_FEWEST = 4  # rows, for a model
_OVERRULED = 0.8  # an earlier plant is dropped once it differs by this share of the whole signal


class Belief(Stateful):
    """The model is a function of the stored attributes alone, so a resumed run has the same one.

    Attributes:
        modelled: How many rows of the table the last fit saw.
        origin, length: The centre and the expected kernel length at that fit.
    """

    stored = ("table", "modelled", "origin", "length", "hyperparameters")

    def __init__(self, task: Task) -> None:
        self.scaling, self._size = Scaling(task.space), task.space.size
        self._setting = Setting(self.scaling, task.measured, task.crn)
        self._window = int(min(80 + 4 * self._size, 160))  # the rows of one model
        self.table = empty_table(self._size, len(task.measured))
        self.modelled, self.origin, self.length = 0, task.space.start, 1.0
        self.hyperparameters: Matrix | None = None
        self._built: tuple[object, Surrogate] | None = None  # from these hyperparameters

    @property
    def rows(self) -> Rows:
        return Rows.of(self.table, self._size)

    @property
    def has_own_rows(self) -> bool:
        return not self.rows.borrowed.all()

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
            self.table = np.delete(self.table, slice(self.modelled, -self._window // 2), axis=0)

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
        if self._built is None or self._built[0] is not self.hyperparameters:
            self._built = self.hyperparameters, self._build(0)
        return self._built[1]

    def refit(self, centre: Vector, length: float, thorough: bool) -> Surrogate | None:
        """None while there are too few results."""
        if len(self.table) < _FEWEST or not np.isfinite(self.rows.values).any():
            return None
        self._tidy(centre)
        self.modelled, self.origin, self.length = len(self.table), centre, length
        is_young = self.hyperparameters is None or len(self.table) < 12
        model = self._build(30 if thorough else (12 if is_young else 4))
        self.hyperparameters = model.hyperparameters
        self._built = self.hyperparameters, model
        return model

    def _tidy(self, centre: Vector) -> None:
        rows, model = self.rows, self.model()
        if model and rows.borrowed.any() and (rows.borrowed == 0).sum() >= 2 * self._size + 4:
            is_overruled = model.loss.sizes["mismatch"] > _OVERRULED**2
            if is_overruled or (rows.borrowed == 0).sum() > self._window:
                self.table, self.hyperparameters = self.table[rows.borrowed == 0], None
        if len(self.table) > self._window:
            z = self.scaling.offsets(self.rows.points, centre) / (
                model.loss.lengths if model else 1
            )
            self.table = condensed(self.table, z, self._window, _CAPACITY, self._setting.crn)

    def _build(self, steps: int) -> Surrogate:
        rows = Rows.of(self.table[: self.modelled], self._size)
        chosen = self._nearest(rows, self.origin, self._window)
        if not np.isfinite(rows.values[chosen]).any():
            chosen |= np.isfinite(rows.values)
        return Surrogate(
            self._setting, rows.where(chosen), self.origin, self.length, self.hyperparameters, steps
        )

    def _nearest(self, rows: Rows, theta: Vector, count: int) -> Mask:
        apart = (self.scaling.offsets(rows.points, theta) ** 2).sum(axis=1)
        chosen = np.zeros(len(apart), bool)
        chosen[np.argsort(apart, kind="stable")[:count]] = True
        return chosen

    def model_at(self, theta: Vector) -> Surrogate | None:
        """A model that is true to the values near theta, which the usual one may have capped."""
        if (model := self.model()) is None or model.is_true_at(theta):
            return model
        rows = self.rows.where(np.isfinite(self.rows.values))
        near = rows.where(self._nearest(rows, theta, self._window // 3))
        setting = self._setting._replace(is_capped=False)
        return Surrogate(setting, near, theta, model.length, None, 20)

    def survey(self, spacing: float) -> Surrogate:
        """A model of the whole landscape, from the lowest row of each neighbourhood."""
        rows = self.rows.where(np.isfinite(self.rows.values) & (self.rows.borrowed == 0))
        u, chosen = self.scaling.offsets(rows.points, self.origin), np.zeros(len(rows.values), bool)
        is_open = ~chosen
        for i in np.argsort(rows.values, kind="stable"):
            if is_open[i] and chosen.sum() < 160:
                chosen[i] = True
                is_open &= np.abs(u - u[i]).max(axis=1) > spacing
        return Surrogate(
            self._setting, rows.where(chosen), self.origin, 0.2 * self._size**0.5, None, 15
        )
