"""How processes are started, asked to end, and known to live."""

import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path

# How a process is asked to end: Ctrl-C, a service manager, and a closed terminal or Ctrl-Break.
STOP_SIGNALS: tuple[signal.Signals, ...] = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
)

# A forked worker can run a lambda or a closure, but only Linux's system libraries survive a fork.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def is_running(pid: int) -> bool:
    """Whether a process lives. One that has ended, and awaits its parent's `wait`, does not."""
    import psutil  # slow to import

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.AccessDenied:
        return True
    except (psutil.NoSuchProcess, OverflowError):
        return False


def start_time(pid: int) -> str | None:
    """What tells a process from a later one with the same id, or None if it cannot be read."""
    if sys.platform == "linux":  # in ticks since the boot, which setting the clock does not move
        try:
            return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[19].decode()
        except OSError:
            return None
    import psutil

    try:
        return f"{psutil.Process(pid).create_time():.2f}"
    except (psutil.Error, OverflowError):
        return None


def pid_namespace() -> str:
    """What tells apart the containers and boots of a Linux host, which each count ids anew."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text("ascii")
        return boot + os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def around_fork(
    before: Callable[[], None] = lambda: None,
    in_parent: Callable[[], None] = lambda: None,
    in_child: Callable[[], None] = lambda: None,
) -> None:
    """Have these called at each fork of this process. Windows has none."""
    if sys.platform != "win32":
        os.register_at_fork(before=before, after_in_parent=in_parent, after_in_child=in_child)
