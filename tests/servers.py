"""Real server processes on loopback, for tests and benchmarks."""

import os
import subprocess
import sys

from tests.postgres import free_port

COMMAND = [sys.executable, "-m", "spsa_tuner"]


class ServerProcess:
    """`spsa-tuner serve`, which keeps its port when it is started again."""

    def __init__(self, storage, *flags, log=subprocess.DEVNULL, **variables):
        self.address = f"127.0.0.1:{free_port()}"
        self._command = [*COMMAND, "serve", "--storage", storage, "--listen", self.address, *flags]
        self._log, self._variables = log, os.environ | variables

    def start(self):
        """False if it could not, as when its database is down."""
        self.process = subprocess.Popen(
            self._command, stdout=subprocess.PIPE, stderr=self._log, text=True, env=self._variables
        )
        return self.process.stdout.readline() == f"listening on {self.address}\n"

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def __enter__(self):
        assert self.start()
        return self

    def __exit__(self, *exception):
        if self.process.returncode is None:
            self.kill()
