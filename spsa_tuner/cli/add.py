"""`spsa-tuner add`: measurements that the tuner did not ask for."""

import os
from pathlib import Path

import click

from spsa_tuner import Failed, InputError, Tuner
from spsa_tuner.cli.arguments import assignments, number, number_type
from spsa_tuner.cli.options import json_option, study_flags
from spsa_tuner.cli.output import note, print_json, print_notes
from spsa_tuner.errors import RowError
from spsa_tuner.files.trials import read_trials


@click.command()
@click.argument("words", nargs=-1, required=True, metavar="[FILE] [NAME=VALUE]...")
@study_flags
@click.option(
    "--column",
    multiple=True,
    metavar="NAME=TITLE",
    help="The column of FILE that holds a parameter, a measured constraint or the loss.",
)
@click.option("--sheet", help="The sheet of a workbook, if several hold trials.")
@click.option("--encoding", help="The code page of FILE if it is not Unicode, such as cp1252.")
@click.option(
    "--loss", type=number_type, metavar="Y", help="Without FILE: the loss at these values."
)
@click.option("--failed", metavar="REASON", help="In place of --loss, if there was no result.")
@click.option("--measured", multiple=True, metavar="NAME=VALUE", help="A constraint's value.")
@click.option("--stderr", type=number_type, metavar="S", help="The standard error of --loss.")
@click.option("--metric", multiple=True, metavar="NAME=VALUE", help="A further number to keep.")
@json_option
def add(
    opt: Tuner,
    words: tuple[str, ...],
    column: tuple[str, ...],
    sheet: str | None,
    encoding: str | None,
    loss: float | None,
    failed: str | None,
    measured: tuple[str, ...],
    stderr: float | None,
    metric: tuple[str, ...],
    as_json: bool,
) -> None:
    """Add earlier measurements. They cost no budget, and may lie outside the bounds.

    \b
      spsa-tuner add trials.csv --storage runs.db
      spsa-tuner add kp=2.5 ki=0.1 --loss 12.5 --storage runs.db

    FILE is a table or an .xlsx workbook, with a column for each parameter and one named "y" or
    "loss", or a CSV or JSON export of a study. NAME=VALUE then stands in for a missing column. All
    rows are added or none, and the same command again changes nothing.
    """
    has_file = "=" not in words[0] or os.path.exists(words[0])
    values = assignments("parameter", words[has_file:], number)
    if has_file:
        if measured or metric or (loss, failed, stderr) != (None, None, None):
            raise InputError(
                "--loss, --failed, --measured, --stderr and --metric go without a file"
            )
        rows, new = _add_file(opt, Path(words[0]), values, column, sheet, encoding)
    elif column or sheet or encoding:
        raise InputError("--column, --sheet and --encoding go with a file")
    elif (loss is None) == (failed is None):
        raise InputError("give either --loss Y or --failed REASON")
    else:
        rows = 1
        new = opt.add(
            values,
            loss if failed is None else Failed(failed),
            measured=assignments("--measured", measured, number) or None,
            stderr=stderr,
            metrics=assignments("--metric", metric, number) or None,
        )
    if "observations" not in (method := opt.settings.method).supports:
        note(f'the method "{method.kind}" keeps added rows in the history, but cannot use them')
    if as_json:
        print_json({"name": opt.name, "rows": rows, "added": int(new)})
    else:
        click.echo(f'study "{opt.name}": added {new:,} of {rows:,} rows' + _already(rows - new))


def _add_file(
    opt: Tuner,
    path: Path,
    constants: dict[str, float],
    columns: tuple[str, ...],
    sheet: str | None,
    encoding: str | None,
) -> tuple[int, int]:
    """How many rows the file has, and how many of them were new."""
    titles = assignments("--column", columns, str)
    trials = read_trials(
        path, opt.settings, titles=titles, constants=constants, sheet=sheet, encoding=encoding
    )
    try:
        new = opt.add_many(trials.rows)
    except RowError as error:
        raise trials.locate(error) from None
    print_notes(trials.source, trials.notes)
    return len(trials.rows), new


def _already(count: int) -> str:
    return f"; {count:,} {'was' if count == 1 else 'were'} already in" if count else ""
