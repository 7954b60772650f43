"""What commands print: results on standard output, and all else on standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from spsa_tuner import Tuner
from spsa_tuner.files.results import plain, status_object
from spsa_tuner.study.status import Progress


def print_json(value: Any) -> None:
    click.echo(json.dumps(plain(value), allow_nan=False))


def note(text: str) -> None:
    """Say something to the person, above the progress bar if there is one."""
    from tqdm import tqdm

    tqdm.write(printable(text), file=sys.stderr)


def printable(text: str) -> str:
    """Other workers write the reasons of failures, which must not steer this terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else printable(str(value).partition("\n")[0])


def print_status(opt: Tuner, as_json: bool) -> None:
    if as_json:
        print_json(status_object(opt.status(), opt._settings))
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
    now = opt._backend.progress()
    if as_json:
        print_json({"name": opt.name, **now._asdict()})
    else:
        click.echo(progress_line(opt.name, now))


@contextmanager
def progress_bar(title: str, done: int, total: int | None) -> Iterator[Callable[..., None]]:
    """Gives `show(done, total, remark)`. It draws only if standard error is a terminal."""
    from tqdm import tqdm

    with tqdm(desc=title, initial=done, total=total, unit=" points", disable=None) as bar:

        def show(done: int, total: int | None, remark: str) -> None:
            bar.total = total
            bar.set_postfix_str(remark, refresh=False)
            bar.update(done - bar.n)

        yield show
