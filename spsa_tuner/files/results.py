"""A study's results as JSON, as CSV, and as the lists that chess programmers paste."""

import csv
import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from spsa_tuner.errors import InputError
from spsa_tuner.files.table import is_comment
from spsa_tuner.study.history import Measurement
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Status
from spsa_tuner.text import spreadsheet_cell

LIST_FORMS = ("openbench", "fishtest", "openbench-input", "fishtest-input")

# A history's columns: the first, the parameters and constraints, the last, the marks, the metrics.
FIRST_COLUMNS = ("position", "pair", "side", "y", "difference", "seed")
LAST_COLUMNS = ("failure", "confirming", "worker", "time")
MARK_COLUMNS = ("stderr", "added", "corrected", "original_y", "discarded", "change")
RENAMED = "_value"  # the ending of a title that an earlier column has taken


def plain(value: Any) -> Any:
    """Lists, dicts and numbers that strict JSON can hold: None stands for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def status_object(status: Status, settings: Settings) -> dict[str, Any]:
    """Every field of the status. Those with a number for each parameter map names to them."""
    fields: dict[str, Any] = plain(status)
    for key, value in vars(status).items():
        if key in ("x", "start"):
            fields[key] = settings.parameters.by_name(value)
        elif isinstance(value, np.ndarray) and value.ndim == 1:
            fields[key] = dict(zip(status.names, fields[key], strict=True))
    return fields


def measurement_object(row: Measurement, settings: Settings) -> dict[str, Any]:
    x = None if row.x is None else settings.parameters.by_name(row.x)
    return {**plain(row), "x": x}


def write_csv(file: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text stays text: for a terminal, for a spreadsheet, and for our own reader."""
    usual = csv.writer(file, lineterminator="\n")
    quoting = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [spreadsheet_cell(cell) if isinstance(cell, str) else cell for cell in row]
        (quoting if is_comment(str(cells[0])) else usual).writerow(cells)


def distinct(titles: Iterable[str], taken: Iterable[str]) -> list[str]:
    """The titles, with "_value" added to any that another column has."""
    used, found = set(taken), []
    for title in titles:
        while title in used:
            title += RENAMED
        used.add(title)
        found.append(title)
    return found


def history_table(
    rows: Iterable[Measurement], settings: Settings, metrics: Sequence[str]
) -> Iterator[list[Any]]:
    """A header, then a row for each measurement."""
    names, measured = settings.parameters.names, [each.name for each in settings.measured]
    slopes = [f"gradient {name}" for name in names if "gradients" in settings.method.feedback]
    named = distinct([*names, *measured, *slopes], FIRST_COLUMNS + LAST_COLUMNS)
    titles = [*FIRST_COLUMNS, *named, *LAST_COLUMNS]
    yield [*titles, *distinct([*MARK_COLUMNS, *metrics], titles)]
    for row in rows:
        x = dict.fromkeys(names) if row.x is None else settings.parameters.by_name(row.x)
        yield [
            *(getattr(row, key) for key in FIRST_COLUMNS),
            *x.values(),
            *(row.measured.get(name) for name in measured),
            *([None] * len(slopes) if row.gradient is None else row.gradient.tolist()),
            *(getattr(row, key) for key in LAST_COLUMNS + MARK_COLUMNS),
            *(row.metrics.get(name) for name in metrics),
        ]


def parameter_table(values: dict[str, float], settings: Settings) -> Iterator[list[Any]]:
    """The parameters as a table that is read back, with these values as the start."""
    columns = {
        title: plain(column)
        for title, column in settings.parameters.columns().items()
        if title in ("lower", "upper") or (title != "start" and any(plain(column)))
    }
    yield ["name", "start", *columns]
    for row in zip(values, values.values(), *columns.values(), strict=True):
        yield [_parameter_cell(cell) for cell in row]


def _parameter_cell(value: Any) -> Any:
    if isinstance(value, list):
        return f"[{'; '.join(map(repr, value))}]" if value else None
    return str(value).lower() if isinstance(value, bool) else value


def chess_list(form: str, values: dict[str, float], settings: Settings) -> Iterator[str]:
    """The recommendation as a result to apply, or as the input of a further tune."""
    given, method = settings.parameters, dict(settings.method)
    if form.endswith("-input") and "c_end" not in method:
        raise InputError(f'format: {form} needs the gains of "fishtest", not "{method["kind"]}"')
    c_end, r_end = (np.broadcast_to(method.get(g, 0.0), len(given)) for g in ("c_end", "r_end"))
    for i, (name, value) in enumerate(values.items()):
        start, lower, upper = given.start[i], given.lower[i], given.upper[i]
        rest = [f"{number:.15g}" for number in (value, lower, upper, c_end[i], r_end[i])]
        yield {
            "openbench": f"{name}, {value}",
            "fishtest": f"param: {name}, best: {value}, start: {start:.15g}, "
            f"min: {lower:.15g}, max: {upper:.15g}",
            "openbench-input": ", ".join([name, "int" if given.integer[i] else "float", *rest]),
            "fishtest-input": ",".join([name, *rest]),
        }[form]
