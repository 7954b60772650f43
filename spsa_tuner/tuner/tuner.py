"""The ask/tell interface."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, Unpack

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.limits import MAX_REASON_LENGTH
from spsa_tuner.space.constraints import Project
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import read_snapshot, write_snapshot
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Keywords, read_settings
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.study.waiting import Hold
from spsa_tuner.tuner.arguments import pair_id, point_id, read_answer, read_measured
from spsa_tuner.tuner.backend import Backend
from spsa_tuner.tuner.history import History
from spsa_tuner.tuner.local import LocalBackend, new_study
from spsa_tuner.tuner.repository import LocalRepository
from spsa_tuner.tuner.worker import Worker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_NAME = "study"


class Tuner:
    """Proposes pairs of points, and learns from their measurements.

        opt = Tuner([2.0, 0.1], bounds=[(0, 20), (0, 1)], budget=400)
        while not opt.done:
            x_plus, x_minus = opt.ask()
            opt.tell(plant(x_plus), plant(x_minus))
        print(opt.x)

    Args:
        x0: Start values, or a mapping of names to `Parameter`s or dicts of their fields.
        bounds: One (low, high) for all parameters or one for each, or SciPy's `Bounds`.
            None or infinity leaves a side open. Equal ends hold a parameter fixed.
        scale: The size of a meaningful change, for all parameters or for each.
        constraints: `LinearConstraint`, `Ball`, `Simplex`, `MeasuredConstraint` or a projection
            function, or a list of them.
        max_distance: How far a point may lie from the centre, for all parameters or for each.
        max_step: How far the centre may move at once, likewise.
        budget: The most measurements to count. Without one, it runs until stopped.
        method: A name, a settings object such as `SPSA(a=0.02)`, or the same as a dict.
        crn: Give the measurements of one iteration the same seed (common random numbers).
        maximize: Seek the largest value.
        seed: Makes the run repeatable. Without one, one is drawn and shown in the status.
        storage: An SQLite path or a postgresql:// URL. Every ask and tell is then durable,
            and running the same script again resumes.
        name: The study's name in that storage.

    Raises:
        InputError: An argument is refused; the message names it.
        ConflictError: The stored study has other settings. A larger budget is accepted.
        StorageError: The storage cannot be used.
    """

    def __init__(
        self,
        x0: Any,
        *,
        storage: str | os.PathLike[str] | None = None,
        name: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> None:
        checks.known("keyword", keywords, [*Keywords.__annotations__, "storage", "name"])
        settings = read_settings(x0, keywords)
        name = checks.name("name", DEFAULT_NAME if name is None else name)
        fresh = new_study(name, settings)  # refuses bad settings before any file is made
        if storage is None:
            self._attach(LocalBackend(fresh))
            return
        repository = LocalRepository(storage)
        try:
            self._attach(repository.create(name, settings), repository.close)
        except BaseException:
            repository.close()
            raise

    def _attach(self, backend: Backend, on_close: Callable[[], None] | None = None) -> None:
        self._backend, self._settings, self._on_close = backend, backend.settings, on_close
        self._worker = Worker(backend)

    @classmethod
    def _over(cls, backend: Backend) -> Self:
        tuner = cls.__new__(cls)
        tuner._attach(backend)
        return tuner

    # Asking

    def ask(self) -> Pair:
        """The next pair. Asking again before telling gives a further one.

        Raises:
            NothingToAskError: The study is finished or paused, or the rest of its budget is out.
        """
        return (self._worker.ask_pairs(1) or self._worker.refuse())[0]

    def ask_many(self, n: int) -> list[Pair]:
        """Up to n pairs: fewer, or none, when the rest of the budget is already out."""
        n = checks.whole_number("n", n)
        return self._worker.ask_pairs(n) if n else []

    def ask_one(self) -> Point:
        """The next single point, for `tell_one`. Two workers can share a pair this way."""
        return (self._worker.ask_points(1) or self._worker.refuse())[0]

    def pairs(self) -> Iterator[Pair]:
        """Pairs until the study finishes: the loop for one of several workers.

        It waits while the study is paused or while others hold the rest of the budget, since a
        pair of theirs may yet come free.
        """
        return self._worker.until_finished(self._worker.ask_pairs, whole=True)

    def points(self) -> Iterator[Point]:
        """As `pairs`, one point at a time."""
        return self._worker.until_finished(self._worker.ask_points, whole=False)

    # Telling

    def tell(
        self,
        y_plus: Any,
        y_minus: Any,
        *,
        pair: Pair | int | None = None,
        measured: Mapping[str, Sequence[float]] | None = None,
    ) -> Outcome:
        """Report a pair's two losses, or its two gradients if the method learns from those.

        Args:
            pair: The pair or its id. It may be left out while this tuner has only one waiting.
            measured: For each `MeasuredConstraint`, its name and the (plus, minus) values.

        Returns:
            "counted"; "repeated" if the same answer was already in; or "late" if the pair went
            to another worker too, who answered first.

        Raises:
            InputError: A value is not a finite number, or the pair is unknown. Nothing changed.
            ConflictError: The pair was already told other values.
        """
        id = self._worker.only_pair() if pair is None else pair_id(pair)
        if measured is None and self._worker.tell_express(id, y_plus, y_minus):
            return "counted"
        answer = read_answer(self._settings, id, None, (y_plus, y_minus), measured)
        return self._worker.tell([answer])[0]

    def tell_many(self, results: Iterable[Sequence[Any]]) -> list[Outcome]:
        """Report rows of (pair, y_plus, y_minus) in one commit: all are taken, or none.

        A row may have `tell`'s `measured` as a fourth item.
        """
        answers = []
        for row in results:
            if not isinstance(row, Sequence) or len(row) not in (3, 4):
                raise checks.refusal("results", "rows of (pair, y_plus, y_minus)", row)
            measured = row[3] if len(row) == 4 else None
            answers.append(read_answer(self._settings, pair_id(row[0]), None, row[1:3], measured))
        return self._worker.tell(answers) if answers else []

    def tell_difference(
        self,
        d: Any,
        *,
        pair: Pair | int | None = None,
        measured: Mapping[str, Sequence[float]] | None = None,
    ) -> Outcome:
        """Report d = y_plus - y_minus, for a system that only compares. Otherwise as `tell`."""
        id = self._worker.only_pair() if pair is None else pair_id(pair)
        levels = None if measured is None else read_measured(measured, 2)
        return self._worker.tell([Answer(id, difference=checks.number("d", d), measured=levels)])[0]

    def tell_one(
        self,
        y: Any,
        *,
        point: Point | int | None = None,
        measured: Mapping[str, float] | None = None,
    ) -> Outcome:
        """Report the loss at a point from `ask_one`. Otherwise as `tell`."""
        pair, side = divmod(self._worker.only_point() if point is None else point_id(point), 2)
        return self._worker.tell([read_answer(self._settings, pair, side, (y,), measured)])[0]

    def fail(self, pair: Pair | Point | int | None = None, reason: object = "") -> None:
        """Give up a pair that could not be measured. It is recorded, and the study goes on.

        A `Point` fails its whole pair; an id is a pair's. After 20 failures in a row the study
        stops, until `resume`.
        """
        if isinstance(pair, Point):
            pair = pair.pair
        id = self._worker.only_pair() if pair is None else pair_id(pair)
        text = str(reason).encode(errors="backslashreplace").decode() or "no reason was given"
        self._worker.fail(id, text[:MAX_REASON_LENGTH])

    # Looking

    @property
    def name(self) -> str:
        return self._backend.name

    @property
    def x(self) -> Vector:
        """The recommendation, which is always feasible."""
        return self._backend.recommendation()

    @property
    def values(self) -> dict[str, float]:
        """The recommendation by name."""
        return self._settings.parameters.by_name(self.x)

    @property
    def done(self) -> bool:
        """Whether the study has finished, with no pair waiting. The status says why."""
        return self._backend.done()

    @property
    def measurements(self) -> int:
        """How many have been told and count toward the budget."""
        return self._backend.progress().measurements

    def status(self) -> Status:
        """Progress, the current gains, what has been learnt, and warnings."""
        return self._backend.status()

    def watch(self) -> Iterator[Progress]:
        """The state and counts now and as other workers change them, until the study is done."""
        return self._backend.watch()

    def waiting(self) -> list[Hold]:
        """The points that were asked for and not yet told, with the worker that has each."""
        return self._backend.waiting()

    def history(self, start: int = 0, stop: int | None = None, step: int = 1) -> History:
        """Every measurement and failure, or the rows at range(start, stop, step)."""
        rows = self._backend.history(
            checks.whole_number("start", start),
            None if stop is None else checks.whole_number("stop", stop),
            checks.whole_number("step", step, 1),
        )
        return History(rows, self._settings.parameters.names)

    def plot(self) -> Figure:
        """The loss and the parameters over the run, as a matplotlib figure (extra: plot)."""
        from spsa_tuner.charts.figure import plot

        return plot(self.status(), self._settings.parameters, self.history)

    def __repr__(self) -> str:
        now = self._backend.progress()
        budget = "" if now.budget is None else f"/{now.budget}"
        values = list(self.values.items())
        shown = [f"{name}={value:.4g}" for name, value in values[:6]] + ["…"] * (len(values) > 6)
        return (
            f'<Tuner "{self.name}": {self._settings.method.kind}, {now.state}, '
            f"{now.measurements}{budget} measurements, {', '.join(shown)}>"
        )

    # Running

    def confirm(self, pairs: int) -> None:
        """Make the next `pairs` pairs compare the recommendation (plus) with the start (minus).

        They come on top of the budget, and are measured and told like any others. Then
        `status().confirmation` holds the improvement and its 95% interval.
        """
        self._backend.confirm(checks.whole_number("pairs", pairs, 2))

    def extend(self, budget: int | None) -> None:
        """Raise the budget to this total, or lift it with None. A finished study goes on."""
        self._backend.extend(None if budget is None else checks.whole_number("budget", budget, 1))

    def pause(self) -> None:
        """Hand out nothing more until `resume`. Waiting pairs can still be told."""
        self._backend.pause()

    def resume(self) -> None:
        """Go on after `pause`, or after too many failures in a row."""
        self._backend.resume()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a portable snapshot, atomically."""
        write_snapshot(path, self._backend.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, projection: Project | None = None) -> Self:
        """Continue a snapshot in memory. Its waiting pairs can be told, and are offered first.

        A study with a projection function needs it again: functions are never stored.
        """
        return cls._over(LocalBackend(MemoryStore.restore(read_snapshot(path), projection)))

    def close(self) -> None:
        """Close the storage that this tuner opened. Nothing is lost if this is never called."""
        if self._on_close:
            self._on_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
