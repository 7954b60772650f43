"""The options by which `run` and `worker` are told what to measure: a program, or a plant."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from spsa_tuner import InputError
from spsa_tuner.cli.options import with_options
from spsa_tuner.cli.output import note
from spsa_tuner.program.invocation import DEFAULT_GRACE, Invocation
from spsa_tuner.program.program import Program
from spsa_tuner.runner.evaluator import Evaluator

_PROGRAM_OPTIONS = [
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
        "--grace",
        type=float,
        default=DEFAULT_GRACE,
        show_default=True,
        metavar="SECONDS",
        help="The time that the program gets to clean up, before it is killed.",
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
        "--stderr", metavar="NAME", help="Read the loss's standard error from NAME = NUMBER."
    ),
    click.option(
        "--metric",
        "metrics",
        multiple=True,
        metavar="NAME",
        help="Record NAME = NUMBER too, without tuning it.",
    ),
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
    click.option(
        "--finish", metavar="COMMAND", help="Run this with the recommendation after a good end."
    ),
    click.option(
        "--restore",
        metavar="COMMAND",
        help="Run this with the start values after any other end, or first after a kill.",
    ),
]
_PLANT_OPTIONS = [
    click.option(
        "--plant",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="Measure on equipment, over OPC UA or Modbus TCP, in place of a program.",
    ),
    click.option(
        "--apply", is_flag=True, help="Leave the recommendation on the plant after a good end."
    ),
    click.option(
        "--dry-run", is_flag=True, help="Read the plant's tags, and show what would be written."
    ),
]
_COMMAND = click.argument("command", nargs=-1, metavar="-- PROGRAM [ARGUMENT]...")


def evaluator_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and pass them on as `evaluator`, `workers` and `dry_run`."""

    @functools.wraps(function)
    def with_evaluator(plant: Path | None, apply: bool, **options: Any) -> None:
        how = Invocation(**{field.name: options.pop(field.name) for field in fields(Invocation)})
        evaluator: Evaluator
        if plant is None:
            if apply or options["dry_run"]:
                raise InputError(f"{'--apply' if apply else '--dry-run'} needs --plant")
            evaluator = Program(how, note_if_possible)
        else:
            from spsa_tuner.plants.plant import Plant
            from spsa_tuner.plants.plant_file import read_plant_file

            _refuse_program_options(how, options["workers"])
            evaluator = Plant(read_plant_file(plant), note_if_possible, apply=apply)
        function(evaluator=evaluator, **options)

    return with_options([*_PROGRAM_OPTIONS, *_PLANT_OPTIONS, _COMMAND], with_evaluator)


def note_if_possible(text: str) -> None:
    """A terminal that has been closed must not keep the system from being put back."""
    with suppress(OSError):
        note(text)


def _refuse_program_options(how: Invocation, workers: int) -> None:
    if how.command:
        raise InputError("give --plant or a program, not both")
    if workers > 1:
        raise InputError("--workers: a plant takes one measurement at a time")
    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
        if is_given and option.name in vars(how):
            raise InputError(f"{option.opts[0]} is for a program, and has no use with --plant")
