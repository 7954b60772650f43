"""`spsa-tuner run` and `spsa-tuner worker`: tuning a program."""

from __future__ import annotations

import functools
import hashlib
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spsa_tuner import Tuner, TunerError
from spsa_tuner.cli.create import Definition, definition_options
from spsa_tuner.cli.options import (
    Location,
    json_option,
    location_options,
    name_option,
    with_options,
)
from spsa_tuner.cli.output import note, print_status, progress_bar
from spsa_tuner.runner.minimize import default_budget
from spsa_tuner.storage.format import encode
from spsa_tuner.tuner.tuner import DEFAULT_NAME

if TYPE_CHECKING:
    from spsa_tuner.program.program import Invocation, Program

_OPTIONS = [
    click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        default=1,
        metavar="N",
        help="How many copies of the program run at once.",
    ),
    click.option(
        "--timeout",
        type=float,
        default=3600,
        show_default=True,
        metavar="SECONDS",
        help="The time limit of one run of the program; 0 sets none.",
    ),
    click.option(
        "--template",
        "templates",
        type=click.Path(path_type=Path),
        multiple=True,
        help="A file with placeholders. Its filled-in copy is {template}, in the fresh {folder}.",
    ),
    click.option("--env", is_flag=True, help="Pass the values as SPSA_KP, SPSA_SEED and so on."),
    click.option("--stdin", is_flag=True, help='Pass {"x": {"kp": 2.0}, "seed": 7} as input.'),
    click.option("--in-folder", is_flag=True, help="Start each run in its own {folder}."),
    click.option(
        "--pattern", metavar="REGEX", help="Read the loss from this pattern's last match."
    ),
    click.option("--key", help="Read the loss from this key of printed JSON, such as stats.cost."),
    click.option(
        "--result-file",
        "output",
        metavar="NAME",
        help="Read this file in {folder}, not what is printed.",
    ),
    click.option(
        "--match",
        is_flag=True,
        help="One run compares both points of a pair. {plus} and {minus} imply it.",
    ),
    click.argument("command", nargs=-1, metavar="-- PROGRAM [ARGUMENT]..."),
]


def _program_options(function: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(function)
    def with_invocation(**options: Any) -> None:
        from spsa_tuner.program.program import Invocation

        given = {field.name: options.pop(field.name) for field in fields(Invocation)}
        function(how=Invocation(**given), **options)

    return with_options(_OPTIONS, with_invocation)


@click.command()
@definition_options
@_program_options
@click.option(
    "--confirm",
    type=click.IntRange(min=2),
    metavar="PAIRS",
    help="Then compare the result with the start, on this many fresh pairs.",
)
@json_option
def run(
    definition: Definition, how: Invocation, workers: int, confirm: int | None, as_json: bool
) -> None:
    """Tune a program, whose loss is the last number that it prints.

    \b
      spsa-tuner run study.toml --budget 400 -- ./sim --kp {kp} --seed {seed}

    FILE is a TOML study, a table with the columns name,start,lower,upper, or a Fishtest or
    OpenBench list. No shell is involved. A run that crashes, hangs or prints no number fails its
    pair, and the tuning goes on.

    Ctrl-C is safe, and the same command resumes. Without --storage or --server, study.toml is kept
    in ./study.db. The budget defaults to 1,000, or 20 for each parameter if that is more.
    """
    from spsa_tuner.program.program import Program

    program, location, name = (
        Program(how, definition.settings),
        definition.location,
        definition.name,
    )
    if location.storage is None and location.server is None:
        location = replace(location, storage=f"{definition.path.stem}.db")
        name = name or _name_after(definition, program)
    with location.studies(create=True) as studies:
        opt = definition.create(studies, name or DEFAULT_NAME, default_budget(definition.x0))
        _greet(opt, f' in "{location.storage}"' if location != definition.location else "", confirm)
        with _then_the_status(opt, as_json):
            _measure(opt, program, workers)
            if confirm and opt._backend.progress().state == "finished":
                opt.confirm(confirm)
                _measure(opt, program, workers)


@click.command()
@name_option
@location_options
@_program_options
@json_option
def worker(
    location: Location, name: str | None, how: Invocation, workers: int, as_json: bool
) -> None:
    """Measure for a study that exists, as each node of a farm does.

    \b
      spsa-tuner worker --server tuner:50051 --name boiler -- ./sim --kp {kp} --seed {seed}

    It renews its leases, waits while the study is paused, rides out a restart of the server, and
    ends when the study does. When it is stopped it hands its points back.
    """
    from spsa_tuner.program.program import Program

    with location.study(name) as opt:
        program = Program(how, opt._settings)
        with _then_the_status(opt, as_json):
            _measure(opt, program, workers)


def _name_after(definition: Definition, program: Program) -> str:
    """The same command finds its study again, and a changed one does not mix with it."""
    settings = encode(definition.settings.dump() | {"budget": None})
    digest = hashlib.sha256(settings + program.identity.encode())
    return f"run-{digest.hexdigest()[:8]}"


def _greet(opt: Tuner, where: str, confirm: int | None) -> None:
    now, study = opt._backend.progress(), f'study "{opt.name}"{where}'
    if now.state == "failed":
        opt.resume()  # to run the command again is to say that the cause is mended
    if now.state == "paused":
        note(f"{study} is paused; waiting for `spsa-tuner resume`")
    elif now.state == "finished" and not confirm:
        note(
            f"{study} has already finished; a larger --budget goes on, and a new --name starts over"
        )
    elif now.measurements or now.waiting or now.failed:
        note(f"resuming {study} after {now.measurements} measurements")
    else:
        note(f"new {study}, with a budget of {now.budget} measurements")


@contextmanager
def _then_the_status(opt: Tuner, as_json: bool) -> Iterator[None]:
    """Print it after the block, even an interrupted one. A batch system's SIGTERM is a Ctrl-C."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    known = (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP"))
    heeded = [n for n in known if n and signal.getsignal(n) is not signal.SIG_IGN]  # as by nohup
    before = {number: signal.signal(number, interrupt) for number in heeded}
    try:
        yield
    except KeyboardInterrupt:
        note("interrupted; every result is kept, and the same command resumes")
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    print_status(opt, as_json)
    if received:
        sys.exit(128 + received[0])
    if opt._backend.progress().state == "failed":
        raise TunerError("the study has stopped, since too many pairs in a row failed")


def _measure(opt: Tuner, program: Program, workers: int) -> None:
    from spsa_tuner.program.loop import measure_study
    from spsa_tuner.program.program import Failure

    while program.notes:
        note(program.notes.pop(0))
    now, is_first = opt._backend.progress(), True
    with (
        progress_bar(opt.name, now.measurements, now.budget) as show,
        closing(measure_study(opt, program, workers)) as steps,
    ):
        for pair, result in steps:
            if isinstance(result, Failure):
                note(f"pair {pair} failed: {result}")
                continue
            if is_first:  # a misread number is best caught now
                note(f"the first result is {result.value}, read from: {result.source}"[:300])
                is_first = False
            if sys.stderr.isatty():
                now = opt._backend.progress()
                last = f"last {result.value:.4g}" if isinstance(result.value, float) else ""
                show(
                    now.measurements, now.budget, last + f", {now.failed} failed" * bool(now.failed)
                )
