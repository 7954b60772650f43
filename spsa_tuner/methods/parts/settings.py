"""The settings that the classical methods share."""

from typing import Annotated, TypeAlias

from pydantic import Field

from spsa_tuner.methods.method import MethodSettings

Positive: TypeAlias = Annotated[float, Field(gt=0)]
PerParameter: TypeAlias = Positive | tuple[Positive, ...]
Exponent: TypeAlias = Annotated[float, Field(ge=0, le=10)]


class DescentSettings(MethodSettings):
    """The settings that the classical methods share. Give them to any of those, such as `SPSA`.

    Each step is θ ← Π(θ − a_k ĝ), where a_k = a / (k + 1 + A)^alpha. A pair is θ ± c_k Δ, where
    c_k = c / (k + 1)^gamma.

    Gains that are given apply exactly, in the user's units. Those left out are chosen.

    Attributes:
        a: The step gain, for all parameters or for each.
        c: The perturbation's size, for all parameters or for each.
        A: It slows the early decay of a_k. Left out, it is a tenth of the budget's iterations.
        alpha: How fast the steps shrink; 0.602 by default.
        gamma: How fast the pairs narrow; 0.101 by default. With both 0 the gains are constant,
            which tracks a plant that drifts.
        average_gradients: How many gradient estimates are averaged for one step.
        smoothing: The weight of the past in ḡ ← smoothing · ḡ + (1 − smoothing) · ĝ.
        average_from: Recommend the mean of the centres that follow this iteration.
        cut_step: Shorten a step to this Euclidean length.
        block_step: Refuse a step that is longer than this.
        block_loss: Measure each step with one more pair, and refuse it if the loss is worse
            by more than this.
        b: Add b_k · N(0, I) to each step, b_k = b / ((k + 1)^(alpha/2) ln(k + 2)), to escape
            local minima. For all parameters or for each.
    """

    a: PerParameter | None = None
    c: PerParameter | None = None
    A: float | None = Field(default=None, ge=0, le=1e15)
    alpha: Exponent = 0.602
    gamma: Exponent = 0.101
    average_gradients: int = Field(default=1, ge=1, lt=2**31)
    smoothing: float = Field(default=0.0, ge=0, lt=1)
    average_from: int | None = Field(default=None, ge=0, lt=2**63)
    cut_step: Positive | None = None
    block_step: Positive | None = None
    block_loss: float | None = Field(default=None, ge=0)
    b: PerParameter | None = None
