"""What defines a study, and how two definitions differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_PRIOR_ROWS, check_limit
from spsa_tuner.methods import DEFAULT_METHOD, METHODS
from spsa_tuner.methods.method import Feature, Feedback, MethodSettings
from spsa_tuner.model import read_kind
from spsa_tuner.space.constraints import (
    Constraint,
    MeasuredConstraint,
    Project,
    Projection,
    read_constraints,
)
from spsa_tuner.space.parameters import Parameters, read_parameters
from spsa_tuner.study.observation import Observation, check_observation

_PLAIN_FIELDS = ("budget", "crn", "maximize", "seed", "target", "tolerance", "revision")
_FEATURES: dict[Feature, str] = {
    "observations": "measurements that it did not ask for",
    "guesses": "a point that it did not choose",
    "predictions": "a model of the loss",
}


class Keywords(TypedDict, total=False):
    """The keywords that define a study, wherever one is made. `Tuner` explains them."""

    bounds: Any
    scale: Any
    constraints: Any
    max_distance: Any
    max_step: Any
    budget: int | None
    method: str | MethodSettings | Mapping[str, Any] | None
    crn: bool
    maximize: bool
    seed: int | None
    prior: Any
    target: float | None
    tolerance: float | None


@dataclass(frozen=True, eq=False)
class Settings:
    """A checked definition. A study's own always has a seed, and is replaced by each change."""

    parameters: Parameters
    constraints: tuple[Constraint, ...]
    method: MethodSettings
    budget: int | None  # at the start: `Study.budget` can grow
    crn: bool
    maximize: bool
    seed: int | None
    target: float | None = None
    tolerance: float | None = None
    prior: tuple[Observation, ...] = ()  # what was measured on a similar plant
    revision: int = 0  # how many changes have led to these settings

    def __post_init__(self) -> None:
        if self.budget is not None:
            checks.whole_number("budget", self.budget, self.method.points)
        if self.target is not None:
            checks.number("target", self.target)
            self.require("predictions", "target")
        if self.tolerance is not None:
            if checks.number("tolerance", self.tolerance) <= 0:
                raise checks.refusal("tolerance", "a positive number", self.tolerance)
            self.require("predictions", "tolerance")
        if self.prior:
            self.require("observations", "prior")
            check_limit("rows of the prior", len(self.prior), MAX_PRIOR_ROWS)
            for row in self.prior:
                check_observation(row, len(self.parameters), self.measured_names)

    def require(self, feature: Feature, field: str) -> None:
        """Refuse `field` if the method lacks the feature that it needs."""
        if feature not in self.method.supports:
            raise InputError(
                f'{field}: method "{self.method.kind}" cannot use {_FEATURES[feature]}; '
                f'the default method, "{DEFAULT_METHOD}", can'
            )

    @cached_property
    def feedback(self) -> tuple[Feedback, ...]:
        """The kinds of result that the method learns from."""
        return self.method.feedback

    @cached_property
    def sign(self) -> float:
        """What turns a user's value into one for which lower is better, and back."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def measured_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.measured)

    @cached_property
    def measured(self) -> tuple[MeasuredConstraint, ...]:
        return tuple(each for each in self.constraints if isinstance(each, MeasuredConstraint))

    @property
    def projection(self) -> Project | None:
        found = (each.function for each in self.constraints if isinstance(each, Projection))
        return next(found, None)

    def with_projection(self, function: Project | None) -> Settings:
        """Put back the user's function, which is never stored."""
        constraints = tuple(
            Projection(function=function) if isinstance(each, Projection) else each
            for each in self.constraints
        )
        return replace(self, constraints=constraints)

    def dump(self) -> dict[str, Any]:
        return {
            **{field: getattr(self, field) for field in _PLAIN_FIELDS},
            "prior": self.prior,
            "names": self.parameters.given_names,
            "parameters": self.parameters.columns(),
            "constraints": [each.model_dump() for each in self.constraints],
            "method": self.method.model_dump(),
        }

    @classmethod
    def restore(cls, data: Mapping[str, Any]) -> Settings:
        return cls(
            Parameters(tuple(data["names"]), **data["parameters"]),
            read_constraints(data["constraints"]),
            read_kind("method", data["method"], METHODS),
            prior=tuple(Observation(*row) for row in data["prior"]),
            **{field: data[field] for field in _PLAIN_FIELDS},
        )

    def differences(self, given: Settings) -> Iterator[str]:
        """How `given` differs, the budget aside. A seed or prior that was left out matches any.

        The rows of two priors are not compared, since the earlier study may have gone on.
        """
        for what, ours, theirs in self._beside(given):
            if ours != theirs:
                yield f"{what} is {ours!r} there and {theirs!r} here"

    def _beside(self, given: Settings) -> Iterator[tuple[str, Any, Any]]:
        ours, theirs = self.parameters, given.parameters
        yield "the number of parameters", len(ours), len(theirs)
        if len(ours) == len(theirs):
            i = int(np.argmax([a != b for a, b in zip(ours.names, theirs.names, strict=True)]))
            yield f"the name of parameter {i}", ours.names[i], theirs.names[i]
            yield from ours.differences(theirs)
        yield "method", self.method.kind, given.method.kind
        if self.method.kind == given.method.kind:
            for field, value in self.method:
                yield f"{field} of the method", value, getattr(given.method, field)
        yield "constraints", self.dump()["constraints"], given.dump()["constraints"]
        for field in ("crn", "maximize", "target", "tolerance"):
            yield field, getattr(self, field), getattr(given, field)
        if given.prior and not self.prior:
            yield "prior", None, "given"
        if given.seed is not None:
            yield "seed", self.seed, given.seed


def read_settings(x0: Any, keywords: Mapping[str, Any]) -> Settings:
    """Check a user's start and `Keywords`, but for `prior`, which takes I/O to read."""
    checks.known("keyword", keywords, Keywords.__annotations__)
    for_all = {key: keywords.get(key) for key in ("bounds", "scale", "max_distance", "max_step")}
    return settings_over(read_parameters(x0, **for_all), keywords)


def settings_over(parameters: Parameters, keywords: Mapping[str, Any]) -> Settings:
    """Check the keywords that do not concern single parameters."""
    given = {key: value for key, value in keywords.items() if value is not None}
    method = read_kind("method", given.get("method", DEFAULT_METHOD), METHODS)
    return Settings(
        parameters,
        read_constraints(given.get("constraints"), parameters.given_names),
        method,
        checks.whole_number("budget", given["budget"], method.points)
        if "budget" in given
        else None,
        checks.flag("crn", given.get("crn", False)),
        checks.flag("maximize", given.get("maximize", False)) or method.always_maximizes,
        checks.whole_number("seed", given["seed"]) if "seed" in given else None,
        checks.number("target", given["target"]) if "target" in given else None,
        checks.number("tolerance", given["tolerance"]) if "tolerance" in given else None,
    )
