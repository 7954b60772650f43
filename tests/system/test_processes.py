import subprocess
import sys
import time

from spsa_tuner.system.processes import is_running


def test_a_process_that_has_ended_is_not_running_even_before_it_is_waited_for():
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as child:
        assert is_running(child.pid)
        child.kill()
        deadline = time.monotonic() + 30
        while is_running(child.pid):
            assert time.monotonic() < deadline
            time.sleep(0.01)
    assert not is_running(10**30)
