"""The commands of --finish and --restore, which leave a system with one set of values."""

import os
import shlex
import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from spsa_tuner.errors import InputError, TunerError
from spsa_tuner.program import placeholders
from spsa_tuner.program.invocation import Command, Invocation
from spsa_tuner.program.output import Output, tails
from spsa_tuner.program.placeholders import ONE_POINT, Values
from spsa_tuner.program.template import Template
from spsa_tuner.program.watchdog import Watchdog

_SHELL_SYNTAX = ("&&", "||", "|", ";", "&", ">", ">>", "<", "2>", "2>&1")


class Hook:
    """It gets the values in every way: by placeholder, in variables and on standard input.

    Raises:
        InputError: The line cannot be split into a program and its arguments.
    """

    def __init__(
        self, flag: str, line: str, how: Invocation, templates: Sequence[Template]
    ) -> None:
        self._flag = flag
        try:
            how = replace(how, command=_split(line), env=True, stdin=True, in_folder=False)
            self._command = Command(how, templates)
        except ValueError as error:
            raise InputError(f"{flag}: {error}") from None

    def check(self, names: Collection[str]) -> None:
        """A misspelt placeholder must not wait to be found until the system needs restoring."""
        used = set().union(*map(placeholders.words, self._command.how.command[1:]))
        missing = placeholders.unreached(used, names, ONE_POINT)
        try:
            placeholders.check_spelling(used, missing, names, ONE_POINT)
        except InputError as error:
            raise InputError(f"{self._flag}: {error}") from None

    def run(
        self,
        values: Values,
        stop: threading.Event,
        watchdog: Watchdog,
        notify: Callable[[str], None],
    ) -> None:
        """Raises TunerError if the command fails."""
        notify(f"running {self._flag}")
        outputs = Output(), Output()
        with self._command.run({"value": values}, 1, outputs, stop, watchdog) as (trouble, _):
            printed = tails({"stdout": outputs[0], "stderr": outputs[1]})
        if trouble and not stop.is_set():
            raise TunerError("\n".join([f"{self._flag} failed: {trouble}", *printed]))
        for line in printed:
            notify(line)


def _split(line: str) -> list[str]:
    """As a shell splits words, except that a backslash stays where paths are written with it."""
    words = shlex.split(line.replace("\\", "\\\\") if os.sep == "\\" else line)
    if not words:
        raise InputError("expected a command")
    if syntax := next((word for word in words if word in _SHELL_SYNTAX), None):
        raise InputError(f"no shell runs it, so {syntax} would be an argument; use sh -c '...'")
    return words
