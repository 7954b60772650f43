"""Finding a table in a text: its separator, its header and its rows."""

import csv
import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from spsa_tuner.errors import InputError
from spsa_tuner.files.cells import Cell, parse_number

FISHTEST_COLUMNS = ("name", "start", "lower", "upper", "c_end", "r_end")
OPENBENCH_COLUMNS = ("name", "type", "start", "lower", "upper", "c_end", "r_end")

_SEPARATORS = "\t;|, "  # a comma can be decimal and a space can be padding, so those come last
_SYNONYMS = {
    "name": ("parameter", "param", "parameter_name"),
    "start": ("initial", "value", "default", "x0", "start_value", "initial_value"),
    "lower": ("min", "minimum", "low", "lb", "lower_bound"),
    "upper": ("max", "maximum", "high", "ub", "upper_bound"),
    "integer": ("int",),
    "log": ("logarithmic", "log_scale"),
    **dict.fromkeys(("scale", "max_distance", "max_step", "type", "c_end", "r_end"), ()),
}
_FIELDS = {word: field for field, words in _SYNONYMS.items() for word in (field, *words)}
_EXPECTED = (
    "expected a TOML study, a table with the header name,start,lower,upper, or rows of Fishtest "
    "(name,start,min,max,c_end,r_end) or OpenBench (name,int|float,start,min,max,c_end,r_end)"
)


@dataclass
class Layout:
    """`columns` holds a field for each column, or None for one that is not read."""

    separator: str
    columns: list[str | None]
    header: list[str] = field(default_factory=list)
    first: int = 0  # the index of the first line with a parameter
    notes: list[str] = field(default_factory=list)

    def rows(self, lines: list[str]) -> Iterator[dict[str, Cell]]:
        for number, texts in _records(lines, self.first, self.separator):
            is_rule = all(re.fullmatch("[-=:+ ]*", text) for text in texts)
            if not is_rule and texts != self.header:
                self._check_width(number, texts)
                yield {
                    name: Cell(number, i + 1, name, texts[i] if i < len(texts) else "")
                    for i, name in enumerate(self.columns)
                    if name
                }

    def _check_width(self, number: int, texts: list[str]) -> None:
        """Cells that have slipped a column would read as other, plausible values."""
        width = len(self.columns)
        optional = () if self.separator == " " else ("scale", "integer", "log")
        lacking = [name for name in self.columns[len(texts) :] if name and name not in optional]
        if lacking or any(texts[width:]):
            hint = f'"{lacking[0]}" is missing' if lacking else "quote a cell with a separator"
            if not lacking and self.separator == ",":
                hint = "write numbers with a decimal point and no thousands mark"
            shown = self.separator.join(texts)[:80]
            raise InputError(
                f'line {number}: expected {width} cells, got {len(texts)} in "{shown}"; {hint}'
            )


def find_layout(lines: list[str]) -> Layout:
    """By the header; without one, by the first row of numbers. Lines above are titles."""
    for index, line in enumerate(lines):
        for separator in _SEPARATORS:
            header = _split(line.lstrip("# "), separator)
            if {"name", "start"} <= {_FIELDS.get(_word(title)) for title in header}:
                if _is_comment(line) and _commented_header_misfits(header):
                    continue
                return _with_header(index, _without_empty_end(header), separator)
        if not _is_comment(line) and _has_numbers(line):
            layout = _without_header(index, line)
            _check_titles(lines[:index], layout.separator)
            return layout
    raise InputError(f"found no parameters; {_EXPECTED}")


def _commented_header_misfits(header: list[str]) -> bool:
    """NumPy writes a header as a comment, but most comments that say "name" are prose."""
    return not all(_word(title) in _FIELDS for title in header)


def _with_header(index: int, header: list[str], separator: str) -> Layout:
    columns = [_FIELDS.get(_word(title)) for title in header]
    layout = Layout(separator, columns, header, index + 1)
    for i, (title, name) in enumerate(zip(header, columns, strict=True)):
        where = f"line {index + 1}, column {i + 1}"
        if name and name in columns[:i]:
            raise InputError(f'{where}: "{title}" is a second column for {name}; keep one')
        if title and not name:
            meant = difflib.get_close_matches(_word(title), _FIELDS, cutoff=0.75)
            absent = [each for each in (*meant, "lower", "upper") if _FIELDS[each] not in columns]
            if absent:
                raise InputError(f'{where}: unknown column "{title}"; did you mean "{absent[0]}"?')
            layout.notes.append(f'the column "{title}" is not used')
    return layout


def _without_header(index: int, line: str) -> Layout:
    for separator in _SEPARATORS:
        texts = _without_empty_end(_split(line, separator))
        margin = next((i for i, text in enumerate(texts) if text), 0)
        count = len(texts) - margin
        typed = count > 1 and texts[margin + 1].isalpha()
        if count >= 6 or (typed and count >= 5):
            fields = OPENBENCH_COLUMNS if typed else FISHTEST_COLUMNS
            return Layout(separator, [*[None] * margin, *fields], first=index)
    raise InputError(f'line {index + 1}: no header comes before "{line[:80]}"; {_EXPECTED}')


def _check_titles(titles: list[str], separator: str) -> None:
    """With no header between them, a first row that was cut short would pass for a title."""
    for number, line in enumerate(titles, 1):
        cells = [] if separator == " " else _split(line, separator)
        if any(parse_number(cell) is not None for cell in cells[1:]):
            raise InputError(
                f'line {number}: "{line[:80]}" has too few numbers for a parameter; '
                "complete it, or begin it with # if it is a title"
            )


def _has_numbers(line: str) -> bool:
    """Whether it is a parameter's row, in whatever form, and so may not be skipped as a title."""
    words = re.split(f'[{_SEPARATORS}"]+', line[:10_000])
    return sum(parse_number(word) is not None for word in words) >= 3


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "//"))


def _word(title: str) -> str:
    return re.sub(r"[\s-]+", "_", title.strip("*:' ").lower())


def _without_empty_end(texts: list[str]) -> list[str]:
    return texts[: max((i + 1 for i, text in enumerate(texts) if text), default=0)]


def _split(line: str, separator: str) -> list[str]:
    try:
        return next((texts for _, texts in _records([line], 0, separator)), [])
    except InputError:
        return []


def _records(lines: list[str], first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record that is no comment, with the number of the line on which it begins."""
    padding = re.compile(f'" +(?={re.escape(separator)})')
    tidy = (
        "" if _is_comment(line) else padding.sub('"', line.strip(" ")) for line in lines[first:]
    )
    ended = (f"{line}\n" for line in tidy)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    number = first + 1
    try:
        for texts in reader:
            yield number, [text.strip() for text in texts]
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: a quotation mark is out of place ({error})") from None
