"""The list of methods, and the way from settings to a running one."""

from collections.abc import Sequence

from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Method, MethodSettings, Task
from spsa_tuner.methods.spsa import SPSA
from spsa_tuner.space.constraints import MeasuredConstraint

METHODS: dict[str, type[MethodSettings]] = {
    "spsa": SPSA,
}
DEFAULT_METHOD = "spsa"


def build_method(
    settings: MethodSettings, task: Task, measured: Sequence[MeasuredConstraint]
) -> Method:
    if measured:
        raise InputError("constraints: measured constraints are not supported")
    return settings.build(task)
