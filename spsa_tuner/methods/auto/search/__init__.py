"""The first stage: a Gaussian process in a trust region, for when measurements are few."""
