"""What a study says about itself: its progress, status, predictions, holds and history."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.service.messages.values import optional, pack_named, pack_side, unpack_named, vector
from spsa_tuner.study.confirmation import Confirmation
from spsa_tuner.study.history import ADDED, Change, Measurement
from spsa_tuner.study.leases import Hold
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.prediction import Prediction
from spsa_tuner.study.status import Progress, State, Status
from spsa_tuner.v1 import reports_pb2 as pb
from spsa_tuner.v1 import values_pb2

_STATES: dict[int, State] = {pb.State.Value(f"STATE_{s.upper()}"): s for s in get_args(State)}

# The fields of a status and of a history's row, by the form that they take in a message.
_STATUS_PLAIN = (
    *("name", "method", "rows", "iterations", "seed", "maximize"),
    *("added", "guesses", "edits"),
)
_STATUS_OPTIONAL = ("noise", "target", "tolerance")
_STATUS_TEXTS = ("names", "warnings", "metrics")
_STATUS_NAMED = ("gains", "measured")
_STATUS_PREDICTIONS = ("expected", "expected_start")
_STATUS_VECTORS = (
    *("start", "lower", "upper", "x", "centre"),
    *("perturbation", "importance", "uncertainty"),
)
_ROW_PLAIN = ("position", "confirming", "worker", "time", "added", "corrected")
_ROW_OPTIONAL = ("y", "difference", "failure", "original_y", "discarded", "change")
_ROW_NAMED = ("measured", "metrics", "original_measured")
_ROW_VECTORS = ("x", "gradient")


def pack_progress(progress: Progress | Status) -> pb.Progress:
    fields = {field: getattr(progress, field) for field in Progress._fields}
    fields["state"] = f"STATE_{progress.state.upper()}"
    return pb.Progress(**fields)


def unpack_progress(m: pb.Progress) -> Progress:
    reason, budget = optional(m, "stop_reason"), optional(m, "budget")
    return Progress(_STATES[m.state], reason, m.measurements, budget, m.waiting, m.failed)


def pack_prediction(prediction: Prediction | None) -> pb.Prediction | None:
    if prediction is None:
        return None
    return pb.Prediction(
        y=prediction.y,
        standard_error=prediction.stderr,
        measured=pack_named(prediction.measured),
        measured_stderr=pack_named(prediction.measured_stderr),
    )


def unpack_prediction(m: pb.Prediction) -> Prediction:
    return Prediction(
        y=optional(m, "y"),
        stderr=optional(m, "standard_error"),
        measured=unpack_named("measured", m.measured),
        measured_stderr=unpack_named("measured_stderr", m.measured_stderr),
    )


def pack_status(status: Status) -> pb.Status:
    fields: dict[str, Any] = {
        **{f: getattr(status, f) for f in (*_STATUS_PLAIN, *_STATUS_OPTIONAL, *_STATUS_TEXTS)},
        **{f: pack_named(getattr(status, f)) for f in _STATUS_NAMED},
        **{f: pack_prediction(getattr(status, f)) for f in _STATUS_PREDICTIONS},
        **{f: _listed(getattr(status, f)) for f in _STATUS_VECTORS},
    }
    return pb.Status(
        **fields,
        progress=pack_progress(status),
        hessian=[values_pb2.Vector(values=row) for row in _listed(status.hessian) or ()],
        confirmation=asdict(status.confirmation) if status.confirmation else None,
        changes=[asdict(change) for change in status.changes],
    )


def unpack_status(m: pb.Status) -> Status:
    fields: dict[str, Any] = {
        **{f: getattr(m, f) for f in _STATUS_PLAIN},
        **{f: optional(m, f) for f in _STATUS_OPTIONAL},
        **{f: tuple(getattr(m, f)) for f in _STATUS_TEXTS},
        **{f: unpack_named(f, getattr(m, f)) for f in _STATUS_NAMED},
        **{f: optional(m, f) and unpack_prediction(getattr(m, f)) for f in _STATUS_PREDICTIONS},
        **{f: _vector_if_any(getattr(m, f)) for f in _STATUS_VECTORS},
        **unpack_progress(m.progress)._asdict(),
    }
    return Status(
        **fields,
        hessian=np.array([row.values[:] for row in m.hessian]) if m.hessian else None,
        confirmation=optional(m, "confirmation") and _unpack_confirmation(m.confirmation),
        changes=tuple(Change(each.position, each.description, each.time) for each in m.changes),
    )


def _unpack_confirmation(m: pb.Confirmation) -> Confirmation:
    interval = (optional(m, field) for field in ("improvement", "low", "high"))
    return Confirmation(m.pairs, m.planned, *interval)


def pack_hold(hold: Hold) -> pb.Hold:
    fields: dict[str, Any] = hold._asdict() | {"side": pack_side(SIDES.index(hold.side))}
    return pb.Hold(**fields)


def unpack_hold(m: pb.Hold) -> Hold:
    lease = optional(m, "worker"), optional(m, "since"), optional(m, "until")
    return Hold(m.pair, _side_name(m.side), *lease, m.lasting)


def pack_measurement(row: Measurement) -> pb.Measurement:
    """An added row is given a side, since a client of release 0.1 can read no row without one."""
    fields: dict[str, Any] = {
        **{f: getattr(row, f) for f in (*_ROW_PLAIN, *_ROW_OPTIONAL)},
        **{f: pack_named(getattr(row, f)) for f in _ROW_NAMED},
        **{f: _listed(getattr(row, f)) for f in _ROW_VECTORS},
    }
    return pb.Measurement(
        **fields,
        pair=ADDED if row.pair is None else row.pair,
        side=pack_side(SIDES.index(row.side or "plus")),
        seed=row.seed,
        standard_error=row.stderr,
    )


def unpack_measurement(m: pb.Measurement) -> Measurement:
    fields: dict[str, Any] = {
        **{f: getattr(m, f) for f in _ROW_PLAIN},
        **{f: optional(m, f) for f in _ROW_OPTIONAL},
        **{f: unpack_named(f, getattr(m, f)) for f in _ROW_NAMED},
        **{f: _vector_if_any(getattr(m, f)) for f in _ROW_VECTORS},
        "stderr": optional(m, "standard_error"),
    }
    if m.added:
        return Measurement(**fields, pair=None, side=None, seed=None)
    return Measurement(**fields, pair=m.pair, side=_side_name(m.side), seed=m.seed)


def _side_name(number: int) -> str:
    return SIDES[number == values_pb2.SIDE_MINUS]


def _vector_if_any(values: Sequence[float]) -> Vector | None:
    return vector(values) if values else None


def _listed(values: Vector | None) -> Any:
    return None if values is None else values.tolist()
