"""The default method, which has no settings. docs/auto.md explains its parts."""

from typing import ClassVar, Literal, get_args

from spsa_tuner.methods.auto.refinement import MOST_MODELLED, Refinement
from spsa_tuner.methods.auto.stages import Stages
from spsa_tuner.methods.method import Feature, Method, MethodSettings, Task

__all__ = ["MOST_MODELLED", "Auto"]


class Auto(MethodSettings):
    """The default method. It models the loss, and finds its own steps and the noise level.

        Tuner(x0, method=Auto())  # the same as Tuner(x0)

    It begins with a Gaussian process in a trust region, and ends with Newton steps on a local
    quadratic. It is the one method that learns from failures, added rows, priors and guesses.
    """

    kind: Literal["auto"] = "auto"

    supports: ClassVar[frozenset[Feature]] = frozenset(get_args(Feature))

    def build(self, task: Task) -> Method:
        return Stages(task) if task.space.size <= MOST_MODELLED else Refinement(task)
