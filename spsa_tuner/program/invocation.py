"""How a program is run and read, and the ways by which values reach it."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from spsa_tuner.errors import InputError
from spsa_tuner.program import process
from spsa_tuner.program.output import Output
from spsa_tuner.program.placeholders import Filling, Values, number_text
from spsa_tuner.program.template import Template
from spsa_tuner.program.watchdog import Watchdog

DEFAULT_GRACE = 30.0


@dataclass(frozen=True)
class Invocation:
    """The options that `run` and `worker` share. Times are in seconds."""

    command: Sequence[str]
    templates: Sequence[Path] = ()
    env: bool = False
    stdin: bool = False
    in_folder: bool = False
    output: str | None = None
    pattern: str | None = None
    key: str | None = None
    match: bool = False
    timeout: float = 0.0  # 0 sets no limit
    grace: float = DEFAULT_GRACE
    stderr: str | None = None
    metrics: Sequence[str] = ()
    finish: str | None = None
    restore: str | None = None

    def __post_init__(self) -> None:
        if not self.timeout >= 0:
            raise InputError(f"--timeout: expected seconds, or 0 for no limit, got {self.timeout}")
        if not 0 <= self.grace < math.inf:
            raise InputError(f"--grace: expected seconds, not below 0, got {self.grace}")
        if self.output and (Path(self.output).anchor or ".." in Path(self.output).parts):
            raise InputError(
                f'--result-file: expected a name inside {{folder}}, got "{self.output}"'
            )


class Command:
    """A program with its arguments and templates, whose placeholders are filled in for each run.

    Raises:
        InputError: There is no such program.
    """

    def __init__(self, how: Invocation, templates: Sequence[Template]) -> None:
        self.how, self._templates, self._executable = how, templates, _find(how.command)

    @contextmanager
    def run(
        self,
        sides: Mapping[str, Values],
        seed: int,
        outputs: tuple[Output, Output],
        stop: threading.Event,
        watchdog: Watchdog,
    ) -> Iterator[tuple[str | None, Path]]:
        """Run it to its end. Gives what went wrong, and its folder, which lasts for the block."""
        how = self.how
        with ExitStack() as stack:
            scratch = TemporaryDirectory(prefix="spsa-tuner-", ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(scratch))
            extras: dict[str, float | str] = {"seed": seed, "folder": str(folder)}
            if self._templates:
                extras["template"] = str(folder / self._templates[0].name)
            filling = Filling(sides, extras)
            for template in self._templates:
                (folder / template.name).write_bytes(template.filled(filling))
            stdin = stack.enter_context(TemporaryFile()) if how.stdin else None
            if stdin:
                by_side = {"x" if side == "value" else side: x for side, x in sides.items()}
                stdin.write(json.dumps({**by_side, "seed": seed}).encode() + b"\n")
                stdin.seek(0)
            trouble = process.run(
                [self._executable, *filling.fill(how.command[1:])],
                stdin=stdin,
                outputs=outputs,
                variables=dict(_variables(sides, seed)) if how.env else {},
                folder=folder if how.in_folder else None,
                timeout=how.timeout or math.inf,
                grace=how.grace,
                stop=stop,
                watchdog=watchdog,
            )
            yield trouble, folder


def check_variables(names: Sequence[str], is_match: bool) -> None:
    """Refuse two parameters whose names give the same variable."""
    owners = {} if is_match else {_variable("seed"): "the seed"}
    for name in names:
        if (other := owners.setdefault(_variable(name), f'"{name}"')) != f'"{name}"':
            raise InputError(f'--env: {other} and "{name}" would both be {_variable(name)}')


def _find(command: Sequence[str]) -> str:
    if not command:
        raise InputError("give the program to run after --, as in: -- ./sim --kp {kp}")
    if found := shutil.which(name := command[0]):
        return os.path.abspath(found)
    if os.path.isfile(name):
        why = "it is not executable" if os.sep in name else f"write ./{name} for the one here"
    elif " " in name:
        why = "no shell splits it, so give each argument by itself"
    else:
        why = "there is no such program"
    raise InputError(f'cannot start "{name}": {why}')


def _variable(name: str) -> str:
    return "SPSA_" + re.sub("[^A-Z0-9]", "_", name.upper())


def _variables(sides: Mapping[str, Values], seed: int) -> Iterator[tuple[str, str]]:
    yield _variable("seed"), str(seed)
    for side, values in sides.items():
        for name, value in values.items():
            yield _variable(name if side == "value" else f"{side}_{name}"), number_text(value)
