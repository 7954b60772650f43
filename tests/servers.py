"""Real server processes on loopback, and a client of their HTTP API, for tests and benchmarks."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from http.client import HTTPConnection, HTTPSConnection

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


class HttpClient:
    """Calls the HTTP API on one connection, as a program without gRPC would."""

    def __init__(self, address, context=None, **headers):
        kind = partial(HTTPSConnection, context=context) if context else HTTPConnection
        self.connection = kind(address, timeout=60)
        self._headers = {"Content-Type": "application/json", **headers}

    def send(self, path, body=b"{}", method="POST", **headers):
        """The status, and the reply's JSON."""
        self.connection.request(method, path, body, self._headers | headers)
        self.response = self.connection.getresponse()
        return self.response.status, json.load(self.response)

    def call(self, rpc, **fields):
        status, reply = self.send(f"/v1/{rpc}", json.dumps(fields).encode())
        assert status == 200, reply
        return reply

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.connection.close()


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def queued(server):
    """How many calls wait in a `Server` of this process."""
    return sum(map(len, list(server._servicer.waiting._queues.values())))
