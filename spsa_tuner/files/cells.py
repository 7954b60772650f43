"""The cells of a table, and what they mean: numbers in either notation, and yes or no."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from spsa_tuner.errors import InputError

_YES, _NO = ("true", "yes", "y", "x", "1"), ("false", "no", "n", "0", "")
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?inf(inity)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a fraction or thousands?
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")


class Cell(NamedTuple):
    line: int
    column: int  # from 1
    field: str
    text: str

    @property
    def where(self) -> str:
        return f"line {self.line}, column {self.column} ({self.field})"

    def refusal(self, wanted: str) -> InputError:
        return InputError(f'{self.where}: expected {wanted}, got "{self.text[:80]}"')

    def choice(self, yes: tuple[str, ...] = _YES, no: tuple[str, ...] = _NO) -> bool:
        if self.text.lower() not in yes + no:
            raise self.refusal(f"{yes[0]} or {no[0]}")
        return self.text.lower() in yes


def parse_number(text: str) -> float | None:
    """With a decimal point or comma, and with or without groups of thousands."""
    text = text.lower().replace("−", "-").replace("d", "e").replace("∞", "inf")
    if (grouped := _GROUPED.fullmatch(text)) and not _EITHER_WAY.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


class Notation:
    """Reads a table's numbers. The clear ones show what "1,234" or "1.234" means in it."""

    def __init__(self, cells: Iterable[Cell], separator: str) -> None:
        self._marks = {mark for cell in cells if (mark := _decimal_mark(cell.text))}
        if not self._marks and separator != ";":  # semicolons come with decimal commas
            self._marks = {"."}

    def number(self, cell: Cell) -> float:
        value = parse_number(cell.text)
        if value is None:
            raise cell.refusal("a number")
        unclear = _EITHER_WAY.fullmatch(cell.text.replace("−", "-"))
        if unclear and self._marks != {unclear[1]}:
            raise InputError(
                f'{cell.where}: "{cell.text}" can mean {value:g} or {1000 * value:.0f}; '
                f"write {cell.text}0 for the first, or {1000 * value:.0f} for the second"
            )
        return value


def _decimal_mark(text: str) -> str | None:
    """The mark that this text can only be using for a fraction."""
    text = text.replace("−", "-")
    if _EITHER_WAY.fullmatch(text) or parse_number(text) is None:
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3] and grouped[3][0]
    return next((mark for mark in ".," if mark in text), None)


def is_formula(cell: object) -> bool:
    """Whether a spreadsheet would run it."""
    return isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
