"""Workers' names, and what a name tells of whether its worker still lives."""

import os
import platform
from pathlib import Path


def new_worker() -> str:
    """host:pid:token. The token tells apart the handles of one process."""
    return f"{_host()}:{os.getpid()}:{os.urandom(3).hex()}"


def is_alive(worker: str) -> bool | None:
    """None if that cannot be known: it is on another machine, or is a handle of this process."""
    host, pid, _ = [*worker.split(":"), "", ""][:3]
    if host != _host() or not pid.isdecimal() or int(pid) == os.getpid() or os.name != "posix":
        return None
    try:
        os.kill(int(pid), 0)  # signal 0 only asks whether the process exists
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        return True
    try:
        state = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return True
    return state != "Z"  # killed, but not yet collected by its parent


def _host() -> str:
    return platform.node().replace(":", "-")[:100]
