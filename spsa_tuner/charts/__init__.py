"""A run as curves: a sample of its history, the series and paths in it, and their figure."""
