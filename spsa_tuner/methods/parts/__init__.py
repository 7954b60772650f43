"""The parts that several methods share: gains, perturbations, refinements and wrappers."""
