"""Workers' names, and what a name tells of whether its worker still lives.

A name is host:pid:token. The token has six random digits, which tell apart the handles of one
process. Digests of the process's namespace and start time follow, since a pid alone may be that
of another container, or of a later process. A name from release 0.1 has no digests.
"""

import os
import platform
import re
import zlib

from spsa_tuner.system.processes import is_running, pid_namespace, start_time

_NAME = re.compile(
    r"(?P<host>[^:]*):(?P<pid>[0-9]+):(?:\w{6}(?:(?P<namespace>\w{4})(?P<start>\w{4}))?)?"
)


def new_worker() -> str:
    pid = os.getpid()
    token = os.urandom(3).hex() + _digest(pid_namespace()) + _digest(start_time(pid) or "")
    return f"{_host()}:{pid}:{token}"


def is_alive(worker: str) -> bool | None:
    """None if that cannot be known: it runs elsewhere, or is a handle of this process."""
    name = _NAME.fullmatch(worker)
    if not name or name["host"] != _host():
        return None
    pid = int(name["pid"])
    if name["namespace"]:
        if name["namespace"] != _digest(pid_namespace()):
            return None
        if (started := start_time(pid)) and name["start"] != _digest(started):
            return False
    return None if pid == os.getpid() else is_running(pid)


def _host() -> str:
    return platform.node().replace(":", "-")[:100]


def _digest(text: str) -> str:
    return f"{zlib.crc32(text.encode()) & 0xFFFF:04x}"
