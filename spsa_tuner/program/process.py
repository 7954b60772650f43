"""One run of a program, which leaves no process behind."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from spsa_tuner.errors import InputError
from spsa_tuner.program.output import Output
from spsa_tuner.program.watchdog import Watchdog
from spsa_tuner.system.process_tree import ProcessTree

_POLL = 0.05  # seconds between looks at `stop`
_LAST_LINES = 2.0  # seconds for a filter such as tee to pass on the output after the program's end
_SECRETS = ("SPSA_TUNER_TOKEN",)


def run(
    command: Sequence[str],
    *,
    stdin: IO[bytes] | None,
    outputs: tuple[Output, Output],
    variables: Mapping[str, str],
    folder: Path | None,
    timeout: float,
    grace: float,
    stop: threading.Event,
    watchdog: Watchdog,
) -> str | None:
    """Run until the program ends, time is up, or `stop` is set. Returns what went wrong.

    Raises:
        InputError: It cannot be started, for which no point is to blame.
    """
    if stop.is_set():
        return "the run was stopped"
    inherited = {name: value for name, value in os.environ.items() if name not in _SECRETS}
    tree, code = ProcessTree(), None
    watchdog.watch(tree)
    try:
        process, streams = tree.start(
            command, variables=inherited | dict(variables), folder=folder, stdin=stdin
        )
    except OSError as error:
        watchdog.forget(tree)
        raise InputError(f'cannot start "{command[0]}": {error.strerror}') from None
    readers = [
        threading.Thread(target=output.read, args=(stream,), daemon=True)
        for output, stream in zip(outputs, streams, strict=True)
    ]
    try:
        for reader in readers:
            reader.start()
        watchdog.watch(tree)
        deadline = time.monotonic() + timeout
        while code is None and not stop.is_set() and time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                code = process.wait(_POLL)
    finally:
        if code is None or not _have_ended(readers) or tree.group_lives():
            if stop.is_set():
                watchdog.begin_ending()
            tree.end(grace, on_asked=watchdog.watch)
            process.poll()
            _have_ended(readers)
        watchdog.forget(tree)
    if code is None and stop.is_set():
        return "the run was stopped"
    if code is None:
        return f"it passed the time limit of {timeout:g} s (--timeout)"
    if code < 0:
        return f"it was ended by signal {-code} ({signal.strsignal(-code)})"
    return f"it exited with code {code}" if code else None


def _have_ended(readers: list[threading.Thread]) -> bool:
    """It does not wait for ever, since a process that was left running holds the pipes open."""
    deadline = time.monotonic() + _LAST_LINES
    for reader in readers:
        reader.join(max(0.0, deadline - time.monotonic()))
    return not any(reader.is_alive() for reader in readers)
