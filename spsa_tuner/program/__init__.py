"""Measuring by running a program: values go in, and a result is read from its output."""
