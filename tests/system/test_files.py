import os
import subprocess
import sys

import pytest

from spsa_tuner.system.files import locked, remove_file, replace_file

HOLD_THE_LOCK = """
import sys
from spsa_tuner.system.files import locked
with locked(sys.argv[1]):
    input("held\\n")
"""


def test_a_lock_has_one_holder_and_is_freed_by_its_death(tmp_path):
    path, pipes = tmp_path / "lock", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD_THE_LOCK, path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(TimeoutError), locked(path):
            pass
        holder.kill()
    with locked(path, timeout=10), pytest.raises(TimeoutError), locked(path):
        pass


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    path = tmp_path / "safe.json"
    replace_file(path, b"old")

    def full_disk(descriptor):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", full_disk)
        replace_file(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
    replace_file(path, b"new")
    assert path.read_bytes() == b"new"
    remove_file(path)
    remove_file(path)
    assert list(tmp_path.iterdir()) == []
