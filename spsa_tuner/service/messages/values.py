"""The small messages that the others are made of."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.study.observation import Observation
from spsa_tuner.v1 import values_pb2 as pb

T = TypeVar("T")
_SIDES = {None: pb.SIDE_UNSPECIFIED, 0: pb.SIDE_PLUS, 1: pb.SIDE_MINUS}
_SIDE_OF: dict[int, int | None] = {number: side for side, number in _SIDES.items()}


def optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def required(message: Any, field: str) -> Any:
    if not message.HasField(field):
        raise InputError(f"{field}: a value is required")
    return getattr(message, field)


def vector(values: Sequence[float]) -> Vector:
    return np.array(values[:], float)  # the slice is a list, made without a call for each value


def pack_side(side: int | None) -> pb.Side:
    """0 is plus, 1 is minus, and None is both."""
    return _SIDES[side]


def unpack_side(number: int) -> int | None:
    if number not in _SIDE_OF:
        raise checks.refusal("side", "SIDE_PLUS, SIDE_MINUS or none", number)
    return _SIDE_OF[number]


def pack_named(values: Mapping[str, float]) -> list[pb.NamedValue]:
    return [pb.NamedValue(name=name, value=value) for name, value in values.items()]


def unpack_named(field: str, messages: Sequence[pb.NamedValue]) -> dict[str, float]:
    return by_name(field, ((each.name, each.value) for each in messages))


def by_name(field: str, items: Iterable[tuple[str, T]]) -> dict[str, T]:
    found: dict[str, T] = {}
    for name, item in items:
        if name in found:
            raise InputError(f"{field}: the name {name!r:.200} is given twice")
        found[name] = item
    return found


def pack_observation(row: Observation) -> pb.Observation:
    return pb.Observation(
        x=row.x.tolist(),
        y=row.y,
        standard_error=row.stderr,
        measured=pack_named(row.measured),
        metrics=pack_named(row.metrics),
        failure=row.failure,
        pair=row.pair,
        difference=row.difference,
    )


def unpack_observation(m: pb.Observation) -> Observation:
    return Observation(
        x=vector(m.x),
        y=optional(m, "y"),
        stderr=optional(m, "standard_error"),
        measured=unpack_named("measured", m.measured),
        metrics=unpack_named("metrics", m.metrics),
        failure=unpack_failure(m),
        pair=optional(m, "pair"),
        difference=optional(m, "difference"),
    )


def unpack_failure(message: Any) -> str | None:
    return checks.reason(message.failure) if message.HasField("failure") else None
