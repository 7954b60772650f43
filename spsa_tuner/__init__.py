"""Tune systems that can only be measured."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
from spsa_tuner.integrations.scipy import scipy_method
from spsa_tuner.methods.auto import Auto
from spsa_tuner.methods.fdsa import FDSA
from spsa_tuner.methods.fishtest import Fishtest
from spsa_tuner.methods.harp import HARP
from spsa_tuner.methods.one_measurement import OneMeasurement
from spsa_tuner.methods.perturbations import Bernoulli, SegmentedUniform, UShaped
from spsa_tuner.methods.rdsa import RDSA
from spsa_tuner.methods.sfsa import SFSA
from spsa_tuner.methods.sg2 import SecondOrderSG
from spsa_tuner.methods.spsa import SPSA
from spsa_tuner.methods.spsa2 import SecondOrderSPSA
from spsa_tuner.space.constraints import Ball, LinearConstraint, MeasuredConstraint, Simplex
from spsa_tuner.space.parameters import Parameter
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.status import Status
from spsa_tuner.tuner.minimize import minimize
from spsa_tuner.tuner.studies import Studies, open_storage
from spsa_tuner.tuner.tuner import Tuner

if TYPE_CHECKING:
    from spsa_tuner.integrations.optuna import OptunaSampler as OptunaSampler
    from spsa_tuner.service.client import connect
    from spsa_tuner.service.server import Server

# Names whose modules load gRPC or an optional package, and so are imported on first use.
_LATE = {
    "OptunaSampler": "integrations.optuna",
    "Server": "service.server",
    "connect": "service.client",
}

__all__ = [
    "FDSA",
    "HARP",
    "RDSA",
    "SFSA",
    "SPSA",
    "AccessError",
    "Auto",
    "Ball",
    "Bernoulli",
    "ConflictError",
    "Fishtest",
    "InputError",
    "LinearConstraint",
    "MeasuredConstraint",
    "Measurement",
    "NotFoundError",
    "NothingToAskError",
    "OneMeasurement",
    "Pair",
    "Parameter",
    "Point",
    "SecondOrderSG",
    "SecondOrderSPSA",
    "SegmentedUniform",
    "Server",
    "Simplex",
    "Status",
    "StorageError",
    "Studies",
    "Tuner",
    "TunerError",
    "UShaped",
    "UnavailableError",
    "connect",
    "minimize",
    "open_storage",
    "scipy_method",
]


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LATE[name]}"), name)
