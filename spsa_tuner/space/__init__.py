"""Parameters, scaling, constraints and projection."""
