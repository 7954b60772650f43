"""Direct measurements of the recommendation, which hold whatever the model gets wrong."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.method import Estimate
from spsa_tuner.methods.state import Stateful

_REMEMBERED = 192  # measurements of the recommendation
_FEWEST = 4  # of those, for an estimate
_COMPARED = 6  # the latest comparisons count, since the recommendation moves
_LEADS, _WINS = 2.0, 2.8  # standard errors


class Level(Stateful):
    """The loss and the limited quantities, as lately measured at the recommendation."""

    stored = ("rows",)

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.rows: Matrix = np.empty((0, 1 + len(names)))

    def add(self, row: Vector) -> None:
        self.rows = np.vstack([self.rows, row])[-_REMEMBERED:]

    @property
    def _latest(self) -> Matrix:
        return self.rows[-max(_FEWEST, len(self.rows) // 3) :]

    @property
    def scatter(self) -> float:
        """The standard deviation of one measurement of the loss; infinite until it is known."""
        return float(self._latest[:, 0].std(ddof=1)) if len(self.rows) >= _FEWEST else np.inf

    def estimate(self) -> Estimate | None:
        if (n := len(rows := self._latest)) < _FEWEST:
            return None
        # The standard deviation of Student's t, nearly: the noise is estimated from the same rows.
        means, errors = rows.mean(axis=0), rows.std(axis=0, ddof=1) / np.sqrt(n - 2.5)
        loss, *limited = zip(means.tolist(), errors.tolist(), strict=True)
        return Estimate(*loss, dict(zip(self._names, limited, strict=True)))


class Rival(Stateful):
    """A point that may be better than the recommendation, and how the two have compared."""

    stored = ("point", "leads")

    def __init__(self, point: Vector | None = None) -> None:
        self.point = point
        self.leads: list[float] = []  # the recommendation's loss less the rival's

    def add(self, lead: float) -> None:
        self.leads = [*self.leads, lead][-_COMPARED:]
        if self._score() < -_LEADS or (len(self.leads) == _COMPARED and self._score() < 1):
            self.point, self.leads = None, []

    def _score(self) -> float:
        """The mean lead in standard errors, and about as rare by chance as a normal score."""
        if (n := len(self.leads)) < 2:
            return 0.0
        mean, variance = np.mean(self.leads), np.var(self.leads, ddof=1)
        t_squared = n * mean**2 / (variance + 1e-6 * mean**2 + 1e-300)
        return float(np.sign(mean) * np.sqrt((n - 1.5) * np.log1p(t_squared / (n - 1))))

    @property
    def is_ahead(self) -> bool:
        return self._score() > _LEADS

    @property
    def has_won(self) -> bool:
        return self._score() > (_LEADS if len(self.leads) == _COMPARED else _WINS)
