"""Tune systems that can only be measured."""

from spsa_tuner.errors import (
    AccessError,
    ConflictError,
    InputError,
    NotFoundError,
    NothingToAskError,
    StorageError,
    TunerError,
    UnavailableError,
)
from spsa_tuner.methods.spsa import SPSA
from spsa_tuner.space.constraints import Ball, LinearConstraint, MeasuredConstraint, Simplex
from spsa_tuner.space.parameters import Parameter
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.status import Status
from spsa_tuner.tuner.minimize import minimize
from spsa_tuner.tuner.studies import Studies, open_storage
from spsa_tuner.tuner.tuner import Tuner

__all__ = [
    "SPSA",
    "AccessError",
    "Ball",
    "ConflictError",
    "InputError",
    "LinearConstraint",
    "MeasuredConstraint",
    "Measurement",
    "NotFoundError",
    "NothingToAskError",
    "Pair",
    "Parameter",
    "Point",
    "Simplex",
    "Status",
    "StorageError",
    "Studies",
    "Tuner",
    "TunerError",
    "UnavailableError",
    "minimize",
    "open_storage",
]
