"""Earlier measurements from a file: a table, a workbook, or one of our own exports."""

import json
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError, RowError
from spsa_tuner.files.cells import NO, Cell, Notation, parse_number
from spsa_tuner.files.table import Row, Table, check_row_count
from spsa_tuner.files.text import blaming, decode, read_bytes, tidy
from spsa_tuner.files.trial_columns import Columns, Wanted, find_trials, has_trials
from spsa_tuner.files.workbook import is_workbook, read_sheet
from spsa_tuner.limits import MAX_ADDED_ROWS, MAX_MEASURED_VALUE
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.telling import WITHDRAWN

_EMPTY = ("", "nan", "na", "n/a", "#n/a", "none", "null", "-")
_NO_REASON = (*NO, *_EMPTY, "ok")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median|std(ev)?|min|max)[:.]?", re.I
)


@dataclass
class Trials:
    """`rows` are for `Tuner.add_many`, and `notes` for the user."""

    source: str
    columns: Columns | None = None  # None for JSON
    notes: list[str] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    places: list[int] = field(default_factory=list)  # of each row: its line, or its index in JSON

    def locate(self, error: RowError) -> InputError:
        """The study's refusal of a row, with its place in the file."""
        where = f"{'line' if self.columns else 'row'} {self.places[error.row]}"
        if self.columns and error.column:
            if (index := self.columns.by_name().get(error.column)) is not None:
                where += f", column {index + 1}"
            elif self.columns.refusal:
                return InputError(f"{self.source}: {self.columns.refusal}")
        name = f" ({error.column})" if error.column else ""
        return InputError(f"{self.source}: {where}{name}: {error.problem}")

    def note_skipped(self, total: int) -> None:
        if skipped := total - len(self.rows):
            self.notes.append(
                f"{skipped:,} of its {total:,} rows are skipped, as they were discarded or "
                "withdrawn, or hold no point or no loss of their own"
            )


