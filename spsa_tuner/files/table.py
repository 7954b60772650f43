"""Parameters from a table, or from a chess engine's list, which is a table without a header."""

import math
from dataclasses import dataclass, field
from typing import Any

from spsa_tuner.errors import InputError
from spsa_tuner.files.cells import Cell, Notation, is_formula
from spsa_tuner.files.layout import find_layout
from spsa_tuner.files.text import check_decoded
from spsa_tuner.limits import MAX_PARAMETERS, check_limit

_NUMBERS = ("start", "lower", "upper", "scale", "max_distance", "max_step", "c_end", "r_end")
_REQUIRED = ("start", "c_end", "r_end")
_WHOLE, _REAL = ("int", "integer"), ("float", "real", "double", "continuous")


@dataclass
class Table:
    """`gains` has the columns c_end and r_end of a list."""

    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    gains: dict[str, list[float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_table(text: str) -> Table:
    lines = text.split("\n")
    check_limit("number of lines", len(lines), 2 * MAX_PARAMETERS)
    layout = find_layout(lines)
    rows = list(layout.rows(lines))
    if not rows:
        raise InputError("found a header, but no parameters below it")
    table = Table(notes=layout.notes)
    gains = {"c_end", "r_end"}.intersection(layout.columns)
    if len(gains) == 1:
        raise InputError("the columns c_end and r_end go together, and one is missing")
    numbers = (row[column] for row in rows for column in _NUMBERS if column in row)
    notation, first_lines = Notation(numbers, layout.separator), dict[str, int]()
    for row in rows:
        name = _name(row["name"], first_lines)
        table.parameters[name] = fields = _fields(row, notation)
        if gains:
            _take_chess_row(table, name, fields)
    _refuse_a_total(rows[-1]["name"], [fields["start"] for fields in table.parameters.values()])
    return table


def _refuse_a_total(last: Cell, starts: list[float]) -> None:
    """A spreadsheet's row of sums would otherwise be tuned as one more parameter."""
    is_sum = len(starts) > 2 and math.isclose(sum(starts[:-1]), starts[-1], rel_tol=1e-3)
    if is_sum and last.text.lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
        raise InputError(f'{last.where}: "{last.text}" sums the rows above; delete or rename it')


def _name(cell: Cell, first_lines: dict[str, int]) -> str:
    check_decoded(cell.where, cell.text)
    if cell.text.startswith("'") and is_formula(cell.text[1:]):  # as `write_csv` guards it
        cell = cell._replace(text=cell.text[1:])
    if not cell.text or not cell.text.isprintable():
        raise cell.refusal("a name on one line")
    if (first := first_lines.setdefault(cell.text, cell.line)) != cell.line:
        raise InputError(f'{cell.where}: "{cell.text}" is already on line {first}')
    return cell.text


def _fields(row: dict[str, Cell], notation: Notation) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for column, cell in row.items():
        if column in _NUMBERS:
            if column in _REQUIRED or cell.text.lower() not in ("", "none"):
                fields[column] = notation.number(cell)
        elif column == "type":
            fields["integer"] = cell.choice(_WHOLE, _REAL)
        elif column != "name":
            fields[column] = cell.choice()
    return fields


def _take_chess_row(table: Table, name: str, fields: dict[str, Any]) -> None:
    c_end = fields["c_end"]
    for gain in ("c_end", "r_end"):
        table.gains.setdefault(gain, []).append(fields.pop(gain))
    start = fields["start"]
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
