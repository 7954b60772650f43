"""`spsa-tuner history`."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

from spsa_tuner import Measurement, Tuner
from spsa_tuner.cli.options import json_option, study_options
from spsa_tuner.cli.output import print_json, print_table
from spsa_tuner.files.results import measurement_object
from spsa_tuner.study.history import Change
from spsa_tuner.study.settings import Settings
from spsa_tuner.text import tuned_number

_MOST_COLUMNS = 8  # of parameters, and as many of constraints and metrics


@click.command()
@study_options
@click.option(
    "--start",
    type=click.IntRange(min=0),
    metavar="ROW",
    help="The first row; by default the page is the last one.",
)
@click.option(
    "--count",
    type=click.IntRange(min=1),
    default=20,
    show_default=True,
    metavar="N",
    help="The most rows to show.",
)
@json_option
def history(opt: Tuner, start: int | None, count: int, as_json: bool) -> None:
    """Show a page of the measurements. `export` writes them all."""
    status, settings = opt.status(), opt.settings
    start = max(0, status.rows - count) if start is None else start
    rows = opt.history(start, start + count)
    if as_json:
        print_json([measurement_object(row, settings) for row in rows])
    else:
        changes = [each for each in status.changes if start <= each.position <= start + len(rows)]
        print_history(rows, settings, changes)


def print_history(
    rows: Sequence[Measurement], settings: Settings, changes: Sequence[Change] = ()
) -> None:
    """A table with the columns that these rows fill, and a line where the settings changed."""
    results = [_results(row) for row in rows]
    filled = {key for each in results for key, value in each.items() if value is not None}
    further = list(dict.fromkeys(key for each in results for key in each if key[0] != "row"))
    keys = [("row", "y"), ("row", "stderr"), ("row", "difference"), *further[:_MOST_COLUMNS]]
    keys = [key for key in (*keys, ("row", "failure"), ("row", "remark")) if key in filled]
    names = settings.parameters.names[:_MOST_COLUMNS]
    table: list[Sequence[Any] | str] = [["row", "pair", "side", *names, *(t for _, t in keys)]]
    for row, told in zip(rows, results, strict=True):
        table.append(
            [row.position, row.pair, row.side, *_point(row, settings), *map(told.get, keys)]
        )
    for change in reversed(changes):
        above = sum(row.position < change.position for row in rows)
        table.insert(1 + above, f"-- settings changed: {change.description}")
    print_table(table)


def _point(row: Measurement, settings: Settings) -> list[str | None]:
    given = settings.parameters
    return [
        None
        if row.x is None
        else tuned_number(
            row.x[i], given.upper[i] - given.lower[i], given.scale[i], row.x[i] - given.start[i]
        )
        for i in range(min(len(given), _MOST_COLUMNS))
    ]


def _results(row: Measurement) -> dict[tuple[str, str], Any]:
    """By kind and title, since a metric may have any name."""
    return {
        **{("row", key): getattr(row, key) for key in ("y", "stderr", "difference", "failure")},
        **{("measured", name): value for name, value in row.measured.items()},
        **{("metric", name): value for name, value in row.metrics.items()},
        ("row", "remark"): "; ".join(_remarks(row)) or None,
    }


def _remarks(row: Measurement) -> Iterator[str]:
    if row.added:
        yield "added"
    if row.confirming:
        yield "confirming"
    if row.corrected:
        first = {"y" if row.difference is None else "difference": row.original_y}
        now = {"y": row.y, "difference": row.difference}
        old = [(name, value) for name, value in first.items() if value != now[name]]
        old += [each for each in row.original_measured.items() if each not in row.measured.items()]
        was = ", ".join(f"{name} was {'missing' if v is None else repr(v)}" for name, v in old)
        yield f"corrected: {was}" if was else "corrected"
    if row.discarded is not None:
        yield f"discarded: {row.discarded}"
