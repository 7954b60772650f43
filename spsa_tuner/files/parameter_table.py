"""Parameters from a table, or from a chess engine's list, which is a table without a header."""

import difflib
import math
import re
from dataclasses import dataclass, field
from typing import Any

from spsa_tuner.errors import InputError
from spsa_tuner.files.cells import Cell, Notation, parse_number
from spsa_tuner.files.table import (
    SEPARATORS,
    Line,
    Row,
    Table,
    check_row_count,
    first_lines,
    folded,
)
from spsa_tuner.files.text import check_decoded, quoted
from spsa_tuner.limits import MAX_PARAMETERS
from spsa_tuner.text import from_spreadsheet_cell

_GAINS = ("c_end", "r_end")
_NUMBERS = ("start", "lower", "upper", "scale", "max_distance", "max_step", "step", *_GAINS)
_MAY_BE_LEFT_OFF = ("scale", "integer", "log", "step", "values", "periodic")  # at a row's end
_WHOLE, _REAL = ("int", "integer"), ("float", "real", "double", "continuous")

_SYNONYMS = {
    **dict.fromkeys((*_NUMBERS, *_MAY_BE_LEFT_OFF, "type"), ()),
    "name": ("parameter", "param", "parameter_name"),
    "start": ("initial", "value", "default", "x0", "start_value", "initial_value"),
    "lower": ("min", "minimum", "low", "lb", "lower_bound"),
    "upper": ("max", "maximum", "high", "ub", "upper_bound"),
    "integer": ("int",),
    "log": ("logarithmic", "log_scale"),
}
_FIELDS = {word: field for field, words in _SYNONYMS.items() for word in (field, *words)}
_COMMON_WORDS = ("step", "values", "periodic")  # a title near one, such as "period", may be right
_REMARKS = ("unit", "units", "note", "notes", "comment", "description")

_FISHTEST = ("name", "start", "lower", "upper", *_GAINS)
_OPENBENCH = ("name", "type", "start", "lower", "upper", *_GAINS)
_EXPECTED = (
    "expected a TOML study, a table with the header name,start,lower,upper, or rows of Fishtest "
    "(name,start,min,max,c_end,r_end) or OpenBench (name,int|float,start,min,max,c_end,r_end)"
)


