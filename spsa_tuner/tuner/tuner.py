"""The ask/tell interface."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, Unpack

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError, RowError
from spsa_tuner.space.changes import read_changes
from spsa_tuner.space.constraints import Project
from spsa_tuner.space.parameters import Parameter, Parameters
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import Snapshot, read_snapshot, write_snapshot
from spsa_tuner.study.answers import Outcome
from spsa_tuner.study.leases import Hold
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.settings import Keywords, Settings, read_settings
from spsa_tuner.study.status import Progress, Status
from spsa_tuner.text import tuned_number
from spsa_tuner.tuner.arguments import (
    pair_id,
    point_id,
    read_answers,
    read_difference,
    read_numbers,
    read_point,
    read_seconds,
)
from spsa_tuner.tuner.backend import Backend
from spsa_tuner.tuner.history import History
from spsa_tuner.tuner.local import LocalBackend, new_study
from spsa_tuner.tuner.prior import read_prior
from spsa_tuner.tuner.repository import LocalRepository
from spsa_tuner.tuner.rows import read_observation, read_rows
from spsa_tuner.tuner.worker import Worker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_NAME = "study"
_MOST_IN_REPR = 6  # parameters
BySide = Mapping[str, Sequence[float | None]]  # for each name, the values at plus and minus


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
        prior: An earlier study of a similar plant, as a tuner or the path of a snapshot. Its
            measurements guide this one until new ones overrule them. Parameters match by name.
        target: Stop once the recommendation's loss is surely this good, and it keeps the
            measured constraints.
        tolerance: Stop once a further gain above this much is unlikely.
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
        settings = read_definition(x0, keywords)
        name = checks.name("name", DEFAULT_NAME if name is None else name)
        fresh = new_study(name, settings)  # refuses bad settings before any file is made
        if storage is None:
            self._attach(LocalBackend(fresh))
            return
        repository = LocalRepository(storage)
        try:
            self._attach(repository.create(name, settings), repository, repository.close)
        except BaseException:
            repository.close()
            raise

    def _attach(
        self, backend: Backend, origin: object = None, on_close: Callable[[], None] | None = None
    ) -> None:
        """`origin` is the open storage or connection that the study is in; None in memory."""
        self._backend, self._worker, self._on_close = backend, Worker(backend, origin), on_close
        self._given: Counter[object] = Counter()  # how often it has added or enqueued the same

    @classmethod
    def _over(cls, backend: Backend, origin: object = None) -> Self:
        tuner = cls.__new__(cls)
        tuner._attach(backend, origin)
        return tuner

    # Asking

    def ask(self) -> Pair:
        """The next pair. Asking again before telling gives a further one.

        Raises:
            NothingToAskError: The study is finished or paused, or the rest of its budget is out.
        """
        return (self._worker.ask_pairs(1) or self._worker.refuse())[0]

    def ask_many(self, n: int, *, wait: float = 0.0) -> list[Pair]:
        """Up to n pairs: fewer, or none, when the rest of the budget is already out.

        Args:
            wait: If none is free, wait for this many seconds at most, as `pairs` does.
        """
        n, wait = checks.whole_number("n", n), read_seconds("wait", wait)
        return self._worker.ask_pairs(n, wait) if n else []

    def ask_one(self) -> Point:
        """The next single point, for `tell_one`. Two workers can share a pair this way."""
        return (self._worker.ask_points(1) or self._worker.refuse())[0]

    def ask_points(self, n: int, *, wait: float = 0.0) -> list[Point]:
        """Up to n single points, as `ask_many` gives pairs."""
        n, wait = checks.whole_number("n", n), read_seconds("wait", wait)
        return self._worker.ask_points(n, wait) if n else []

    def pairs(self) -> Iterator[Pair]:
        """Pairs until the study finishes: the loop for one of several workers.

        It waits while the study is paused or while others hold the rest of the budget, since a
        pair of theirs may yet come free.
        """
        return self._worker.until_finished(self._worker.ask_pairs)

    def points(self) -> Iterator[Point]:
        """As `pairs`, one point at a time."""
        return self._worker.until_finished(self._worker.ask_points)

    # Telling

    def tell(
        self,
        y_plus: Any,
        y_minus: Any,
        *,
        pair: Pair | int | None = None,
        measured: BySide | None = None,
        stderr: Sequence[float | None] | None = None,
        metrics: BySide | None = None,
    ) -> Outcome:
        """Report a pair's two losses, or its two gradients if the method learns from those.

            opt.tell(12.5, 11.9, measured={"overshoot": (4.1, 6.0)})
            opt.tell(Failed("tripped"), 11.9, measured={"overshoot": (None, 6.0)})

        Args:
            y_plus: The loss at `x_plus`, or `Failed` if that point gave no result.
            y_minus: The same at `x_minus`.
            pair: The pair or its id. It may be left out while this tuner has only one waiting.
            measured: For each `MeasuredConstraint`, its name and the (plus, minus) values.
                A side that failed needs none.
            stderr: The (plus, minus) standard errors of the losses, where they are known.
            metrics: Further (plus, minus) numbers by name, which are kept and not tuned.

        Returns:
            "counted"; "repeated" if the same answer was already in; or "late" if the pair went
            to another worker too, who answered first.

        Raises:
            InputError: A value is not a finite number, or the pair is unknown. Nothing changed.
            ConflictError: The pair was already told other values.
        """
        id = self._worker.only_pair() if pair is None else pair_id(pair)
        told, settings = (y_plus, y_minus), self._backend.settings
        answers = read_answers(settings, id, None, told, measured, stderr, metrics)
        return _overall(self._worker.tell(answers))

    def tell_many(self, results: Iterable[Sequence[Any]]) -> list[Outcome]:
        """Report rows of (pair, y_plus, y_minus) in one commit: all are taken, or none.

        A row may go on with `tell`'s `measured`, `stderr` and `metrics`, in that order.
        """
        rows, settings = [], self._backend.settings
        for row in results:
            if not isinstance(row, Sequence) or not 3 <= len(row) <= 6:
                raise checks.refusal("results", "rows of (pair, y_plus, y_minus)", row)
            rows.append(read_answers(settings, pair_id(row[0]), None, row[1:3], *row[3:]))
        outcomes = iter(self._worker.tell([each for row in rows for each in row]) if rows else ())
        return [_overall([next(outcomes) for _ in row]) for row in rows]

    def tell_difference(
        self,
        d: Any,
        *,
        pair: Pair | int | None = None,
        measured: BySide | None = None,
        metrics: BySide | None = None,
    ) -> Outcome:
        """Report d = y_plus - y_minus, for a system that only compares. Otherwise as `tell`."""
        id = self._worker.only_pair() if pair is None else pair_id(pair)
        return self._worker.tell([read_difference(id, d, measured, metrics)])[0]

    def tell_one(
        self,
        y: Any,
        *,
        point: Point | int | None = None,
        measured: Mapping[str, float | None] | None = None,
        stderr: float | None = None,
        metrics: Mapping[str, float | None] | None = None,
    ) -> Outcome:
        """Report the loss at a point from `ask_one`, or `Failed`. Otherwise as `tell`."""
        pair, side = divmod(self._worker.only_point() if point is None else point_id(point), 2)
        answers = read_answers(self._backend.settings, pair, side, (y,), measured, stderr, metrics)
        return self._worker.tell(answers)[0]

    def fail(self, pair: Pair | Point | int | None = None, reason: object = "") -> None:
        """Give up a pair that could not be measured. It is recorded, and the study goes on.

        A `Point` fails its whole pair; to keep the other side, tell `Failed` instead. An id is
        a pair's. After 20 pairs in a row without any result the study stops, until `resume`.
        """
        side = None
        if isinstance(pair, Point):
            pair, side = divmod(pair.id, 2)
        id = self._worker.only_pair() if pair is None else pair_id(pair)
        self._worker.fail(id, checks.reason(reason), side)

    # In asyncio

    def apairs(self) -> AsyncIterator[Pair]:
        """As `pairs`, without blocking the event loop. Several tasks may loop over it at once.

        async for pair in opt.apairs():
            y_plus, y_minus = await asyncio.gather(*map(measure, pair))
            await opt.atell(y_plus, y_minus, pair=pair)
        """
        from spsa_tuner.tuner.coroutines import until_finished

        return until_finished(self._worker, self._worker.ask_pairs)

    def apoints(self) -> AsyncIterator[Point]:
        """As `apairs`, one point at a time."""
        from spsa_tuner.tuner.coroutines import until_finished

        return until_finished(self._worker, self._worker.ask_points)

    async def atell(self, y_plus: Any, y_minus: Any, **keywords: Any) -> Outcome:
        """As `tell`, without blocking the event loop. The result counts even if it is cancelled."""
        from spsa_tuner.tuner.coroutines import to_the_end

        return await to_the_end(lambda: self.tell(y_plus, y_minus, **keywords))

    async def atell_one(self, y: Any, **keywords: Any) -> Outcome:
        """As `tell_one`, in the way of `atell`."""
        from spsa_tuner.tuner.coroutines import to_the_end

        return await to_the_end(lambda: self.tell_one(y, **keywords))

    # Adding and mending

    def add(
        self,
        x: Any,
        y: Any,
        *,
        measured: Mapping[str, float | None] | None = None,
        stderr: float | None = None,
        metrics: Mapping[str, float | None] | None = None,
    ) -> bool:
        """Report a measurement that the tuner did not ask for. It costs no budget.

            opt.add({"kp": 3.0, "ki": 0.2}, 14.1)

        Args:
            x: An array, or values by name. It may lie outside the bounds.
            y: The loss, or `Failed`. The keywords are those of `tell_one`.

        Returns:
            False if an earlier run of the script had already added it. The same call twice on
            one tuner is two measurements.
        """
        row = read_observation(self.settings, x, y, measured, stderr, metrics)
        key = row.x.tobytes(), row.y, row.stderr, *sorted(row.measured.items())
        try:
            is_new = self._backend.add([row], self.worker, self._given[key])
        except RowError as error:
            raise InputError(error.without_row) from None
        self._given[key] += 1
        return bool(is_new)

    def add_many(self, rows: Any) -> int:
        """Add all of these measurements, or none. The same rows again change nothing.

            opt.add_many([{"kp": 3.0, "ki": 0.2, "y": 14.1}, {"kp": 9, "ki": 1, "failure": "trip"}])

        Args:
            rows: A pandas DataFrame, a `History`, or mappings; up to 100,000. Each row has the
                parameters by name and "y", or a reason under "failure". It may have "stderr" and
                the measured constraints. Any other column of numbers is kept as a metric.

        Returns:
            How many were new.

        Raises:
            InputError: A row is refused. The message gives its place, from 0, and its column.
        """
        read = read_rows(self.settings, rows)
        try:
            return self._backend.add(list(read.values()), self.worker) if read else 0
        except RowError as error:
            raise RowError(list(read)[error.row], error.column, error.problem) from None

    def enqueue(self, x: Any) -> bool:
        """Have a guess of yours measured: it is `x_plus` of the next new pair.

        Args:
            x: An array, or values by name. It must keep the bounds, the constraints and
                `max_distance`, as every point does.

        Returns:
            False if an earlier run of the script had already enqueued it.
        """
        point = read_point(x, self.settings)
        is_new = self._backend.enqueue(point, self._given[point.tobytes()])
        self._given[point.tobytes()] += 1
        return is_new

    def correct(
        self, position: int, y: Any, *, measured: Mapping[str, float] | None = None
    ) -> None:
        """Mend a row of the history. It shows the new value, and keeps the old as `original_y`.

        The default method then learns the history again, as if the mistake had not been made.

        Args:
            position: The row's `position`.
            y: The right loss; or the right difference, if that is what was told.
            measured: The right values of any measured constraints that were wrong too.
        """
        position, levels = (
            checks.whole_number("position", position),
            read_numbers("measured", measured),
        )
        self._backend.correct(position, checks.number("y", y), levels or None)

    def discard(self, position: int, reason: object = "") -> None:
        """Strike out a row of the history, for good. It stays there, marked with the reason.

        The default method forgets it. It still counts toward the budget, since it was measured.
        """
        self._backend.discard(checks.whole_number("position", position), checks.reason(reason))

    def change(self, changes: Mapping[str, Parameter | Mapping[str, Any]]) -> None:
        """Alter parameters, or add new ones, and keep all that was measured.

            opt.change({"kp": {"upper": 40}, "kd": Parameter(0.0, lower=0, upper=5)})

        Pairs that are out can still be told, and the script that made the study still resumes
        it. A classical method can follow new bounds and move limits only.

        Args:
            changes: By name, the fields of `Parameter` to set; None takes one away. Equal bounds
                fix a parameter. The start of a new one is the value that it has had all along.
        """
        self._backend.change(read_changes(changes))

    # Looking

    @property
    def name(self) -> str:
        """The study's name."""
        return self._backend.name

    @property
    def settings(self) -> Settings:
        """The study's definition as it is now: its parameters, constraints and method."""
        return self._backend.refresh()

    @property
    def x(self) -> Vector:
        """The recommendation, which is always feasible."""
        return self._backend.recommendation()

    @property
    def values(self) -> dict[str, float]:
        """The recommendation by name."""
        x = self.x
        return self._parameters_of(x).by_name(x)

    def _parameters_of(self, x: Vector | None) -> Parameters:
        """Another handle may have added a parameter since this one last looked."""
        known = self._backend.settings.parameters
        return known if x is not None and len(x) == len(known) else self.settings.parameters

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

    def predict(self, x: Any = None) -> Prediction:
        """What the model expects at a point, by default the recommendation.

        Args:
            x: An array, or values by name.

        Raises:
            InputError: The method is a classical one, or has too few measurements for a model.
        """
        return self._backend.predict(None if x is None else read_point(x, self.settings))

    def progress(self) -> Progress:
        """The state and the counts: the part of the status that costs nothing to compute."""
        return self._backend.progress()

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
        return History(rows, self._parameters_of(rows[0].x if rows else None).names)

    def plot(self) -> Figure:
        """The loss and the parameters over the run, as a matplotlib figure (extra: plot)."""
        from spsa_tuner.charts.figure import plot

        return plot(self.status(), self.settings, self.history)

    def __repr__(self) -> str:
        now = self._backend.progress()
        budget = "" if now.budget is None else f"/{now.budget}"
        values = list(self.values.items())
        given, shown = self._backend.settings.parameters, []
        for i, (name, value) in enumerate(values[:_MOST_IN_REPR]):
            spans = given.upper[i] - given.lower[i], given.scale[i], 10 * (value - given.start[i])
            shown.append(f"{name}={tuned_number(value, *spans, digits=4)}")
        shown += ["…"] * (len(values) > _MOST_IN_REPR)
        return (
            f'<Tuner "{self.name}": {self._backend.settings.method.kind}, {now.state}, '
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
        """Raise the budget to this total, or lift it with None. A finished study goes on.

        So does one that has reached its `target` or `tolerance`, which then no longer applies.
        """
        self._backend.extend(None if budget is None else checks.whole_number("budget", budget, 1))

    def pause(self) -> None:
        """Hand out nothing more until `resume`. Waiting pairs can still be told."""
        self._backend.pause()

    def resume(self) -> None:
        """Go on after `pause`, after too many failures in a row, or past a goal that is reached."""
        self._backend.resume()

    def note_stop(self, reason: object) -> None:
        """Say why this loop leaves the study unfinished, as at a time limit.

        The status shows it as the `stop_reason` until the study goes on. It holds nobody up.
        """
        self._backend.note_stop(checks.reason(reason))

    # Working beside others

    @property
    def worker(self) -> str:
        """This tuner's name in `waiting()` and in the history."""
        return self._worker.name

    def as_worker(self, name: str, *, lease: float | None = None) -> Self:
        """A tuner of the same study whose points outlive this process, and are held by name.

        So one process can ask and a later one tell. No other worker takes such points over.

        Args:
            lease: Seconds after which they are free again. By default they are held until told.
        """
        tuner, origin = self._over(self._backend), self._worker.origin
        lease = None if lease is None else read_seconds("lease", lease, may_be_zero=False)
        tuner._worker = Worker(self._backend, origin, checks.name("worker", name), lease)
        return tuner

    def held(self) -> list[int]:
        """The ids of the points that a tell without `pair=` or `point=` chooses from."""
        return sorted(self._worker.held())

    def release(self) -> None:
        """Hand back all the points that this tuner holds, for any worker to take."""
        self._worker.release()

    # Keeping

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a portable snapshot, atomically."""
        write_snapshot(path, self._backend.snapshot())

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, projection: Project | None = None) -> Self:
        """Continue a snapshot in memory. Its waiting pairs can be told, and are offered first.

        A study with a projection function needs it again: functions are never stored.
        """
        return cls._over(LocalBackend(MemoryStore.restore(read_snapshot(path), projection)))

    def copy(self) -> Self:
        """An independent tuner in memory that goes on exactly as this one would.

        It holds the points that this one holds; those of other workers are free in it.
        """
        return self._from_parts(*self._parts())

    def _parts(self) -> tuple[Snapshot, Project | None, list[int], Counter[object]]:
        held = [hold.point for hold in self.waiting() if hold.worker == self.worker]
        return self._backend.snapshot(), self._backend.settings.projection, held, self._given.copy()

    @classmethod
    def _from_parts(
        cls, snapshot: Snapshot, projection: Project | None, held: list[int], given: Counter[object]
    ) -> Self:
        backend = LocalBackend(MemoryStore.restore(snapshot, projection))
        tuner = cls._over(backend)
        backend.assign(held, tuner.worker)
        tuner._worker.inherit(held)
        tuner._given = given
        return tuner

    def __reduce__(self) -> tuple[Any, ...]:
        if self._worker.origin is not None:
            raise TypeError(
                "a tuner on a database or a server cannot be pickled or copied as it is: open the "
                "study again where you need it, save() a snapshot, or take a copy() in memory"
            )
        return self._from_parts, self._parts()

    def close(self) -> None:
        """Close the storage that this tuner opened. Nothing is lost if this is never called."""
        self._worker.is_closed = True
        if self._on_close:
            self._on_close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def read_definition(x0: Any, keywords: Mapping[str, Any]) -> Settings:
    """Check a start and `Keywords`, and read the prior's rows."""
    settings, prior = read_settings(x0, keywords), keywords.get("prior")
    if prior is None:
        return settings
    if isinstance(prior, str | os.PathLike):
        prior = Tuner.load(prior)
    if not isinstance(prior, Tuner):
        raise checks.refusal("prior", "a tuner, or the path of a snapshot", prior)
    return replace(settings, prior=read_prior(prior._backend, settings))


def _overall(outcomes: Sequence[Outcome]) -> Outcome:
    """Of a pair whose sides went as an answer each."""
    return "counted" if "counted" in outcomes else "late" if "late" in outcomes else "repeated"
