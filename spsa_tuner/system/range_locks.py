"""Locks on bytes of a file, which hold whatever else the process does with that file.

POSIX drops all of a process's locks on a file once the process closes *any* descriptor of it.
Linux also has locks that belong to one open file description (OFD), and those are used here.
macOS gets POSIX's, so a caller takes them again before it relies on them. On Windows no lock is
dropped and no open file can be deleted, so there is nothing to do.
"""

import errno
import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_FLOCK = struct.Struct("hhqqi0q")  # Linux's struct flock: type, whence, start, length, pid


def may_write(path: Path) -> bool:
    return os.access(path, os.W_OK, effective_ids=os.access in os.supports_effective_ids)


class RangeLocks:
    """One open file. No call waits: False means that another holder is in the way."""

    def __init__(self, path: Path, flags: int) -> None:
        self._descriptor = os.open(path, flags, 0o644)
        self._has_ofd = sys.platform == "linux"
        if sys.platform == "win32":  # an open descriptor would keep the file from being deleted
            os.close(self._descriptor)

    def is_on(self, path: Path) -> bool:
        """Whether the path still leads to this file."""
        if sys.platform != "win32":
            with suppress(OSError):
                return os.path.samestat(os.fstat(self._descriptor), path.stat())
        return False

    def share(self, span: range) -> bool:
        return sys.platform == "win32" or self._set(
            fcntl.F_RDLCK, fcntl.LOCK_SH | fcntl.LOCK_NB, span
        )

    def exclude(self, span: range) -> bool:
        return sys.platform == "win32" or self._set(
            fcntl.F_WRLCK, fcntl.LOCK_EX | fcntl.LOCK_NB, span
        )

    def release(self, span: range) -> None:
        if sys.platform != "win32":
            self._set(fcntl.F_UNLCK, fcntl.LOCK_UN, span)

    def is_surely_free(self, span: range) -> bool:
        """Whether nobody else has a lock there, this process included. Only Linux can tell."""
        if sys.platform == "linux" and self._has_ofd:
            question = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, span.start, len(span), 0)
            answer = fcntl.fcntl(self._descriptor, fcntl.F_OFD_GETLK, question)
            return bool(_FLOCK.unpack(answer)[0] == fcntl.F_UNLCK)
        return False

    def _set(self, kind: int, operation: int, span: range) -> bool:
        try:
            if sys.platform == "linux" and self._has_ofd:
                request = _FLOCK.pack(kind, os.SEEK_SET, span.start, len(span), 0)
                fcntl.fcntl(self._descriptor, fcntl.F_OFD_SETLK, request)
            elif sys.platform != "win32":
                fcntl.lockf(self._descriptor, operation, len(span), span.start)
        except (BlockingIOError, PermissionError):
            return False
        except OSError as error:
            if error.errno != errno.EINVAL or not self._has_ofd:
                raise
            self._has_ofd = False  # as in some sandboxes
            return self._set(kind, operation, span)
        return True

    def close(self) -> None:
        """This drops the POSIX locks that the rest of the process holds on the file."""
        if sys.platform != "win32":
            os.close(self._descriptor)
