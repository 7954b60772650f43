"""The generator: `suggest` asks a study for points, and `ingest` tells it their results."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from gest_api import Generator
from gest_api.vocs import VOCS

from spsa_tuner import checks
from spsa_tuner.errors import ConflictError, InputError, NotFoundError
from spsa_tuner.integrations.gest.results import Result, read_result
from spsa_tuner.integrations.gest.vocs import inputs, measured_constraints, objective, parameters
from spsa_tuner.space.constraints import read_constraints
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import Point
from spsa_tuner.study.settings import Keywords
from spsa_tuner.tuner.tuner import Tuner

_SINGLE_PRECISION = 1e-6  # a host may keep a variable as a 32-bit float
_NOT_FOR_A_GENERATOR = {
    "bounds": "the VOCS gives each variable's domain",
    "maximize": "the objective in the VOCS says MINIMIZE or MAXIMIZE",
    "crn": "the standard has no way to pass a seed to the simulator",
}


class GestGenerator(Generator):  # type: ignore[misc]
    """A generator for libEnsemble, Xopt and Optimas, by the gest-api standard (extra: gest).

        vocs = VOCS(variables={"kp": [0, 20]}, objectives={"cost": "MINIMIZE"})
        generator = GestGenerator(vocs, seed=1)
        for _ in range(10):
            generator.ingest([point | simulate(point) for point in generator.suggest(4)])
        print(generator.tuner.values)

    Args:
        vocs: One objective, and variables that are continuous, whole (`dtype=int`) or discrete
            numbers. Its constraints become `MeasuredConstraint`s, and its observables metrics.
        x0: By name, a variable's start, or a dict of `Parameter`'s fields such as `log`. Without
            a start, a variable begins at its `default_value` or in the middle of its domain.
        storage, name, keywords: As for `Tuner`, except `bounds`, `maximize` and `crn`. Copies of a
            generator share a stored study; in memory, each copy goes on by itself.

    Raises:
        InputError: The VOCS or a keyword is refused. It is a ValueError, as the standard asks.
    """

    returns_id = True

    def __init__(
        self,
        vocs: VOCS,
        *,
        x0: Mapping[str, Any] | None = None,
        storage: str | os.PathLike[str] | None = None,
        name: str | None = None,
        **keywords: Unpack[Keywords],
    ) -> None:
        super().__init__(vocs)
        if not isinstance(x0, Mapping | None):
            raise checks.refusal("x0", "a dict from names to start values", x0)
        for key, reason in _NOT_FOR_A_GENERATOR.items():
            if key in keywords:
                raise InputError(f"{key}: leave it out, since {reason}")
        keywords["maximize"] = objective(vocs)[1]
        others = read_constraints(keywords.get("constraints"))
        keywords["constraints"] = [*measured_constraints(vocs), *others]
        self.vocs = vocs
        self._x0, self._keywords = parameters(vocs, x0 or {}), keywords
        self._storage, self._name = storage, name
        self._tuner: Tuner | None = self._open()
        self._process = os.getpid()
        self._spare: list[Point] = []  # asked for a batch that could not be filled
        self._suggested: dict[int, dict[str, float]] = {}
        self._ingested: dict[int, Result] = {}
        self.finalize()  # a host may fork or copy the generator before it uses it

    def _validate_vocs(self, vocs: VOCS) -> None:
        if not isinstance(vocs, VOCS):
            raise checks.refusal("vocs", "a gest_api.vocs.VOCS", vocs)
        objective(vocs)

    def _open(self) -> Tuner:
        tuner = Tuner(self._x0, storage=self._storage, name=self._name, **self._keywords)
        self._keywords.pop("prior", None)  # the study has taken it in
        return tuner

    @property
    def tuner(self) -> Tuner:
        """The study: `tuner.values` is the recommendation, and `tuner.status()` says more."""
        if self._tuner is None or (self._storage is not None and self._process != os.getpid()):
            self._tuner, self._process = self._open(), os.getpid()
        return self._tuner

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly this many points, each with the variables, the constants and an "_id".

        Without a number it gives two, or as many of these as the study still has.

        Raises:
            InputError: The study has fewer to give. They are kept for the next call.
        """
        count = 2 if num_points is None else checks.whole_number("num_points", num_points)
        if count > len(self._spare):
            self._spare += self.tuner.ask_points(count - len(self._spare))
        if count > len(self._spare) and num_points is not None:
            now = self.tuner.progress()
            why = now.stop_reason or (
                "it is paused" if now.state == "paused" else "the rest of its budget is out"
            )
            raise InputError(
                f"num_points: the study can give {len(self._spare)} points, not {count}: {why}"
            )
        points, self._spare = self._spare[:count], self._spare[count:]
        self._suggested |= {point.id: point.values for point in points}
        return [inputs(self.vocs, point.values) | {"_id": point.id} for point in points]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Learn from results, in any order. One without an "_id" is an earlier measurement.

        A result whose objective or constraint is NaN, infinite or None is a failed run.

        Raises:
            InputError: A result lacks a value, or its "_id" is unknown. None of them was taken.
        """
        read = [read_result(self.vocs, row) for row in results]
        answers: dict[int, Result] = {}
        for result in read:
            if result.id is not None:
                self._check(result.id, result, answers.get(result.id))
                answers[result.id] = result
        if earlier := [_as_row(result) for result in read if result.id is None]:
            self.tuner.add_many(earlier)
        for id, result in answers.items():
            y = result.y if result.failure is None else Failed(result.failure)
            self.tuner.tell_one(
                y, point=id, measured=result.measured or None, metrics=result.metrics or None
            )
            self._ingested[id] = result

    def _check(self, id: int, result: Result, in_this_batch: Result | None) -> None:
        advice = 'leave "_id" out to give it as an earlier measurement'
        if id not in self._suggested:
            raise NotFoundError(f"_id: this generator has suggested no point {id}; {advice}")
        for name, value in result.x.items():
            if not math.isclose(
                value, asked := self._suggested[id][name], rel_tol=_SINGLE_PRECISION
            ):
                raise ConflictError(
                    f'"{name}": point {id} was suggested with {asked}, not {value}; {advice}'
                )
        if (before := in_this_batch or self._ingested.get(id)) and before != result:
            raise ConflictError(f"_id: point {id} already has another result; {advice}")

    def finalize(self) -> None:
        """Close the storage, if there is one. `tuner` opens it again when it is needed."""
        if self._storage is not None and self._tuner is not None:
            self._tuner.close()
            self._tuner = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_tuner": self._tuner if self._storage is None else None}


def _as_row(result: Result) -> dict[str, Any]:
    return {field: value for field, value in result._asdict().items() if field != "id"}
