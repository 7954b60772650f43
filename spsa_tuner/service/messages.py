"""Pairs, answers and reports, to messages and back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from spsa_tuner import checks
from spsa_tuner.arrays import Vector
from spsa_tuner.errors import InputError
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.answers import Answer, Outcome
from spsa_tuner.study.confirmation import Confirmation
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.pairs import SIDES, Pair, Point
from spsa_tuner.study.status import Progress, State, Status
from spsa_tuner.study.waiting import Hold
from spsa_tuner.v1 import reports_pb2, tuner_pb2, values_pb2

OUTCOME_NUMBERS = {o: tuner_pb2.Outcome.Value(f"OUTCOME_{o.upper()}") for o in get_args(Outcome)}
OUTCOMES: dict[int, Outcome] = {number: outcome for outcome, number in OUTCOME_NUMBERS.items()}
_STATES: dict[int, State] = {
    reports_pb2.State.Value(f"STATE_{state.upper()}"): state for state in get_args(State)
}
_SIDES = (values_pb2.SIDE_PLUS, values_pb2.SIDE_MINUS)
_SIDE_OF = {values_pb2.SIDE_UNSPECIFIED: None, values_pb2.SIDE_PLUS: 0, values_pb2.SIDE_MINUS: 1}

_STATUS_PLAIN = ("name", "method", "rows", "iterations", "seed", "maximize")
_STATUS_TEXTS = ("names", "warnings")
_STATUS_NAMED = ("gains", "measured")
_STATUS_VECTORS = (
    *("start", "lower", "upper", "x", "centre"),
    *("perturbation", "importance", "uncertainty"),
)


def optional(message: Any, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def required(message: Any, field: str) -> Any:
    if not message.HasField(field):
        raise InputError(f"{field}: a value is required")
    return getattr(message, field)


def vector(values: Sequence[float]) -> Vector:
    return np.array(values[:], float)  # the slice is a list, made without a call for each value


def _vector_if_any(values: Sequence[float]) -> Vector | None:
    return vector(values) if values else None


def _listed(values: Vector | None) -> Any:
    return None if values is None else values.tolist()


def _pack_named(values: Mapping[str, float]) -> list[values_pb2.NamedValue]:
    return [values_pb2.NamedValue(name=name, value=value) for name, value in values.items()]


def _unpack_named(messages: Iterable[values_pb2.NamedValue]) -> dict[str, float]:
    return {each.name: each.value for each in messages}


def pack_pair(pair: Pair) -> tuner_pb2.Pair:
    return tuner_pb2.Pair(
        id=pair.id,
        x_plus=pair.x_plus.tolist(),
        x_minus=pair.x_minus.tolist(),
        seed_plus=pair.seed_plus,
        seed_minus=pair.seed_minus,
        confirming=pair.confirming,
    )


def unpack_pair(m: tuner_pb2.Pair, parameters: Parameters) -> Pair:
    plus, minus = vector(m.x_plus), vector(m.x_minus)
    return Pair(m.id, plus, minus, m.seed_plus, m.seed_minus, m.confirming, parameters)


def pack_point(point: Point) -> tuner_pb2.Point:
    return tuner_pb2.Point(
        pair=point.pair,
        side=_SIDES[point.id % 2],
        x=point.x.tolist(),
        seed=point.seed,
        confirming=point.confirming,
    )


def unpack_point(m: tuner_pb2.Point, parameters: Parameters) -> Point:
    return Point(2 * m.pair + _SIDES.index(m.side), vector(m.x), m.seed, m.confirming, parameters)


def pack_answer(answer: Answer) -> tuner_pb2.Answer:
    message = tuner_pb2.Answer(pair=answer.pair, values=answer.values, difference=answer.difference)
    if answer.side is not None:
        message.side = _SIDES[answer.side]
    for gradient in answer.gradients or ():
        message.gradients.add(values=gradient)
    for name, values in (answer.measured or {}).items():
        message.measured.add(name=name, values=values)
    return message


def unpack_answer(m: tuner_pb2.Answer) -> Answer:
    if m.side not in _SIDE_OF:
        raise checks.refusal("side", "SIDE_PLUS, SIDE_MINUS or none", m.side)
    gradients = tuple(tuple(row.values) for row in m.gradients) if m.gradients else None
    measured = {each.name: tuple(each.values) for each in m.measured} if m.measured else None
    if measured and len(measured) < len(m.measured):
        raise InputError("measured: a name is given twice")
    values, difference = tuple(m.values[:]) or None, optional(m, "difference")
    return Answer(required(m, "pair"), _SIDE_OF[m.side], values, difference, gradients, measured)


def pack_progress(progress: Progress | Status) -> reports_pb2.Progress:
    fields = {field: getattr(progress, field) for field in Progress._fields}
    fields["state"] = f"STATE_{progress.state.upper()}"
    return reports_pb2.Progress(**fields)


def unpack_progress(m: reports_pb2.Progress) -> Progress:
    reason, budget = optional(m, "stop_reason"), optional(m, "budget")
    return Progress(_STATES[m.state], reason, m.measurements, budget, m.waiting, m.failed)


def pack_status(status: Status) -> reports_pb2.Status:
    return reports_pb2.Status(
        **{field: getattr(status, field) for field in (*_STATUS_PLAIN, *_STATUS_TEXTS)},
        **{field: _listed(getattr(status, field)) for field in _STATUS_VECTORS},
        progress=pack_progress(status),
        gains=_pack_named(status.gains),
        measured=_pack_named(status.measured),
        noise=status.noise,
        hessian=[values_pb2.Vector(values=row) for row in _listed(status.hessian) or ()],
        confirmation=asdict(status.confirmation) if status.confirmation else None,
    )


def unpack_status(m: reports_pb2.Status) -> Status:
    fields: dict[str, Any] = {
        **{field: getattr(m, field) for field in _STATUS_PLAIN},
        **{field: tuple(getattr(m, field)) for field in _STATUS_TEXTS},
        **{field: _unpack_named(getattr(m, field)) for field in _STATUS_NAMED},
        **{field: _vector_if_any(getattr(m, field)) for field in _STATUS_VECTORS},
        **unpack_progress(m.progress)._asdict(),
    }
    confirmation = None
    if run := optional(m, "confirmation"):
        interval = (optional(run, field) for field in ("improvement", "low", "high"))
        confirmation = Confirmation(run.pairs, run.planned, *interval)
    hessian = np.array([row.values[:] for row in m.hessian]) if m.hessian else None
    return Status(**fields, noise=optional(m, "noise"), hessian=hessian, confirmation=confirmation)


def pack_hold(hold: Hold) -> reports_pb2.Hold:
    pair, side, worker, since, until, _ = hold
    number = _SIDES[SIDES.index(side)]
    return reports_pb2.Hold(pair=pair, side=number, worker=worker, since=since, until=until)


def unpack_hold(m: reports_pb2.Hold) -> Hold:
    lease = optional(m, "worker"), optional(m, "since"), optional(m, "until")
    return Hold(m.pair, SIDES[_SIDES.index(m.side)], *lease)


def pack_measurement(row: Measurement) -> reports_pb2.Measurement:
    changed = {
        "side": _SIDES[SIDES.index(row.side)],
        "x": _listed(row.x),
        "gradient": _listed(row.gradient),
        "measured": _pack_named(row.measured),
    }
    return reports_pb2.Measurement(**dict(list(vars(row).items())[:13]) | changed)


def unpack_measurement(m: reports_pb2.Measurement) -> Measurement:
    return Measurement(
        position=m.position,
        pair=m.pair,
        side=SIDES[_SIDES.index(m.side)],
        x=_vector_if_any(m.x),
        y=optional(m, "y"),
        seed=m.seed,
        difference=optional(m, "difference"),
        gradient=_vector_if_any(m.gradient),
        measured=_unpack_named(m.measured),
        failure=optional(m, "failure"),
        confirming=m.confirming,
        worker=m.worker,
        time=m.time,
    )
