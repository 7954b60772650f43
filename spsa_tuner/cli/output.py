"""What commands print: results on standard output, and all else on standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from tqdm import tqdm

from spsa_tuner import Tuner
from spsa_tuner.files.results import plain, status_object
from spsa_tuner.study.status import Progress
from spsa_tuner.text import one_line, printable, tuned_number

_MOST_NOTES = 10


def print_json(value: Any) -> None:
    click.echo(json.dumps(plain(value), allow_nan=False))


def note(text: str) -> None:
    """Say something to the person, above the progress bar if there is one."""
    tqdm.write(printable(text), file=sys.stderr)


def print_notes(source: object, notes: Sequence[str]) -> None:
    """What a reader has to say about a file. Of many notes the last are kept: they sum up."""
    shown = [*notes[: _MOST_NOTES - 3], f"{len(notes) - _MOST_NOTES} more notes", *notes[-3:]]
    for text in shown if len(notes) > _MOST_NOTES else notes:
        note(f"{source}: {text}")


def print_table(rows: Sequence[Sequence[Any] | str], *, in_full: bool = False) -> None:
    """A row that is a text spans all columns. Numbers show the digits in which they differ."""
    columns = zip(*(row for row in rows if not isinstance(row, str)), strict=True)
    cells = zip(*(_column(values, in_full) for values in columns), strict=True)
    for row in rows:
        click.echo(one_line(row) if isinstance(row, str) else "  ".join(next(cells)).rstrip())


def _column(values: Sequence[Any], in_full: bool) -> list[str]:
    numbers = [value for value in values if isinstance(value, float)]
    span = max(numbers, default=0) - min(numbers, default=0)

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return tuned_number(value, span, digits=15 if in_full else 6)
        return "" if value is None else one_line(str(value).partition("\n")[0])

    cells = list(map(cell, values))
    width = max(map(len, cells))
    return [text.ljust(width) for text in cells]


def print_status(opt: Tuner, as_json: bool) -> None:
    if as_json:
        print_json(status_object(opt.status(), opt.settings))
    else:
        click.echo(printable(str(opt.status())))


def progress_line(name: str, now: Progress) -> str:
    budget = "" if now.budget is None else f" of {now.budget}"
    why = printable(f"; {now.stop_reason}") if now.stop_reason else ""
    return (
        f'study "{name}": {now.state}, {now.measurements}{budget} measurements, '
        f"{now.waiting} pairs waiting, {now.failed} failed{why}"
    )


def print_progress(opt: Tuner, as_json: bool) -> None:
    now = opt.progress()
    if as_json:
        print_json({"name": opt.name, **now._asdict()})
    else:
        click.echo(progress_line(opt.name, now))


@contextmanager
def progress_bar(title: str, done: int, total: int | None) -> Iterator[Callable[..., None]]:
    """Gives `show(done, total, remark)`. It draws only if standard error is a terminal."""
    with tqdm(desc=title, initial=done, total=total, unit=" points", disable=None) as bar:

        def show(done: int, total: int | None, remark: str) -> None:
            bar.total = total
            bar.set_postfix_str(remark, refresh=False)
            bar.update(done - bar.n)

        yield show
