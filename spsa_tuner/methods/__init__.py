"""The list of methods, and the way from settings to a running one."""

from collections.abc import Sequence
from dataclasses import replace

from spsa_tuner.methods.auto import Auto
from spsa_tuner.methods.classical.fdsa import FDSA
from spsa_tuner.methods.classical.fishtest import Fishtest
from spsa_tuner.methods.classical.harp import HARP
from spsa_tuner.methods.classical.one_measurement import OneMeasurement
from spsa_tuner.methods.classical.rdsa import RDSA
from spsa_tuner.methods.classical.sfsa import SFSA
from spsa_tuner.methods.classical.sg2 import SecondOrderSG
from spsa_tuner.methods.classical.spsa import SPSA
from spsa_tuner.methods.classical.spsa2 import SecondOrderSPSA
from spsa_tuner.methods.method import Method, MethodSettings, Task
from spsa_tuner.methods.parts.lagrangian import Constrained
from spsa_tuner.methods.parts.wrapper import Undoing
from spsa_tuner.space.constraints import MeasuredConstraint

METHODS: dict[str, type[MethodSettings]] = {
    "auto": Auto,
    "spsa": SPSA,
    "rdsa": RDSA,
    "sfsa": SFSA,
    "fdsa": FDSA,
    "one-measurement": OneMeasurement,
    "2spsa": SecondOrderSPSA,
    "2sg": SecondOrderSG,
    "harp": HARP,
    "fishtest": Fishtest,
}
DEFAULT_METHOD = "auto"


def build_method(
    settings: MethodSettings, task: Task, measured: Sequence[MeasuredConstraint]
) -> Method:
    method = settings.build(replace(task, measured=tuple(measured)))
    if measured and "measured constraints" not in settings.supports:
        method = Constrained(method, measured)
    return Undoing(method) if task.space.has_function else method
