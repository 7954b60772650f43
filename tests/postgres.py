"""A real PostgreSQL server for tests and benchmarks, on loopback, in a temporary folder."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path


def find_postgres():
    """The folder that holds initdb and pg_ctl, or None."""
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    return found[-1].resolve().parent if found else None


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class PostgresServer:
    def __init__(self):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="spsa-postgres-")), free_port()
        self._numbers = itertools.count()
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)

    def _run(self, program, *arguments):
        command = [find_postgres() / program, "-D", self.folder / "data", *arguments]
        # Popen's `user` needs a true fork, whose child may crash while gRPC is at work here.
        switch = ["setpriv", "--reuid", self._user, "--regid", self._user, "--init-groups"]
        command = [*switch, *command] if self._user else command
        subprocess.run(command, check=True, capture_output=True, cwd=self.folder)

    def __enter__(self):
        self._run("initdb", "-A", "trust", "-U", "tuner", "-E", "UTF8", "--no-locale", "--no-sync")
        self.start()
        return self

    def __exit__(self, *exception):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder}"
        self._run("pg_ctl", "-o", options, "-l", self.folder / "log", "-w", "start")

    def crash(self):
        """Stop without a checkpoint, so that the next start has to recover."""
        self._run("pg_ctl", "-m", "immediate", "-w", "stop")

    def new_url(self):
        """The URL of an empty schema."""
        import psycopg

        url, schema = f"postgresql://tuner@127.0.0.1:{self.port}/postgres", next(self._numbers)
        with psycopg.connect(url) as connection:
            connection.execute(f"CREATE SCHEMA s{schema}")
        return f"{url}?options=-csearch_path%3Ds{schema}"
