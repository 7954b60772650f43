"""A user's program, and the ways by which values reach it."""

import json
import math
import os
import re
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from spsa_tuner.errors import InputError
from spsa_tuner.files.text import read_exactly
from spsa_tuner.program import placeholders, process
from spsa_tuner.program.placeholders import BOTH_SIDES, ONE_POINT, Filling, Values, number_text
from spsa_tuner.program.process import Output
from spsa_tuner.program.reading import Reader, Result, Unreadable
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Settings


@dataclass(frozen=True)
class Invocation:
    """How to run a program and read it: the options that `run` and `worker` share."""

    command: Sequence[str]
    templates: Sequence[Path] = ()
    env: bool = False
    stdin: bool = False
    in_folder: bool = False
    output: str | None = None
    pattern: str | None = None
    key: str | None = None
    match: bool = False
    timeout: float = 0.0  # seconds; 0 sets no limit


class Template:
    """A text file with placeholders. Its copies keep its encoding and its line ends."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem if path.suffix in (".in", ".tpl", ".template") else path.name
        self.text, self._encoding = read_exactly(path)

    def filled(self, filling: Filling) -> bytes:
        mark = "\ufeff" if self.text.startswith("\ufeff") else ""
        lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", self.text.removeprefix(mark))
        if lines and not lines[-1].endswith(("\r", "\n")):  # its repeats still need a line each
            end = "\r\n" if "\r\n" in self.text else "\n"
            last = end.join(filling.fill([lines.pop()]))
        else:
            last = ""
        text = mark + "".join(filling.fill(lines)) + last
        return text.encode(self._encoding, "surrogateescape")


class Failure(Exception):
    """The program gave no result. The text says why, and ends with the tail of its output."""


class Program:
    """Measures one point in a run, or a whole pair if it is a match. Threads may share it.

    Raises:
        InputError: It cannot be started, or a placeholder is misspelt.
    """

    def __init__(self, how: Invocation, settings: Settings) -> None:
        self._how, self._settings = how, settings
        self._executable = _find(how.command)
        self.templates = [Template(path) for path in how.templates]
        self._reader = Reader(how.pattern, how.key, [each.name for each in settings.measured])
        texts = [*how.command[1:], *(template.text for template in self.templates)]
        self._used = set().union(*map(placeholders.words, texts))
        names = dict.fromkeys(settings.parameters.names)
        self.is_match = how.match or placeholders.plays_both_sides(self._used, names)
        sides = BOTH_SIDES if self.is_match else ONE_POINT
        unreached = placeholders.unreached(self._used, names, sides)
        self.notes = []
        if unreached and not (how.env or how.stdin):
            placeholders.check_spelling(self._used, unreached, names, sides)
            if len(unreached) == len(sides) * len(names) and not self.templates:
                self._how = replace(how, env=True, stdin=True)
                self.notes.append(
                    f"the command has no placeholder such as {{{unreached[0]}}}, so the values go "
                    "as JSON on standard input (--stdin) and as SPSA_* variables (--env)"
                )
            else:
                shown = ", ".join(f"{{{word}}}" for word in unreached[:5])
                more = f" or {len(unreached) - 5} more" if unreached[5:] else ""
                self.notes.append(f"nothing passes {shown}{more} to the program")
        self._check()

    @property
    def identity(self) -> str:
        """Equal for two programs that are run and read in the same way."""
        how = replace(self._how, command=tuple(self._how.command), templates=(), timeout=0.0)
        return ascii([*vars(how).values(), *(template.text for template in self.templates)])

    def _check(self) -> None:
        how, names = self._how, self._settings.parameters.names
        if not how.timeout >= 0:
            raise InputError(f"--timeout: expected seconds, or 0 for no limit, got {how.timeout}")
        if len({template.name for template in self.templates}) < len(self.templates):
            raise InputError("--template: two of them would be written under the same name")
        finds_folder = how.in_folder or {"folder", "template"} & self._used
        if (self.templates or how.output) and not finds_folder:
            raise InputError(
                f"{'--template' if self.templates else '--result-file'}: the program cannot find "
                "the file; give it {template} or {folder} as an argument, or use --in-folder"
            )
        if "template" in self._used and not self.templates and "template" not in names:
            raise InputError("{template} stands for a filled-in file; name it with --template")
        if how.output and (Path(how.output).is_absolute() or ".." in Path(how.output).parts):
            raise InputError(
                f'--result-file: expected a name inside {{folder}}, got "{how.output}"'
            )
        if self.is_match and (self._settings.measured or self._settings.method.points == 1):
            raise InputError(
                "a match needs a method that measures pairs, and no measured constraint"
            )
        if how.env:
            owners = {} if self.is_match else {_variable("seed"): "the seed"}
            for name in names:
                if (other := owners.setdefault(_variable(name), f'"{name}"')) != f'"{name}"':
                    raise InputError(f'--env: {other} and "{name}" would both be {_variable(name)}')

    def measure(self, job: Pair | Point, stop: threading.Event) -> Result:
        """Raises Failure if the run gave no result."""
        how = self._how
        if isinstance(job, Pair):
            seed, sides = job.seed_plus, {"plus": job.values_plus, "minus": job.values_minus}
        else:
            seed, sides = job.seed, {"value": job.values}
        stdout, stderr = self._reader.new_output(self.is_match), Output()
        with ExitStack() as stack:
            scratch = TemporaryDirectory(prefix="spsa-tuner-", ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(scratch))
            extras: dict[str, float | str] = {"seed": seed, "folder": str(folder)}
            if self.templates:
                extras["template"] = str(folder / self.templates[0].name)
            filling = Filling(sides, extras)
            for template in self.templates:
                (folder / template.name).write_bytes(template.filled(filling))
            stdin = stack.enter_context(TemporaryFile()) if how.stdin else None
            if stdin:
                by_side = {"x" if side == "value" else side: x for side, x in sides.items()}
                stdin.write(json.dumps({**by_side, "seed": seed}).encode() + b"\n")
                stdin.seek(0)
            try:
                trouble = process.run(
                    [self._executable, *filling.fill(how.command[1:])],
                    stdin=stdin,
                    stdout=stdout,
                    stderr=stderr,
                    variables=dict(_variables(sides, seed)) if how.env else {},
                    folder=folder if how.in_folder else None,
                    timeout=how.timeout or math.inf,
                    stop=stop,
                )
            except OSError as error:  # no point is to blame, so no pair fails
                raise InputError(f'cannot start "{how.command[0]}": {error.strerror}') from None
            if trouble is None:
                try:
                    return self._read(job, self._written(folder) if how.output else stdout)
                except Unreadable as error:
                    trouble = str(error)
        tails = [f"  stdout| {line}" for line in stdout.tail()]
        tails += [f"  stderr| {line}" for line in stderr.tail()]
        raise Failure("\n".join([trouble, *tails]))

    def _written(self, folder: Path) -> Output:
        output = self._reader.new_output(self.is_match)
        try:
            output.read((folder / str(self._how.output)).open("rb"))
        except OSError as error:
            raise Unreadable(f'cannot read its "{self._how.output}": {error.strerror}') from None
        return output

    def _read(self, job: Pair | Point, output: Output) -> Result:
        if self.is_match:
            return self._reader.match(output)
        if "gradients" in self._settings.method.feedback and not job.confirming:
            return self._reader.gradient(output, len(self._settings.parameters))
        return self._reader.loss(output)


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
