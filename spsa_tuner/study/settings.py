"""What defines a study, and how two definitions differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from spsa_tuner import checks
from spsa_tuner.methods import DEFAULT_METHOD, METHODS
from spsa_tuner.methods.method import MethodSettings
from spsa_tuner.model import read_kind
from spsa_tuner.space.constraints import (
    Constraint,
    MeasuredConstraint,
    Project,
    Projection,
    read_constraints,
)
from spsa_tuner.space.parameters import Parameters, read_parameters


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


@dataclass(frozen=True, eq=False)
class Settings:
    """A checked definition. A study's own settings never change, and always have a seed."""

    parameters: Parameters
    constraints: tuple[Constraint, ...]
    method: MethodSettings
    budget: int | None  # at the start: `Study.budget` can grow
    crn: bool
    maximize: bool
    seed: int | None

    def __post_init__(self) -> None:
        if self.budget is not None:
            checks.whole_number("budget", self.budget, self.method.points)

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
            **{field: getattr(self, field) for field in ("budget", "crn", "maximize", "seed")},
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
            *(data[field] for field in ("budget", "crn", "maximize", "seed")),
        )

    def differences(self, given: Settings) -> Iterator[str]:
        """How `given` differs, the budget aside. A seed that was left out matches any."""
        for what, ours, theirs in self._beside(given):
            if ours != theirs:
                yield f"{what} is {ours!r} there and {theirs!r} here"

    def _beside(self, given: Settings) -> Iterator[tuple[str, Any, Any]]:
        ours, theirs = self.parameters, given.parameters
        yield "the number of parameters", len(ours), len(theirs)
        if len(ours) == len(theirs):
            i = int(np.argmax([a != b for a, b in zip(ours.names, theirs.names, strict=True)]))
            yield f"the name of parameter {i}", ours.names[i], theirs.names[i]
            for field, column in ours.columns().items():
                other = getattr(theirs, field)
                i = int((column != other).argmax())
                label = {"lower": "bounds: lower", "upper": "bounds: upper", "start": "x0: start"}
                what = f'{label.get(field, field)} of "{ours.names[i]}"'
                yield what, column[i].item(), other[i].item()
        yield "method", self.method.kind, given.method.kind
        if self.method.kind == given.method.kind:
            for field, value in self.method:
                yield f"{field} of the method", value, getattr(given.method, field)
        yield "constraints", self.dump()["constraints"], given.dump()["constraints"]
        yield "crn", self.crn, given.crn
        yield "maximize", self.maximize, given.maximize
        if given.seed is not None:
            yield "seed", self.seed, given.seed


def read_settings(x0: Any, keywords: Mapping[str, Any]) -> Settings:
    """Check a user's start and `Keywords`."""
    checks.known("keyword", keywords, Keywords.__annotations__)
    for_all = {key: keywords.get(key) for key in ("bounds", "scale", "max_distance", "max_step")}
    return settings_over(read_parameters(x0, **for_all), keywords)


def settings_over(parameters: Parameters, keywords: Mapping[str, Any]) -> Settings:
    """Check the keywords that do not concern single parameters."""
    given = {key: value for key, value in keywords.items() if value is not None}
    method = read_kind("method", given.get("method", DEFAULT_METHOD), METHODS)
    return Settings(
        parameters,
        read_constraints(given.get("constraints")),
        method,
        checks.whole_number("budget", given["budget"], method.points)
        if "budget" in given
        else None,
        checks.flag("crn", given.get("crn", False)),
        checks.flag("maximize", given.get("maximize", False)) or method.always_maximizes,
        checks.whole_number("seed", given["seed"]) if "seed" in given else None,
    )
