"""`spsa-tuner run` and `spsa-tuner worker`: tuning a program or a plant."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

import click

from spsa_tuner import Failed, Tuner
from spsa_tuner.cli.create import Definition, definition_options
from spsa_tuner.cli.evaluators import evaluator_options, note_if_possible
from spsa_tuner.cli.options import Location, json_option, location_options, name_option
from spsa_tuner.cli.output import note, print_status, progress_bar
from spsa_tuner.program.program import Program
from spsa_tuner.runner.evaluator import Evaluator
from spsa_tuner.runner.loop import (
    Loop,
    MeasurementsFailed,
    checked_max_time,
    describe,
    resume_after_failures,
)
from spsa_tuner.runner.minimize import default_budget
from spsa_tuner.runner.run import Run
from spsa_tuner.storage.format import encode
from spsa_tuner.study.settings import Settings
from spsa_tuner.tuner.tuner import DEFAULT_NAME

_PLANT_BUDGET = 50  # an experiment on equipment takes minutes, so 1,000 would take days

# The settings that a default name is made from. With any other list, or order, the same command
# would no longer find the study that it began under an earlier release.
_NAMING = ("budget", "crn", "maximize", "seed", "names", "parameters", "constraints", "method")

_max_time_option = click.option(
    "--max-time",
    type=float,
    metavar="SECONDS",
    callback=lambda _context, _option, seconds: checked_max_time(seconds, "--max-time"),
    help="Begin no further pair after this time. The same command goes on later.",
)


@click.command()
@definition_options
@_max_time_option
@click.option(
    "--confirm",
    type=click.IntRange(min=2),
    metavar="PAIRS",
    help="Then compare the result with the start, on this many fresh pairs.",
)
@evaluator_options
@json_option
def run(
    definition: Definition,
    evaluator: Evaluator,
    workers: int,
    max_time: float,
    confirm: int | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Tune a program, whose loss is the last number that it prints, or a plant.

    \b
      spsa-tuner run study.toml --budget 400 -- ./sim --kp {kp} --seed {seed}
      spsa-tuner run study.toml --budget 40 --plant plant.toml

    FILE is a TOML study, a table with the columns name,start,lower,upper, or a Fishtest or
    OpenBench list. No shell is involved. A run of the program that crashes, hangs or prints no
    number is recorded as failed, and the tuning goes on.

    Ctrl-C is safe, and the same command resumes. Without --storage or --server, study.toml is kept
    in ./study.db. The budget defaults to 1,000, or 20 for each parameter if that is more; for a
    plant it is 50.
    """
    settings, location, name = definition.settings, definition.location, definition.name
    budget = default_budget(definition.x0) if isinstance(evaluator, Program) else _PLANT_BUDGET
    evaluator.check(settings)
    if dry_run:
        return _dry_run(evaluator, replace(settings, budget=settings.budget or budget), as_json)
    where = ""
    if location.storage is None and location.server is None:
        location = replace(location, storage=f"{definition.path.stem}.db")
        name, where = name or _default_name(settings, evaluator), f' in "{location.storage}"'

    @contextmanager
    def study() -> Iterator[Tuner]:
        with location.studies(create=True) as studies:
            opt = definition.create(studies, name or DEFAULT_NAME, budget)
            _greet(opt, where, confirm)
            resume_after_failures(opt)
            yield opt

    return _tune(study, evaluator, workers, max_time, confirm, as_json)


@click.command()
@name_option
@location_options
@_max_time_option
@evaluator_options
@json_option
def worker(
    location: Location,
    name: str | None,
    evaluator: Evaluator,
    workers: int,
    max_time: float,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Measure for a study that exists, as each node of a farm does.

    \b
      spsa-tuner worker --server tuner:50051 --name boiler -- ./sim --kp {kp} --seed {seed}

    It renews its leases, waits while the study is paused, rides out a restart of the server, and
    ends when the study does. When it is stopped it hands its points back.
    """
    if dry_run:
        with location.study(name) as opt:
            return _dry_run(evaluator, opt.settings, as_json)
    return _tune(lambda: location.study(name), evaluator, workers, max_time, None, as_json)


def _dry_run(evaluator: Evaluator, settings: Settings, as_json: bool) -> None:
    from spsa_tuner.cli.plant import dry_run
    from spsa_tuner.plants.plant import Plant

    assert isinstance(evaluator, Plant)
    evaluator.check(settings)
    dry_run(evaluator, settings, as_json)


def _default_name(settings: Settings, evaluator: Evaluator) -> str:
    """The same command finds its study again, and a changed one does not mix with it."""
    dumped = settings.dump() | {"budget": None}
    naming = encode({key: dumped[key] for key in _NAMING})
    return f"run-{hashlib.sha256(naming + evaluator.identity.encode()).hexdigest()[:8]}"


def _greet(opt: Tuner, where: str, confirm: int | None) -> None:
    now, study = opt.progress(), f'study "{opt.name}"{where}'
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


def _tune(
    open_study: Callable[[], AbstractContextManager[Tuner]],
    evaluator: Evaluator,
    workers: int,
    max_time: float,
    confirm: int | None,
    as_json: bool,
) -> None:
    """The evaluator starts first, so that it can restore its system while the server is down."""
    run = Run(evaluator, note_if_possible)
    try:
        with run, open_study() as opt:
            try:
                with run.measuring(opt, workers, max_time) as loop:
                    _follow(loop, opt)
                    if confirm and opt.progress().state == "finished":
                        opt.confirm(confirm)
                        _follow(loop, opt, show_first=False)
            except KeyboardInterrupt:
                note_if_possible("interrupted; every result is kept, and the same command resumes")
            except MeasurementsFailed:
                print_status(opt, as_json)
                raise
            print_status(opt, as_json)
    except KeyboardInterrupt:
        if run.signal is None:
            raise
    if run.signal is not None:
        sys.exit(128 + run.signal)


def _follow(loop: Loop, opt: Tuner, show_first: bool = True) -> None:
    now = opt.progress()
    with progress_bar(opt.name, now.measurements, now.budget) as show:
        for job, result in loop.steps():
            if isinstance(result, Failed):
                note(f"{describe(job)} failed: {result.reason}")
                continue
            if show_first:  # a misread number is best caught now
                note(f"the first result is {result.y}, read from: {result.source}"[:300])
                show_first = False
            if sys.stderr.isatty():
                now = opt.progress()
                last = f"last {result.y:.4g}" if isinstance(result.y, float) else ""
                show(
                    now.measurements, now.budget, last + f", {now.failed} failed" * bool(now.failed)
                )
