"""A run as curves: a sample of its history, and the figure that draws it."""
