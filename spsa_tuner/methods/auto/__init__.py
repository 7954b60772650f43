"""The default method, which has no settings. docs/auto.md explains its parts."""

from typing import Literal

from spsa_tuner.methods.auto.modelling import Modelling
from spsa_tuner.methods.auto.sweeping import Sweeping
from spsa_tuner.methods.method import Method, MethodSettings, Task

MOST_MODELLED = 128  # parameters


class Auto(MethodSettings):
    """Pairs that feed a local model of the loss. It finds its own step, perturbation and noise."""

    kind: Literal["auto"] = "auto"

    def build(self, task: Task) -> Method:
        return Modelling(task) if task.space.size <= MOST_MODELLED else Sweeping(task)
