"""Files that outlast a crash, and locks that do not outlast their holder."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs


def state_folder() -> Path:
    """This user's folder for what must outlast a restart, such as ~/.local/state/spsa-tuner."""
    return platformdirs.user_state_path("spsa-tuner", appauthor=False, ensure_exists=True)


@contextmanager
def locked(path: Path, timeout: float = 0.0) -> Iterator[None]:
    """Hold a lock file against other processes and threads. The holder's death frees it.

    Raises TimeoutError if another still holds it after `timeout` seconds.
    """
    from filelock import FileLock  # slow to import

    with FileLock(path, timeout, thread_local=False):
        yield


def replace_file(path: Path, content: bytes) -> None:
    """Write a file durably and in one step: after a crash it has the old content or the new."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            _sync(file.fileno())
        draft.replace(target)
        _sync_folder(target.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_file(path: Path) -> None:
    """Remove a file, if there is one, so that a power cut does not bring it back."""
    path.unlink(missing_ok=True)
    _sync_folder(path.parent)


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # its fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):  # a network file system has no such cache
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _sync_folder(folder: Path) -> None:
    """A file's name is durable only once its folder is. NTFS keeps names in its journal."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)
