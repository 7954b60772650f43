"""The commonest rhythm, in which one pair is asked and then told two losses, at half the cost."""

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.method import Probe, Result
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.history import Record, keeps_points
from spsa_tuner.study.pairs import Pair
from spsa_tuner.study.study import Study
from spsa_tuner.study.waiting import Lease, Waiting


class Express:
    """Keeps a lone pair out of the study's waiting set, since it needs no lease and has no rival.

    Each call declines whatever is not plain, which the study then handles in full. Call `settle`
    before anything else touches the study.
    """

    def __init__(self, study: Study) -> None:
        settings, method = study.settings, study.settings.method
        self._study, self._parameters = study, settings.parameters
        self._suits = "values" in method.feedback and method.points == 2 and not settings.measured
        self._sign = -1.0 if settings.maximize else 1.0
        self._to_user, self._size = study.space.coordinates.to_user, len(settings.parameters)
        self._lone: tuple[int, Probe, Vector, tuple[int, int], str, float] | None = None

    def ask(self, worker: str, now: float) -> Pair | None:
        study = self._study
        is_busy = self._lone or study.waiting.by_id or study.paused or study.confirmation.unasked
        if is_busy or not self._suits or not study.has_more():
            return None
        id = study.next_id
        probe = study.method.propose(Draw(study.seed, id))
        points, seeds = self._to_user(probe.points), study.seeds_of(id, probe)
        self._lone, study.next_id = (id, probe, points, seeds, worker, now), id + 1
        x = points.copy()
        return Pair(id, x[0], x[1], seeds[0], seeds[1], False, self._parameters)

    def tell(self, pair: int, plus: float, minus: float, now: float) -> bool:
        """The losses must have been checked."""
        if self._lone is None or self._lone[0] != pair:
            return False
        study, (_, probe, points, seeds, worker, _) = self._study, self._lone
        values = self._sign * plus, self._sign * minus
        study.method.learn(probe, Result(values, values[0] - values[1]))
        answer = Answer(pair, None, (plus, minus))
        kept = points if keeps_points(pair, self._size) else None
        study.log.append(Record(study.rows, answer, None, False, seeds, kept, worker, (), now))
        self._lone, study.failures_in_a_row = None, 0
        study.measurements += 2
        study.rows += 2
        return True

    def settle(self) -> None:
        """Make the lone pair, if there is one, wait like any other."""
        if self._lone:
            (id, probe, _, seeds, worker, since), self._lone = self._lone, None
            leases = (Lease(worker, "", since, float("inf")),) * 2
            self._study.waiting.add(Waiting(id, probe, seeds, False, leases, ((worker,),) * 2))
