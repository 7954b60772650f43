"""Direct measurements of the recommendation, which hold whatever the model gets wrong."""

import numpy as np

from spsa_tuner.arrays import Matrix, Vector
from spsa_tuner.methods.method import Estimate
from spsa_tuner.methods.state import Stateful

_REMEMBERED = 192  # measurements of the recommendation
_FEWEST = 4  # of those, for an estimate
_COMPARED = 8  # the latest comparisons count, since the recommendation moves
_AHEAD, _WON = 2.0, 3.3  # normal scores of the mean lead
_CLEAR = 4.0  # standard deviations of one measurement; a single lead this large is no chance
_MEMORY = 0.95  # of the noise's estimate, for each repeat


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
    def is_known(self) -> bool:
        return len(self.rows) >= _FEWEST

    def estimate(self) -> Estimate | None:
        if (n := len(rows := self._latest)) < _FEWEST:
            return None
        # The standard deviation of Student's t, nearly: the noise is estimated from the same rows.
        means, errors = rows.mean(axis=0), rows.std(axis=0, ddof=1) / np.sqrt(n - 2.5)
        loss, *limited = zip(means.tolist(), errors.tolist(), strict=True)
        return Estimate(*loss, dict(zip(self._names, limited, strict=True)))


class Champion(Stateful):
    """The best point that was measured, against which the model's answer must prove itself.

    Attributes:
        leads: The answer's loss less the champion's, in the latest comparisons.
        last: The champion's latest loss.
        squares, repeats: Of the changes from one of its losses to the next, which show the noise.
        is_ahead: It is the recommendation, in place of the model's answer.
    """

    stored = ("point", "leads", "last", "squares", "repeats", "is_ahead")

    def __init__(self, point: Vector | None = None, noise: float | None = None) -> None:
        """A `point` is ahead until the answer has passed a comparison. `noise` is a first guess."""
        self.squares, self.repeats = (0.0, 0.0) if noise is None else (2 * noise**2, 2.0)
        self.is_ahead = point is not None
        self.replace(point)

    def replace(self, point: Vector | None, loss: float | None = None) -> None:
        self.point, self.last = point, loss
        self.leads: list[float] = []

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.squares / self.repeats)) if self.repeats >= 2 else np.inf

    def note(self, loss: float) -> None:
        if self.last is not None and (change := np.nan_to_num(loss - self.last)):
            self.squares = _MEMORY * self.squares + change**2 / 2
            self.repeats = _MEMORY * self.repeats + 1
        self.last = loss

    def compare(self, lead: float, answer: Vector, loss: float) -> None:
        """The `answer`, which measured `loss`, takes over unless the champion may be better."""
        self.leads = [*self.leads, lead][-_COMPARED:]
        score, is_clear = self._score(), abs(lead) > _CLEAR * self.noise
        self.is_ahead = (is_clear and lead > 0) or score > _AHEAD
        if (
            (is_clear and lead < 0)
            or score < -_AHEAD
            or (len(self.leads) == _COMPARED and score < 1)
        ):
            self.replace(answer, loss)

    def _score(self) -> float:
        """The mean lead by Student's t, turned into a normal score that is about as rare."""
        if (n := len(self.leads)) < 2:
            return 0.0
        leads = np.clip(self.leads, -_CLEAR * self.noise, _CLEAR * self.noise)
        mean, variance = leads.mean(), leads.var(ddof=1)
        least = self.noise**2 if np.isfinite(self.noise) else mean**2 / n  # few leads may tie
        t_squared = n * mean**2 / (max(variance, least) + 1e-6 * mean**2 + 1e-300)
        return float(np.sign(mean) * np.sqrt((n - 1.5) * np.log1p(t_squared / (n - 1))))

    @property
    def has_won(self) -> bool:
        is_clear = len(self.leads) > 2 and min(self.leads[-3:]) > _CLEAR * self.noise
        return is_clear or self._score() > _WON
