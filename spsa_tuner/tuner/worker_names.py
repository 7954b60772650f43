"""Workers' names, and what a name tells of whether its worker still lives."""

import os
import platform

from spsa_tuner.system.processes import is_running


def new_worker() -> str:
    """host:pid:token. The token tells apart the handles of one process."""
    return f"{_host()}:{os.getpid()}:{os.urandom(3).hex()}"


def is_alive(worker: str) -> bool | None:
    """None if that cannot be known: it is on another machine, or is a handle of this process."""
    host, pid, _ = [*worker.split(":"), "", ""][:3]
    if host != _host() or not pid.isdecimal() or int(pid) == os.getpid():
        return None
    return is_running(int(pid))


def _host() -> str:
    return platform.node().replace(":", "-")[:100]
