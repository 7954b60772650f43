"""Running the whole loop for a Python function, here or in parallel."""
