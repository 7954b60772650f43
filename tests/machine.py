"""What the tests need of the machine."""

import multiprocessing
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


def quick_processes():
    """A multiprocessing context whose processes inherit no state, and start quickly."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.preloaded"])
    return context
