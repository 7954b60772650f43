"""Finding a table in a text: its separator, its header and its rows."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from spsa_tuner.errors import InputError
from spsa_tuner.files.cells import parse_number
from spsa_tuner.files.text import quoted

SEPARATORS = "\t;|, "  # a comma can be decimal and a space can be padding, so those come last
MAX_TITLE_LINES = 1_000  # lines with any text above a table
MAX_LINES = 2_000_000
_MAX_TITLE_LENGTH = 1_000_000  # characters in those lines

_FILLER = "-=:+ "  # all that an empty row or a rule holds
# A spreadsheet's errors, such as #N/A and #DIV/0!, stand for cells and begin no comment.
_COMMENT = re.compile(r"\s*(//|#(?![A-Z/0]+[!?]|N/?[AV]\b))")


def check_row_count(count: int, limit: int) -> None:
    """Counting stops early, so the message does not give the count."""
    if count > limit:
        raise InputError(f"it has more rows than the limit of {limit:,}")


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return is_comment(self.text)

    def cells(self, separator: str) -> list[str]:
        """Without empty ones at the end. None at all if the line cannot be split that way."""
        try:
            texts = next(_reader([_without_padding(self.text, separator)], separator), [])
        except csv.Error:
            return []
        while texts and not texts[-1].strip():
            texts.pop()
        return [text.strip() for text in texts]

    def as_header(self, separator: str) -> list[str]:
        """NumPy writes a header as a comment. A lone # is the title of a column of row numbers."""
        cells = self.cells(separator)
        if cells[:1] == ["#"] and separator != " ":
            return cells
        return (
            Line(self.number, self.text.lstrip("# ")).cells(separator) if self.is_comment else cells
        )


class Row(NamedTuple):
    line: int  # where it begins
    texts: list[str]

    def text(self, column: int) -> str:
        return self.texts[column] if column < len(self.texts) else ""


def lines(text: str) -> Iterator[Line]:
    """One at a time, so that a file that is refused for its length is never taken apart."""
    start, number = 0, 1
    while start < len(text):
        if number > MAX_LINES:
            raise InputError(f"it has more lines than the limit of {MAX_LINES:,}")
        end = text.find("\n", start) + 1 or len(text) + 1
        yield Line(number, text[start : end - 1])
        start, number = end, number + 1


def first_lines(text: str) -> list[Line]:
    """The lines among which a header is looked for."""
    end = text.find("\n", _MAX_TITLE_LENGTH) + 1 or len(text)
    filled = (line for line in lines(text[:end]) if line.text.strip(SEPARATORS + _FILLER + '"'))
    return list(islice(filled, MAX_TITLE_LINES))


def folded(title: str) -> str:
    """A title without its case, emphasis and kind of space: "Dead time:" is "dead_time"."""
    return re.sub(r"[\s_-]+", "_", title.strip("*:'` ").casefold())


@dataclass
class Table:
    """The rows of `text` from the line `first` on. `notes` gathers what the user should know."""

    text: str
    separator: str
    titles: list[str]
    first: int
    notes: list[str] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        """Without comments, empty rows, rules and repeats of the header."""
        for row in self._records():
            if "".join(row.texts).strip(_FILLER) and row.texts[: len(self.titles)] != self.titles:
                yield row

    def check_width(self, row: Row, required: Collection[int]) -> None:
        """Cells that have slipped a column would read as other, plausible values.

        A row may end early only where none of the `required` columns is left.
        """
        width = len(self.titles)
        lacking = [
            i for i in range(len(row.texts), width) if i in required or self.separator == " "
        ]
        if lacking:
            hint = f'"{self.titles[lacking[0]]}" is missing'
        elif not any(row.texts[width:]):
            return
        elif self.separator == ",":
            hint = "remove the surplus, or write numbers with a decimal point and no thousands mark"
        else:
            hint = "quote a cell that holds the separator"
        raise InputError(
            f"line {row.line}: expected {width} cells, got {len(row.texts)} in "
            f"{quoted(self.separator.join(row.texts))}; {hint}"
        )

    def skip_titles(self, above: Iterable[Line], numbers: Collection[int]) -> None:
        """Note the lines above the header, and refuse one that is plainly a row.

        `numbers` are the columns in which a row has one. A single number proves nothing.
        """
        for line in above:
            if line.is_comment or line.text.strip('"').lower().startswith("sep="):
                continue
            row = Row(line.number, line.cells(self.separator))
            if len(numbers) > 1 and all(parse_number(row.text(i)) is not None for i in numbers):
                raise InputError(
                    f"line {line.number}: {quoted(line.text)} stands above the header; "
                    "move it below, or begin it with # if it is a title"
                )
            shown = quoted(line.text.strip(SEPARATORS))
            self.notes.append(f"line {line.number} is skipped as a title: {shown}")

    def _records(self) -> Iterator[Row]:
        begins: int | None = None  # the first line of the record that is being read

        def feed() -> Iterator[str]:
            nonlocal begins
            for line in islice(lines(self.text), self.first - 1, None):
                if begins is None and line.is_comment:  # within quotes, a # is text
                    self._note_if_a_row(line)
                else:
                    begins = begins or line.number
                    yield _without_padding(line.text, self.separator) + "\n"

        try:
            for texts in _reader(feed(), self.separator):
                assert begins is not None
                yield Row(begins, [text.strip() for text in texts])
                begins = None
        except csv.Error as error:
            cause = "a cell is too long, or " if "field limit" in str(error) else ""
            raise InputError(f"line {begins}: {cause}a quotation mark is out of place") from None

    def _note_if_a_row(self, comment: Line) -> None:
        cells = comment.cells(self.separator)
        if 2 * len(cells) >= len(self.titles) and any(parse_number(c) is not None for c in cells):
            self.notes.append(
                f"line {comment.number} is skipped as a comment: {quoted(comment.text)}"
            )


def _reader(texts: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)


def _without_padding(text: str, separator: str) -> str:
    """The csv module takes spaces before a quoted cell, but none after it."""
    text = text.strip(" ")
    return re.sub(f'" +(?={re.escape(separator)})', '"', text) if '" ' in text else text
