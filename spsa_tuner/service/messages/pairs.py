"""What a worker is handed, and what it answers."""

from collections.abc import Sequence
from typing import get_args

from spsa_tuner.service.messages.values import (
    by_name,
    optional,
    pack_side,
    required,
    unpack_failure,
    unpack_side,
    vector,
)
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.answers import Answer, Named, Outcome
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.v1 import tuner_pb2 as pb
from spsa_tuner.v1.values_pb2 import SIDE_MINUS, NamedVector, Vector

OUTCOME_NUMBERS = {each: pb.Outcome.Value(f"OUTCOME_{each.upper()}") for each in get_args(Outcome)}
OUTCOMES: dict[int, Outcome] = {number: outcome for outcome, number in OUTCOME_NUMBERS.items()}


def pack_pair(pair: Pair) -> pb.Pair:
    return pb.Pair(
        id=pair.id,
        x_plus=pair.x_plus.tolist(),
        x_minus=pair.x_minus.tolist(),
        seed_plus=pair.seed_plus,
        seed_minus=pair.seed_minus,
        confirming=pair.confirming,
    )


def unpack_pair(m: pb.Pair, parameters: Parameters) -> Pair:
    plus, minus = vector(m.x_plus), vector(m.x_minus)
    return Pair(m.id, plus, minus, m.seed_plus, m.seed_minus, m.confirming, parameters)


def pack_point(point: Point) -> pb.Point:
    return pb.Point(
        pair=point.pair,
        side=pack_side(point.id % 2),
        x=point.x.tolist(),
        seed=point.seed,
        confirming=point.confirming,
    )


def unpack_point(m: pb.Point, parameters: Parameters) -> Point:
    return Point(2 * m.pair + (m.side == SIDE_MINUS), vector(m.x), m.seed, m.confirming, parameters)


def pack_answer(answer: Answer) -> pb.Answer:
    return pb.Answer(
        pair=answer.pair,
        side=pack_side(answer.side),
        values=answer.values,
        difference=answer.difference,
        gradients=[Vector(values=each) for each in answer.gradients or ()],
        measured=_pack_by_side(answer.measured),
        standard_error=answer.stderr,
        metrics=_pack_by_side(answer.metrics),
        failure=answer.failure,
    )


def unpack_answer(m: pb.Answer) -> Answer:
    return Answer(
        pair=required(m, "pair"),
        side=unpack_side(m.side),
        values=tuple(m.values[:]) or None,
        difference=optional(m, "difference"),
        gradients=tuple(tuple(row.values) for row in m.gradients) or None,
        measured=_unpack_by_side("measured", m.measured),
        stderr=tuple(m.standard_error[:]) or None,
        metrics=_unpack_by_side("metrics", m.metrics),
        failure=unpack_failure(m),
    )


def _pack_by_side(named: Named | None) -> list[NamedVector]:
    return [NamedVector(name=name, values=values) for name, values in (named or {}).items()]


def _unpack_by_side(field: str, messages: Sequence[NamedVector]) -> Named | None:
    return by_name(field, ((each.name, tuple(each.values)) for each in messages)) or None
