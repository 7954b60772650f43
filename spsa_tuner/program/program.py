"""A user's program, as the evaluator of `run` and `worker`."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp

from spsa_tuner.errors import InputError
from spsa_tuner.program import matches, placeholders
from spsa_tuner.program.hooks import Hook
from spsa_tuner.program.invocation import Command, Invocation, check_variables
from spsa_tuner.program.output import Output, Unreadable, tails
from spsa_tuner.program.placeholders import BOTH_SIDES, ONE_POINT, Values
from spsa_tuner.program.reading import Reader
from spsa_tuner.program.template import Template
from spsa_tuner.program.watchdog import RunRecord, Watchdog
from spsa_tuner.runner.evaluator import Evaluator, Result
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Settings
from spsa_tuner.system.files import state_folder
from spsa_tuner.text import one_line


class Program(Evaluator):
    """Measures one point in a run, or a whole pair if it is a match. Threads may share it.

    Raises:
        InputError: It cannot be started, or its options do not fit together.
    """

    def __init__(self, how: Invocation, notify: Callable[[str], None]) -> None:
        self._how, self._notify = how, notify
        self._templates = [Template(path) for path in how.templates]
        self._command = Command(how, self._templates)
        self._texts = [*how.command[1:], *(template.text for template in self._templates)]
        self._used = set().union(*map(placeholders.words, self._texts))
        self._finish, self._restore = (
            None if line is None else Hook(flag, line, how, self._templates)
            for flag, line in (("--finish", how.finish), ("--restore", how.restore))
        )
        self.applies = self._finish is not None
        self._names: dict[str, None] = {}  # the parameters, once the study is known
        self._start: Values | None = None
        self._watchdog: Watchdog | None = None
        self._noted: set[str] = set()

    @property
    def identity(self) -> str:
        """A study's default name is made from it, so what it holds must stay as it is."""
        how = self._command.how
        passing = [tuple(how.command), (), how.env, how.stdin, how.in_folder]
        reading = [how.output, how.pattern, how.key, how.match, 0.0]
        return ascii([*passing, *reading, *(template.text for template in self._templates)])

    # Before the measurements

    def check(self, settings: Settings) -> None:
        how, names = self._how, dict.fromkeys(settings.parameters.names)
        if not self._names:
            measured = [each.name for each in settings.measured]
            self._reader = Reader(how.pattern, how.key, measured, how.stderr, how.metrics)
            self._check_files(names)
            self._check_match(settings, names)
        self._check_passing(names)
        for hook in filter(None, (self._finish, self._restore)):
            hook.check(names)
        self._settings, self._names = settings, names
        # A change of the study does not alter the values that the system had before this run.
        self._start = {
            **settings.parameters.by_name(settings.parameters.start),
            **(self._start or {}),
        }
        if self._watchdog:
            self._watchdog.set_start(self._start)

    def _check_files(self, names: Mapping[str, None]) -> None:
        how = self._how
        if len({template.name for template in self._templates}) < len(self._templates):
            raise InputError("--template: two of them would be written under the same name")
        finds_folder = how.in_folder or {"folder", "template"} & self._used
        if (self._templates or how.output) and not finds_folder:
            raise InputError(
                f"{'--template' if self._templates else '--result-file'}: the program cannot find "
                "the file; give it {template} or {folder} as an argument, or use --in-folder"
            )
        if "template" in self._used and not self._templates and "template" not in names:
            raise InputError("{template} stands for a filled-in file; name it with --template")

    def _check_match(self, settings: Settings, names: Mapping[str, None]) -> None:
        how = self._how
        self.compares_pairs = how.match or any(placeholders.sides_in(t, names) for t in self._texts)
        if self.compares_pairs:
            if settings.measured or settings.method.points == 1:
                raise InputError(
                    "a match needs a method that measures pairs, and no measured constraint"
                )
            if how.stderr or how.metrics:
                raise InputError("--stderr and --metric describe one point, so not a match")
            self._lineup = matches.Lineup(how.command[1:], names)

    def _check_passing(self, names: Mapping[str, None]) -> None:
        """See that the values reach the program."""
        how, sides = self._command.how, BOTH_SIDES if self.compares_pairs else ONE_POINT
        unreached = [] if how.env or how.stdin else placeholders.unreached(self._used, names, sides)
        if unreached and self._names:
            added = [name for name in names if name not in self._names]
            if lost := placeholders.unreached(self._used, added, sides):
                raise InputError(
                    f"the study has a new parameter, and nothing passes {{{lost[0]}}} to the "
                    "program; add that to the command"
                )
        elif unreached:
            placeholders.check_spelling(self._used, unreached, names, sides)
            if len(unreached) == len(sides) * len(names) and not self._templates:
                self._command = Command(how := replace(how, env=True, stdin=True), [])
                self._note(
                    f"the command has no placeholder such as {{{unreached[0]}}}, so the values go "
                    "as JSON on standard input (--stdin) and as SPSA_* variables (--env)"
                )
            else:
                shown = ", ".join(f"{{{word}}}" for word in unreached[:5])
                more = f" or {len(unreached) - 5} more" if unreached[5:] else ""
                self._note(f"nothing passes {shown}{more} to the program")
        if how.env:
            check_variables(list(names), self.compares_pairs)

    def start(self) -> None:
        record = RunRecord.here(self._how.command, self._how.restore, self._how.grace)
        self._watchdog = watchdog = self._new_watchdog(replace(record, start=self._start))
        try:
            with watchdog.taking_over(self._notify) as abandoned:
                start = next((each.start for each in abandoned if each.start), None)
                if start and self._restore:
                    self._notify("the last run did not put the system back")
                    self._restore.run(start, threading.Event(), watchdog, self._notify)
                elif start and any(each.restore for each in abandoned):
                    self._notify("the last run did not put the system back; --restore is not given")
        except BaseException:
            watchdog.close(is_restored=True)  # the earlier run's record still asks for it
            raise

    def _new_watchdog(self, record: RunRecord) -> Watchdog:
        try:
            return Watchdog(state_folder() / "runs", record)
        except OSError as error:
            trouble = f'cannot keep a record of this run in "{error.filename}": {error.strerror}'
            if self._restore:
                raise InputError(f"--restore: {trouble}") from None
        self._notify(f"{trouble}; after a kill, the next run will not wait for its program")
        return Watchdog(Path(mkdtemp(prefix="spsa-tuner-")), record)

    # Measuring

    def measure(self, point: Point, stop: threading.Event) -> Result | Failed:
        def read(output: Output) -> Result:
            if "gradients" in self._settings.method.feedback and not point.confirming:
                return self._reader.gradient(output, len(point.x))
            return self._reader.loss(output)

        return self._run({"value": point.values}, point.seed, stop, read)

    def compare(self, pair: Pair, stop: threading.Event) -> Result | Failed:
        sides = {"plus": pair.values_plus, "minus": pair.values_minus}
        return self._run(sides, pair.seed_plus, stop, self._read_match)

    def _read_match(self, output: Output) -> Result:
        score = self._reader.match(output)
        if isinstance(score, Result):
            return score
        lead = self._lineup.lead_of_plus(score)
        return Result(matches.difference_of_games(self._settings, lead), source=score.source)

    def _run(
        self,
        sides: Mapping[str, Values],
        seed: int,
        stop: threading.Event,
        read: Callable[[Output], Result],
    ) -> Result | Failed:
        assert self._watchdog
        stdout = self._reader.new_output(self.compares_pairs)
        stderr = Output(matches.WATCHED if self.compares_pairs else (), size=1 << 20)
        outputs = {"stdout": stdout, "stderr": stderr}
        with self._command.run(sides, seed, (stdout, stderr), stop, self._watchdog) as ended:
            trouble, folder = ended
            if trouble is None:
                try:
                    if name := self._how.output:
                        outputs[name] = self._result_file(folder / name)
                    if self.compares_pairs:
                        self._check_games("\n".join(each.text for each in outputs.values()))
                    return read(outputs[name or "stdout"])
                except Unreadable as error:
                    trouble = one_line(str(error))
        return Failed("\n".join([trouble, *tails(outputs)]))

    def _check_games(self, log: str) -> None:
        matches.check_games(log)
        for warning in matches.warnings(log):
            self._note(warning)

    def _result_file(self, path: Path) -> Output:
        output = self._reader.new_output(self.compares_pairs)
        try:
            output.read(path.open("rb"))
        except OSError as error:
            raise Unreadable(f'cannot read its "{self._how.output}": {error.strerror}') from None
        return output

    def _note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self._notify(text)

    # After the measurements

    def finish(self, recommendation: Mapping[str, float], stop: threading.Event) -> None:
        assert self._watchdog
        self._watchdog.begin_ending()
        if self._finish:
            self._finish.run(recommendation, stop, self._watchdog, self._notify)
        if not stop.is_set():
            self._watchdog.close(is_restored=True)
            self._watchdog = None

    def restore(self) -> None:
        if self._watchdog is None:  # the signal came just after a finish that went well
            return
        self._watchdog.begin_ending()
        try:
            if self._restore and self._start:
                self._restore.run(self._start, threading.Event(), self._watchdog, self._notify)
        except BaseException:
            self._watchdog.close(is_restored=False)
            raise
        self._watchdog.close(is_restored=True)
