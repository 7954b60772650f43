"""A generator by the gest-api standard, which libEnsemble, Xopt and Optimas can drive."""

from spsa_tuner.extras import needs_extra

with needs_extra("gest", "GestGenerator"):
    from spsa_tuner.integrations.gest.generator import GestGenerator

__all__ = ["GestGenerator"]
