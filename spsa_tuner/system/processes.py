"""How processes are started, asked to end, and known to live."""

import signal
import sys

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
