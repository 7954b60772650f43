"""The commands that revise a study: `enqueue`, `correct`, `discard` and `change`."""

from typing import Any

import click

from spsa_tuner import Tuner, checks
from spsa_tuner.cli.arguments import NEGATIVE_NUMBERS, assignments, number, number_type
from spsa_tuner.cli.history import print_history
from spsa_tuner.cli.options import json_option, study_flags
from spsa_tuner.cli.output import print_json, print_table
from spsa_tuner.files.results import measurement_object, parameter_table

_ROW = click.IntRange(0, 2**62)
_WORDS = {"true": True, "false": False, "none": None, "": None}


@click.command()
@click.argument("values", nargs=-1, required=True, metavar="NAME=VALUE...")
@study_flags
@json_option
def enqueue(opt: Tuner, values: tuple[str, ...], as_json: bool) -> None:
    """Have your own guess measured: it is the plus point of the next new pair.

    \b
      spsa-tuner enqueue kp=3 ki=0.2 --storage runs.db

    The same command again changes nothing.
    """
    is_new = opt.enqueue(assignments("parameter", values, number))
    if as_json:
        print_json({"name": opt.name, "enqueued": is_new})
    else:
        outcome = "the guess is enqueued" if is_new else "it already has this guess"
        click.echo(f'study "{opt.name}": {outcome}')


@click.command(context_settings=NEGATIVE_NUMBERS)
@click.argument("row", type=_ROW)
@click.argument("y", type=number_type, metavar="Y")
@study_flags
@click.option("--measured", multiple=True, metavar="NAME=VALUE", help="A constraint's right value.")
@json_option
def correct(opt: Tuner, row: int, y: float, measured: tuple[str, ...], as_json: bool) -> None:
    """Give a row of the history its right loss. The row keeps the old one too.

    \b
      spsa-tuner correct 7 12.5 --storage runs.db

    ROW is the number that `history` shows.
    """
    opt.correct(row, y, measured=assignments("--measured", measured, number) or None)
    _print_row(opt, row, as_json)


@click.command()
@click.argument("row", type=_ROW)
@study_flags
@click.option("--reason", default="no reason was given", help="For the history.")
@json_option
def discard(opt: Tuner, row: int, reason: str, as_json: bool) -> None:
    """Strike out a row of the history. It stays there, marked, and is no longer learnt from.

    \b
      spsa-tuner discard 7 --reason "the sensor was loose" --storage runs.db
    """
    opt.discard(row, reason)
    _print_row(opt, row, as_json)


def _print_row(opt: Tuner, position: int, as_json: bool) -> None:
    rows = opt.history(position, position + 1)
    if as_json:
        print_json(measurement_object(rows[0], opt.settings))
    else:
        print_history(rows, opt.settings)


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="NAME.FIELD=VALUE...")
@study_flags
@json_option
def change(opt: Tuner, words: tuple[str, ...], as_json: bool) -> None:
    """Change bounds, scales or move limits, or bring in a further parameter.

    \b
      spsa-tuner change kp.upper=40 --storage runs.db
      spsa-tuner change kd.start=0 kd.lower=0 kd.upper=5 --storage runs.db

    The fields are those of a study file, and "none" takes one away. Equal bounds fix a parameter.
    The start of a new one is the value that it has had all along. Nothing measured is lost.
    """
    changes: dict[str, dict[str, Any]] = {}
    for key, text in assignments("change", words, str).items():
        name, _, field = key.rpartition(".")
        if not name:
            raise checks.refusal(
                "change", f"NAME.FIELD=VALUE, as in {key}.upper=40", f"{key}={text}"
            )
        changes.setdefault(name, {})[field] = _field_value(field, text)
    opt.change(changes)
    settings = opt.settings
    starts = settings.parameters.by_name(settings.parameters.start)
    if as_json:
        rows = {
            name: settings.parameters.row(i) for i, name in enumerate(starts) if name in changes
        }
        print_json({"name": opt.name, "parameters": rows})
    else:
        header, *table = parameter_table(starts, settings)
        print_table([header, *(row for row in table if row[0] in changes)], in_full=True)


def _field_value(field: str, text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if field == "values":
        return [number(item) for item in text.strip("[]").split(",")]
    return number(text)
