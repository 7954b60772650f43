"""What the tests need of the machine."""

import os
import shutil

import pytest


def missing(what):
    """Skip for want of something; in CI, which installs it all, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def require(program):
    """The path of a system program."""
    return shutil.which(program) or missing(f"the program {program}")
