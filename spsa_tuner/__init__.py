"""Tune systems that can only be measured."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spsa_tuner.errors import AccessError as AccessError
    from spsa_tuner.errors import ConflictError as ConflictError
    from spsa_tuner.errors import InputError as InputError
    from spsa_tuner.errors import NotFoundError as NotFoundError
    from spsa_tuner.errors import NothingToAskError as NothingToAskError
    from spsa_tuner.errors import StorageError as StorageError
    from spsa_tuner.errors import TunerError as TunerError
    from spsa_tuner.errors import UnavailableError as UnavailableError
    from spsa_tuner.integrations.gest import GestGenerator as GestGenerator
    from spsa_tuner.integrations.optuna import OptunaSampler as OptunaSampler
    from spsa_tuner.integrations.scipy import scipy_method as scipy_method
    from spsa_tuner.methods.auto import Auto as Auto
    from spsa_tuner.methods.classical.fdsa import FDSA as FDSA
    from spsa_tuner.methods.classical.fishtest import Fishtest as Fishtest
    from spsa_tuner.methods.classical.harp import HARP as HARP
    from spsa_tuner.methods.classical.one_measurement import OneMeasurement as OneMeasurement
    from spsa_tuner.methods.classical.rdsa import RDSA as RDSA
    from spsa_tuner.methods.classical.sfsa import SFSA as SFSA
    from spsa_tuner.methods.classical.sg2 import SecondOrderSG as SecondOrderSG
    from spsa_tuner.methods.classical.spsa import SPSA as SPSA
    from spsa_tuner.methods.classical.spsa2 import SecondOrderSPSA as SecondOrderSPSA
    from spsa_tuner.methods.parts.perturbations import Bernoulli as Bernoulli
    from spsa_tuner.methods.parts.perturbations import SegmentedUniform as SegmentedUniform
    from spsa_tuner.methods.parts.perturbations import UShaped as UShaped
    from spsa_tuner.runner.minimize import aminimize as aminimize
    from spsa_tuner.runner.minimize import minimize as minimize
    from spsa_tuner.service.client import connect as connect
    from spsa_tuner.service.server import Server as Server
    from spsa_tuner.space.constraints import Ball as Ball
    from spsa_tuner.space.constraints import LinearConstraint as LinearConstraint
    from spsa_tuner.space.constraints import MeasuredConstraint as MeasuredConstraint
    from spsa_tuner.space.constraints import Simplex as Simplex
    from spsa_tuner.space.parameters import Parameter as Parameter
    from spsa_tuner.study.answers import Failed as Failed
    from spsa_tuner.study.history import Measurement as Measurement
    from spsa_tuner.study.pairs import Pair as Pair
    from spsa_tuner.study.pairs import Point as Point
    from spsa_tuner.study.prediction import Prediction as Prediction
    from spsa_tuner.study.status import Status as Status
    from spsa_tuner.tuner.studies import Studies as Studies
    from spsa_tuner.tuner.studies import open_storage as open_storage
    from spsa_tuner.tuner.tuner import Tuner as Tuner

# Each name is imported on first use, so that a program loads only the parts that it needs.
_EXPORTS = {
    "errors": (
        "AccessError",
        "ConflictError",
        "InputError",
        "NotFoundError",
        "NothingToAskError",
        "StorageError",
        "TunerError",
        "UnavailableError",
    ),
    "integrations.gest": ("GestGenerator",),
    "integrations.optuna": ("OptunaSampler",),
    "integrations.scipy": ("scipy_method",),
    "methods.auto": ("Auto",),
    "methods.classical.fdsa": ("FDSA",),
    "methods.classical.fishtest": ("Fishtest",),
    "methods.classical.harp": ("HARP",),
    "methods.classical.one_measurement": ("OneMeasurement",),
    "methods.parts.perturbations": ("Bernoulli", "SegmentedUniform", "UShaped"),
    "methods.classical.rdsa": ("RDSA",),
    "methods.classical.sfsa": ("SFSA",),
    "methods.classical.sg2": ("SecondOrderSG",),
    "methods.classical.spsa": ("SPSA",),
    "methods.classical.spsa2": ("SecondOrderSPSA",),
    "service.client": ("connect",),
    "service.server": ("Server",),
    "space.constraints": ("Ball", "LinearConstraint", "MeasuredConstraint", "Simplex"),
    "space.parameters": ("Parameter",),
    "study.answers": ("Failed",),
    "study.history": ("Measurement",),
    "study.pairs": ("Pair", "Point"),
    "study.prediction": ("Prediction",),
    "study.status": ("Status",),
    "runner.minimize": ("aminimize", "minimize"),
    "tuner.studies": ("Studies", "open_storage"),
    "tuner.tuner": ("Tuner",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES.keys() - {"GestGenerator", "OptunaSampler"})  # they need extras

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
