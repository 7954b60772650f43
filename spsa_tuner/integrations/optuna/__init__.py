"""A sampler for Optuna, in which each trial measures one point of a study."""

from spsa_tuner.extras import needs_extra

with needs_extra("optuna", "OptunaSampler"):
    from spsa_tuner.integrations.optuna.sampler import OptunaSampler

__all__ = ["OptunaSampler"]
