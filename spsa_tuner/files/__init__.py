"""The files that people bring, and those that they take away."""
