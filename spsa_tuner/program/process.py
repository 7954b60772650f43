"""One run of a program, which leaves no process behind."""

import io
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

KEPT = 1 << 20  # bytes at the end of an output
_GRACE = 2.0  # seconds from SIGTERM to SIGKILL, for a program to return a licence or end its jobs
_POLL = 0.05
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Output:
    """The end of a stream of any length, and the last match of each pattern in all of it."""

    def __init__(self, patterns: Sequence[re.Pattern[str]] = ()) -> None:
        self._kept = bytearray()
        self._dropped: dict[re.Pattern[str], re.Match[str] | None] = dict.fromkeys(patterns)

    def read(self, stream: IO[bytes]) -> None:
        assert isinstance(stream, io.BufferedReader)
        with stream:
            while chunk := stream.read1(KEPT):
                self._kept += chunk
                if len(self._kept) > 2 * KEPT:
                    self._drop(self._kept.rfind(b"\n", 0, -KEPT) + 1 or KEPT)

    def _drop(self, count: int) -> None:
        if self._dropped:
            text = _decode(self._kept[:count])
            self._dropped = {p: last_match(p, text) or old for p, old in self._dropped.items()}
        del self._kept[:count]

    @property
    def text(self) -> str:
        return _decode(self._kept)

    def last(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return last_match(pattern, self.text) or self._dropped[pattern]

    def tail(self) -> list[str]:
        """The last few lines, safe to print."""
        lines = [line for line in self.text[-1500:].expandtabs().splitlines() if line.strip()]
        return ["".join(filter(str.isprintable, line[-200:])) for line in lines[-5:]]


def _decode(data: bytearray) -> str:
    text = data.decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    return _COLOUR.sub("", text).replace("−", "-")


def last_match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    found = None
    for found in pattern.finditer(text):  # noqa: B007
        pass
    return found


def run(
    command: Sequence[str],
    *,
    stdin: IO[bytes] | None,
    stdout: Output,
    stderr: Output,
    variables: Mapping[str, str],
    folder: Path | None,
    timeout: float,
    stop: threading.Event,
) -> str | None:
    """Run until the program ends, time is up, or `stop` is set. Returns what went wrong."""
    process = subprocess.Popen(
        command,
        stdin=stdin or subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={k: v for k, v in os.environ.items() if k != "SPSA_TUNER_TOKEN"} | dict(variables),
        cwd=folder,
        start_new_session=True,  # a group of its own, which a terminal's Ctrl-C does not reach
    )
    readers = [
        threading.Thread(target=output.read, args=(pipe,), daemon=True)
        for output, pipe in ((stdout, process.stdout), (stderr, process.stderr))
    ]
    try:
        for reader in readers:
            reader.start()
        deadline, code = time.monotonic() + timeout, None
        while code is None and not stop.is_set() and time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                code = process.wait(_POLL)
        if code is not None:
            _join(readers)  # a filter such as tee may still be passing on the last lines
    finally:
        _end_group(process)
    _join(readers)
    if code is None:
        return f"it passed the time limit of {timeout:g} s (--timeout)"
    if code < 0:
        return f"it was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"it exited with code {code}" if code else None


def _join(readers: list[threading.Thread]) -> None:
    """Not for ever: a process that was left running can hold the pipes open."""
    deadline = time.monotonic() + _GRACE
    for reader in readers:
        reader.join(max(0.0, deadline - time.monotonic()))


def _end_group(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):  # either means that nothing is left
            os.killpg(process.pid, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE)
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