@dataclass
class ParameterTable:
    """Each parameter's fields by its name. `gains` has the columns c_end and r_end of a list."""

    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    gains: dict[str, list[float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def has_parameters(text: str) -> bool:
    try:
        _find_table(text)
    except InputError:
        return False
    return True


def read_parameter_table(text: str) -> ParameterTable:
    """Raises InputError with the line, the column and the text of what it cannot read."""
    table = _find_table(text)
    columns = _columns(table)
    required = {i for name, i in columns.items() if name not in _MAY_BE_LEFT_OFF}
    rows: list[Row] = []
    for row in table.rows():
        table.check_width(row, required)
        rows.append(row)
        check_row_count(len(rows), MAX_PARAMETERS)
    if not rows:
        raise InputError("found a header, but no parameters below it")
    _check_unused_columns(table, columns, rows)

    numeric = [i for name, i in columns.items() if name in _NUMBERS]
    notation = Notation(lambda: (row.text(i) for row in rows for i in numeric), table.separator)
    result, lines_by_name = ParameterTable(notes=table.notes), dict[str, int]()
    for row in rows:
        cells = {name: Cell(row.line, i + 1, name, row.text(i)) for name, i in columns.items()}
        name = _name(cells["name"], lines_by_name)
        result.parameters[name] = fields = _fields(cells, notation)
        if "c_end" in columns:
            _take_chess_row(result, name, fields, cells)
    _refuse_a_total(cells["name"], [fields["start"] for fields in result.parameters.values()])
    return result


# Where the table is


def _find_table(text: str) -> Table:
    """By the header; without one, by the first row of numbers."""
    lines = first_lines(text)
    for index, line in enumerate(lines):
        for separator in SEPARATORS:
            titles = line.as_header(separator)
            fields = [_FIELDS.get(folded(title)) for title in titles]
            if {"name", "start"} <= set(fields) and not _is_prose(line, separator, fields):
                table = Table(text, separator, titles, line.number + 1)
                needed = [i for i, f in enumerate(fields) if f in ("start", "lower", "upper")]
                table.skip_titles(lines[:index], needed)
                return table
    _refuse_another_format(lines)
    lines = [line for line in lines if not line.is_comment]
    rows = (index for index, line in enumerate(lines) if _count_numbers(line) >= 3)
    first = next(rows, len(lines))
    if first < len(lines) and (engine_list := _chess_list(text, lines[first], lines[:first])):
        return engine_list
    if not lines:
        raise InputError(f"found no parameters, as it is empty; {_EXPECTED}")
    for line in lines[:first]:
        _refuse_a_partial_header(line)
    line = lines[first] if first < len(lines) else lines[0]
    raise InputError(f"line {line.number}: no header comes before {quoted(line.text)}; {_EXPECTED}")


def _is_prose(line: Line, separator: str, fields: list[str | None]) -> bool:
    """A comment or a sentence may well hold the words "name" and "value"."""
    if line.is_comment:
        return not all(fields[1:])
    return separator == " " and _count_numbers(line) > 1


def _refuse_a_partial_header(line: Line) -> None:
    for separator in SEPARATORS.strip(" "):
        fields = {_FIELDS.get(folded(title)) for title in line.cells(separator)} - {None}
        if len(fields) > 1 and not fields <= {"name", "integer"}:
            lacking = "start" if "name" in fields else "name"
            raise InputError(f'line {line.number}: the header has no column "{lacking}"')


def _refuse_another_format(lines: list[Line]) -> None:
    texts = [line.text.strip() for line in lines if not line.is_comment][:20]
    start = "".join(texts)[:200]
    if re.match(r'\[?\s*\{\s*["}]|\[\s*(["\[]|[-\d.]+\s*,)', start):
        raise InputError(f"it looks like JSON, which is not read; {_EXPECTED}")
    if re.match(r"<([?!]|html|table)", start):
        raise InputError(f"it looks like XML or HTML, which is not read; {_EXPECTED}")
    if texts and all(re.match(r"- |[\w\"'.-]+:( +[^,]*| +[{\[].*)?$", t[:200]) for t in texts):
        raise InputError(f"it looks like YAML, which is not read; {_EXPECTED}")


def _chess_list(text: str, first: Line, above: list[Line]) -> Table | None:
    for separator in SEPARATORS:
        texts = first.cells(separator)
        margin = next((i for i, text in enumerate(texts) if text), 0)
        kind = texts[margin + 1] if len(texts) > margin + 1 else ""
        count = len(texts) - margin
        typed = kind.lower() in _WHOLE + _REAL or (kind.isalpha() and count == len(_OPENBENCH))
        if typed or (count >= len(_FISHTEST) and parse_number(kind) is not None) or count == 6:
            titles = [*[""] * margin, *(_OPENBENCH if typed else _FISHTEST)]
            table = Table(text, separator, titles, first.number)
            for line in above:
                _refuse_a_short_row(line, separator)
            table.skip_titles(above, range(margin + 1, len(titles)))
            return table
    return None


def _refuse_a_short_row(line: Line, separator: str) -> None:
    """With no header between them, a first row that was cut short would pass for a title."""
    cells = [cell for cell in line.cells(separator) if cell][1:]
    is_value = [parse_number(cell) is not None or cell.lower() in _WHOLE + _REAL for cell in cells]
    # Where spaces separate the cells, each word of a title is one, as in "Tune 2026".
    if any(is_value) and (separator != " " or (all(is_value) and len(cells) > 1)):
        raise InputError(
            f"line {line.number}: {quoted(line.text)} has too few numbers for a parameter; "
            "complete it, or begin it with # if it is a title"
        )


def _count_numbers(line: Line) -> int:
    words = re.split(f'[{SEPARATORS}"]+', line.text[:10_000])
    return sum(parse_number(word) is not None for word in words)


# Its columns


def _columns(table: Table) -> dict[str, int]:
    """The index of each field's column."""
    columns: dict[str, int] = {}
    for i, title in enumerate(table.titles):
        name = _FIELDS.get(folded(title))
        if name and (first := columns.setdefault(name, i)) != i:
            raise InputError(
                f'line {table.first - 1}, column {i + 1}: "{table.titles[first]}" and "{title}" '
                f"both give the {name}; keep one"
            )
    for one, other in (_GAINS, _GAINS[::-1]):
        if one in columns and other not in columns:
            raise InputError(f"the columns c_end and r_end go together, and {other} is missing")
    return columns


def _check_unused_columns(table: Table, columns: dict[str, int], rows: list[Row]) -> None:
    """A misspelt field, or bounds under another title, must not be dropped: a plant needs them."""
    no_bounds = [end for end in ("lower", "upper") if not {end, "values"} & columns.keys()]
    for i, title in enumerate(table.titles):
        if i in columns.values() or not any(row.text(i) for row in rows):
            continue
        word = folded(title)
        unknown = f"line {table.first - 1}, column {i + 1}: unknown column {quoted(title)}"
        near = difflib.get_close_matches(word[:100], _FIELDS, cutoff=0.75)
        meant = next((each for each in near if _FIELDS[each] not in columns), None)
        hint = f'; did you mean "{meant}"?' if meant else ""
        if meant and meant not in _COMMON_WORDS:
            raise InputError(f"{unknown}{hint} If not, delete it")
        has_digits = any(re.search(r"\d", row.text(i)) for row in rows)
        is_row_number = not title and i < columns["name"]
        if no_bounds and has_digits and word not in _REMARKS and not is_row_number:
            raise InputError(
                f'{unknown}, in a table with no column "{no_bounds[0]}"; '
                "rename it if it holds that bound, or else delete it"
            )
        table.notes.append(f"column {i + 1}, {quoted(title)}, is not used{hint}")


# Its rows


def _name(cell: Cell, lines_by_name: dict[str, int]) -> str:
    check_decoded(cell.where, cell.text)
    name = from_spreadsheet_cell(cell.text)
    if not name or not name.isprintable():
        raise cell.refusal("a name on one line, without control characters")
    if (first := lines_by_name.setdefault(name, cell.line)) != cell.line:
        raise InputError(f"{cell.where}: {quoted(name)} is already on line {first}")
    return name


def _fields(cells: dict[str, Cell], notation: Notation) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, cell in cells.items():
        is_given = name in ("start", *_GAINS) or cell.text.lower() not in ("", "none")
        if name in _NUMBERS and is_given:
            fields[name] = notation.number(cell)
        elif name == "values" and is_given:
            fields[name] = notation.numbers(cell)
        elif name in ("integer", "log", "periodic"):
            fields[name] = cell.choice()
    if "type" in cells:
        is_whole = cells["type"].choice(_WHOLE, _REAL)
        if fields.setdefault("integer", is_whole) != is_whole:
            raise cells["type"].refusal('the same as in the column "integer"')
    if not math.isfinite(fields["start"]):
        raise cells["start"].refusal("a finite number")
    return fields


def _take_chess_row(
    table: ParameterTable, name: str, fields: dict[str, Any], cells: dict[str, Cell]
) -> None:
    c_end, r_end, start = fields.pop("c_end"), fields.pop("r_end"), fields["start"]
    if not 0 < c_end < math.inf:
        raise cells["c_end"].refusal(f'a number above 0 for "{name}"')
    if not 0 <= r_end < math.inf:
        raise cells["r_end"].refusal(f'a number of 0 or more for "{name}"')
    table.gains.setdefault("c_end", []).append(c_end)
    table.gains.setdefault("r_end", []).append(r_end)
    if "integer" not in fields:
        # Fishtest rounds every value. A row that only makes sense unrounded is another tool's.
        fields["integer"] = c_end >= 0.5 or all(
            fields.get(end, 0.0).is_integer() for end in ("start", "lower", "upper")
        )
        if not fields["integer"]:
            table.notes.append(
                f'"{name}" has fractions and a c_end below 0.5, so it is not rounded'
            )
    if fields["integer"] and start % 1 > 0:
        fields["start"] = round(start)
        table.notes.append(f'"{name}" is an integer, so it starts at {round(start)}, not {start}')


def _refuse_a_total(last: Cell, starts: list[float]) -> None:
    """A spreadsheet's row of sums would otherwise be tuned as one more parameter."""
    is_sum = len(starts) > 2 and math.isclose(sum(starts[:-1]), starts[-1], rel_tol=1e-3)
    if is_sum and folded(last.text) in ("total", "totals", "sum", "grand_total"):
        raise InputError(f'{last.where}: "{last.text}" sums the rows above; delete or rename it')
