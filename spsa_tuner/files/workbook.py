"""Excel workbooks. A sheet becomes text with tabs, which is then read like any other table."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import IO, Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError, TunerError
from spsa_tuner.extras import needs_extra
from spsa_tuner.files.cells import clear_text
from spsa_tuner.files.table import MAX_LINES, MAX_TITLE_LINES, check_row_count
from spsa_tuner.files.text import MAX_FILE_SIZE, tidy
from spsa_tuner.limits import check_limit

_MAX_UNPACKED_SIZE = 4 * MAX_FILE_SIZE  # a cell takes about four times as many bytes as in CSV
_MAX_CELLS = MAX_FILE_SIZE // 5
_SHEET_MEMBER = re.compile(r"xl/worksheets/[^/]+\.xml")
_END_OF_FILLED_ROW = re.compile(rb"</c></row>(?:(?<=[^>]</v></c></row>)|(?<=</is></c></row>))")
_CHUNK = 1 << 20


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheet(
    data: bytes, name: str | None, has_table: Callable[[str], bool], max_rows: int
) -> tuple[str, str]:
    """A sheet's name and text, in which each line has the number of its row.

    Without a `name` it is the one visible sheet whose beginning `has_table`. The table may have
    `max_rows` below its header.
    """
    _check_archive(data, max_rows)
    with _opened(data, results=False) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        name = _choose(sheets, has_table) if name is None else name
        checks.known("sheet", [name], sheets)
        rows = list(_rows(sheets[name], MAX_TITLE_LINES + max_rows + 1))
    check_row_count(sum(map(bool, rows)) - MAX_TITLE_LINES, max_rows)
    if any(text.startswith("=") for row in rows for text in row):
        # A formula keeps its own text where no result was saved, so that a refusal shows it.
        with _opened(data, results=True) as book:
            for row, results in zip(rows, _cells(book[name]), strict=False):
                for i, cell in enumerate(results[: len(row)]):
                    if cell.value is not None or cell.data_type == "str":  # its result is ""
                        row[i] = _text(cell)
    return name, _with_tabs(rows)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except TunerError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            "it is no .xlsx workbook, or a damaged one: save it as CSV or .xlsx"
        ) from error


def _check_archive(data: bytes, max_rows: int) -> None:
    """Refuse what is far too large without parsing it, which takes far longer."""
    with _refusing_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        archive.getinfo("[Content_Types].xml")
        size = sum(member.file_size for member in archive.infolist())
        check_limit("its unpacked size in bytes", size, _MAX_UNPACKED_SIZE)
        counts = []
        for member in filter(_SHEET_MEMBER.fullmatch, archive.namelist()):
            with archive.open(member) as xml:
                counts.append(_count_filled_rows(xml))
        check_row_count(min(counts, default=0) - MAX_TITLE_LINES, max_rows)


def _count_filled_rows(xml: IO[bytes]) -> int:
    """A lower bound: it misses a row whose last cell is empty, or that two chunks share."""
    chunks = iter(lambda: xml.read(_CHUNK), b"")
    return sum(len(_END_OF_FILLED_ROW.findall(chunk)) for chunk in chunks)


@contextmanager
def _opened(data: bytes, *, results: bool) -> Iterator[Any]:
    """Cells are parsed as they are asked for, so damage can show anywhere in the block."""
    with needs_extra("excel", "Reading a workbook"):
        import openpyxl

    # It warns of each style and extension that it skips.
    with _refusing_damage(), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        with closing(book):
            yield book


def _choose(sheets: dict[str, Any], has_table: Callable[[str], bool]) -> str:
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    if len(visible) == 1:
        return visible[0]
    found = [n for n in visible if has_table(_with_tabs(list(_rows(sheets[n], MAX_TITLE_LINES))))]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f'"{name}"' for name in found or visible)
    raise InputError(
        f"{'each' if found else 'none'} of the sheets {listed} has the columns that are needed; "
        "keep only one, or name it with the --sheet of `add`"
    )


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    return islice(sheet.iter_rows(), MAX_LINES)


def _rows(sheet: Any, most: int) -> Iterator[list[str]]:
    filled = count = 0
    for cells in _cells(sheet):
        count += len(cells)
        check_limit("number of cells", count, _MAX_CELLS)
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row
        filled += bool(row)
        if filled == most:
            return


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f" and not isinstance(value, str):  # an array formula
        return "=…"
    if cell.data_type != "n":
        return " ".join(str(value).replace("\t", " ").splitlines())
    if "%" in cell.number_format and '"%' not in cell.number_format.replace(" ", ""):
        return f"{100 * value:g}%"  # it may mean 5 or 0.05, so it is refused as in a CSV file
    return clear_text(value)


def _with_tabs(rows: list[list[str]]) -> str:
    width = max(map(len, rows), default=0)
    check_limit("number of cells", width * sum(map(bool, rows)), _MAX_CELLS)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row and row + [""] * (width - len(row)) for row in rows)
    return tidy(text.getvalue())