def read_trials(
    path: Path,
    settings: Settings,
    *,
    titles: Mapping[str, str] | None = None,
    constants: Mapping[str, float] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Trials:
    """Raises InputError with the line, the column and the text of what it cannot read.

    Args:
        titles: The title of the column for a parameter, a measured constraint or "loss", where
            it is not that name.
        constants: The value of each parameter that has no column.
        sheet: The sheet of a workbook, where more than one holds trials.
    """
    constants = constants or {}
    checks.known("parameter", constants, settings.parameters.names)
    wanted = Wanted(settings.parameters.names, settings.measured_names, titles or {}, constants)
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        with blaming(path):
            sheet, text = read_sheet(
                data, sheet, lambda text: has_trials(text, wanted), MAX_ADDED_ROWS
            )
        source += f', sheet "{sheet}"'
    elif sheet is not None:
        raise InputError(f"{path} is no workbook, so it has no sheets")
    else:
        text = tidy(decode(data, path, encoding)[0])
    with blaming(source):
        if re.match(r'\s*[{\[]\s*["{]', text):
            trials = _from_json(source, text)
        else:
            trials = _from_table(source, *find_trials(text, wanted))
        _fill_in(trials.rows, constants)
    return trials


def _fill_in(rows: list[dict[str, Any]], constants: Mapping[str, float]) -> None:
    for row in rows if constants else ():
        x = row.setdefault("x", {})
        if twice := constants.keys() & x.keys():
            raise InputError(f'"{min(twice)}" is in the file already, so leave out {min(twice)}=…')
        x |= constants


def _from_json(source: str, text: str) -> Trials:
    """The rows of `export --format json`, or of `history --json`."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    rows = content.get("history") if isinstance(content, dict) else content
    if not isinstance(rows, list) or not all(map(_is_exported_row, rows)):
        raise InputError("this JSON is no export of a study; save the trials as a table")
    check_row_count(len(rows), MAX_ADDED_ROWS)
    trials = Trials(source)
    for place, row in enumerate(rows):
        has_no_loss = row.get("difference") is not None or row.get("gradient") is not None
        is_struck_out = row.get("discarded") or row.get("failure") == WITHDRAWN
        if not (has_no_loss or is_struck_out or row.get("x", ()) is None):
            trials.rows.append(row)
            trials.places.append(place)
    trials.note_skipped(len(rows))
    return trials


def _is_exported_row(row: object) -> bool:
    return isinstance(row, dict) and all(
        isinstance(row.get(key), dict | None) for key in ("x", "measured", "metrics")
    )


def _from_table(source: str, table: Table, columns: Columns) -> Trials:
    rows = list(islice(table.rows(), MAX_ADDED_ROWS + 1))
    check_row_count(len(rows), MAX_ADDED_ROWS)
    if not rows:
        raise InputError("; ".join(["found a header, but no rows below it", *table.notes[-1:]]))
    columns.sort_the_rest(table, lambda i: _holds_numbers(row.text(i) for row in rows))
    numeric = columns.numeric()
    notation = Notation(lambda: (row.text(i) for row in rows for i in numeric), table.separator)
    _refuse_a_summary(rows, table.titles, {*numeric, columns.failure, columns.discarded})
    trials = Trials(source, columns, table.notes)
    reader = _RowReader(table.titles, columns, notation)
    for row in rows:
        table.check_width(row, numeric)
        if reader.is_wanted(row):
            trials.rows.append(reader.read(row))
            trials.places.append(row.line)
    trials.note_skipped(len(rows))
    return trials


def _has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))


def _holds_numbers(texts: Iterable[str]) -> bool:
    numbers = (parse_number(text) for text in texts if text.lower() not in _EMPTY)
    usable = (number is not None and abs(number) <= MAX_MEASURED_VALUE for number in numbers)
    return next(usable, False) and all(usable)


def _refuse_a_summary(rows: list[Row], titles: list[str], read: Container[int | None]) -> None:
    """A spreadsheet's row of means or sums would pass for one more measurement.

    A column that has such a word in its first row holds the name of a setting.
    """
    for i, title in enumerate(titles):
        if i in read or _SUMMARY.fullmatch(rows[0].text(i)):
            continue
        for row in rows:
            if _SUMMARY.fullmatch(text := row.text(i)):
                where = Cell(row.line, i + 1, title, text).where
                raise InputError(f'{where}: "{text}" marks a summary; delete the row, or the word')


@dataclass
class _RowReader:
    titles: list[str]
    columns: Columns
    notation: Notation

    def read(self, row: Row) -> dict[str, Any]:
        columns = self.columns
        failure = self._reason(row, columns.failure)
        return self._origin(row) | {
            "x": self._each(self._number, row, columns.parameters),
            "y": None if failure and not _has_digit(row.text(columns.loss)) else self._loss(row),
            "failure": failure,
            "stderr": None if columns.stderr is None else self._optional(row, columns.stderr),
            "measured": self._each(self._optional, row, columns.measured),
            "metrics": self._each(self._optional, row, columns.metrics),
        }

    def _origin(self, row: Row) -> dict[str, Any]:
        """The pair that an exported row belongs to, by which a study knows its own rows."""
        if not self.columns.is_export:
            return {}
        pair, side = (row.text(self.titles.index(title)) for title in ("pair", "side"))
        return {"pair": parse_number(pair), "side": side}

    def _reason(self, row: Row, column: int | None) -> str | None:
        """Why a row failed or is discarded. People also fill such a column with yes and no."""
        text = "" if column is None else row.text(column)
        is_none = not text if self.columns.is_export else text.lower() in _NO_REASON
        return None if is_none else text

    def is_wanted(self, row: Row) -> bool:
        """An export also has rows with only a difference or a gradient, and thinned ones."""
        columns = self.columns
        if self._reason(row, columns.discarded):
            return False
        if not columns.is_export:
            return True
        has_point = any(row.text(i) for i in columns.parameters.values())
        has_no_loss = not row.text(columns.loss) and any(map(row.text, columns.instead_of_loss))
        return has_point and not has_no_loss and self._reason(row, columns.failure) != WITHDRAWN

    def _each(
        self, read: Callable[[Row, int], float | None], row: Row, columns: dict[str, int]
    ) -> dict[str, float]:
        return {name: value for name, i in columns.items() if (value := read(row, i)) is not None}

    def _cell(self, row: Row, column: int) -> Cell:
        return Cell(row.line, column + 1, self.titles[column], row.text(column))

    def _number(self, row: Row, column: int) -> float:
        cell = self._cell(row, column)
        if not math.isfinite(value := self.notation.number(cell)):
            raise cell.refusal("a finite number")
        return value

    def _optional(self, row: Row, column: int) -> float | None:
        return None if row.text(column).lower() in _EMPTY else self._number(row, column)

    def _loss(self, row: Row) -> float:
        cell = self._cell(row, self.columns.loss)
        if not _has_digit(cell.text):
            raise cell.refusal('a number, or a reason in a column "failure" if the trial failed')
        return self._number(row, self.columns.loss)
