import subprocess
import sys

from spsa_tuner.tuner import worker_names
from spsa_tuner.tuner.worker_names import is_alive, new_worker

NAME_AND_WAIT = "from spsa_tuner.tuner.worker_names import *; input(new_worker() + '\\n')"


def test_a_name_tells_whether_its_own_process_lives_and_not_one_with_the_same_id(monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", NAME_AND_WAIT], **pipes) as process:
        name = process.stdout.readline().strip()
        of_release_0_1 = name[:-8]
        assert is_alive(name) is is_alive(of_release_0_1) is True
        with monkeypatch.context() as patch:
            patch.setattr(worker_names, "start_time", lambda pid: "a later process")
            assert is_alive(name) is False
        process.communicate("\n")
    assert is_alive(name) is is_alive(of_release_0_1) is False
    assert is_alive(f"another-{name}") is is_alive("rig 2") is is_alive(new_worker()) is None
    monkeypatch.setattr(worker_names, "pid_namespace", lambda: "another container")
    assert is_alive(name) is None
