"""What a fork server imports once, so that each of its processes starts in milliseconds."""

# ruff: noqa: F401
import psycopg
import pytest

from spsa_tuner import Server, Tuner, connect, open_storage
from tests.losses import finish

finish(Tuner([0.0], method="spsa", budget=2))  # for what is imported on first use
