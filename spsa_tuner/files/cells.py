"""The cells of a table, and what they mean: numbers in either notation, and yes or no."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from spsa_tuner.errors import InputError
from spsa_tuner.files.text import quoted

YES, NO = ("true", "yes", "y", "x", "1", "1.0"), ("false", "no", "n", "0", "0.0", "")
_PLAIN = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?inf(inity)?")
_EITHER_WAY = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a fraction or thousands?
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,' ’])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_ALL_ONES = str.maketrans("23456789", "11111111")
_OTHER_MARK = {".": ",", ",": "."}


class Cell(NamedTuple):
    line: int
    column: int  # from 1
    title: str
    text: str

    @property
    def where(self) -> str:
        return f"line {self.line}, column {self.column} ({self.title})"

    def refusal(self, wanted: str) -> InputError:
        got = quoted(self.text) if self.text else "an empty cell"
        return InputError(f"{self.where}: expected {wanted}, got {got}")

    def choice(self, yes: tuple[str, ...] = YES, no: tuple[str, ...] = NO) -> bool:
        if self.text.lower() not in yes + no:
            raise self.refusal(f"{yes[0]} or {no[0]}")
        return self.text.lower() in yes


def parse_plain_number(text: str) -> float | None:
    """With a decimal point if any, and no groups of thousands. Fortran's 1.5D-03 counts."""
    text = text.lower().replace("−", "-").replace("d", "e").replace("∞", "inf")
    return float(text) if _PLAIN.fullmatch(text) else None


def parse_number(text: str) -> float | None:
    """With a decimal point or comma, and with or without groups of thousands."""
    if _PLAIN.fullmatch(text):
        return float(text)
    if (grouped := _GROUPED.fullmatch(text)) and not _EITHER_WAY.fullmatch(text):
        text = text.replace(grouped[1], "")
    return parse_plain_number(text.replace(",", "."))


def clear_text(number: float) -> str:
    """The number in full, in a form that means the same in every notation: 1.2340, not 1.234."""
    text = repr(number)
    return f"{text}0" if _EITHER_WAY.fullmatch(text) else text


class Notation:
    """Reads a table's numbers. The clear ones show whether "1.234" or "1,234" is a fraction.

    `texts` gives every cell that should hold a number. It is called only if one is unclear.
    """

    def __init__(self, texts: Callable[[], Iterable[str]], separator: str) -> None:
        self._texts, self._separator = texts, separator

    @cached_property
    def _forms(self) -> set[str]:
        """Numbers of one form show the same, and a long table has few forms."""
        return {text.translate(_ALL_ONES) for text in self._texts()}

    @cached_property
    def _decimal_marks(self) -> set[str]:
        marks = {mark for text in self._forms if (mark := _decimal_mark(text))}
        # Semicolons come with decimal commas, so there a point proves nothing.
        return marks or (set() if self._separator == ";" else {"."})

    @cached_property
    def _thousands_marks(self) -> set[str]:
        clear = (text for text in self._forms if not _EITHER_WAY.fullmatch(text))
        return {grouped[1] for text in clear if (grouped := _GROUPED.fullmatch(text))}

    def number(self, cell: Cell) -> float:
        if (value := parse_number(cell.text)) is None:
            is_share = cell.text.endswith("%")
            raise cell.refusal(
                "a number without %, in the study's units" if is_share else "a number"
            )
        unclear = _EITHER_WAY.fullmatch(cell.text)
        if not unclear or self._decimal_marks == {unclear[1]}:
            return value
        if unclear[1] in self._thousands_marks - self._decimal_marks:
            return float(round(1000 * value))
        raise InputError(
            f'{cell.where}: "{cell.text}" can mean {value:g} or {1000 * value:.0f}; '
            f"write {cell.text}0 for the first, or {1000 * value:.0f} for the second"
        )

    def numbers(self, cell: Cell) -> list[float]:
        """A list in one cell, such as `1 2.2 4.7`, `1; 2,2; 4,7` or `[1, 2.2, 4.7]`."""
        text = cell.text.strip("[](){} ")
        is_tight = " " not in text and text.count(",") > 1
        if re.search("[;|]", text):
            items = re.split("[;|]", text)
        elif "." in text or not re.search(r"\d,\d", text) or is_tight:
            items = text.replace(",", " ").split()
        else:  # a comma between digits, which separates nothing where it marks fractions
            items = text.split() if self._decimal_marks != {"."} else []
        # "1 000" and "1,000" fall apart into items that begin with a needless zero.
        if not items or any(re.match(r"0[0-9]", item) for item in items):
            raise cell.refusal("numbers with semicolons between them, as in 1; 2.2; 4.7")
        return [self.number(cell._replace(text=item.strip())) for item in items]


def _decimal_mark(text: str) -> str | None:
    """The mark of fractions in the notation that this text must be written in."""
    if _EITHER_WAY.fullmatch(text) or parse_number(text) is None:
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3][0] if grouped[3] else _OTHER_MARK.get(grouped[1])
    return next((mark for mark in ".," if mark in text), None)
