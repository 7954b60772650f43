import datetime
import io
import re
import sys
import zipfile

import openpyxl
import pytest

from spsa_tuner.errors import InputError, MissingExtraError
from spsa_tuner.files import trials
from spsa_tuner.files.trials import read_trials
from spsa_tuner.study.settings import read_settings

SETTINGS = read_settings({"kp": 1}, {})
TRIALS = [["kp", "y", "note"], [1.234, 5, "two\nlines"], ["2,5", 1e-30]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def save(write):
    def save(book):
        book.save(content := io.BytesIO())
        return write(content.getvalue(), "book.xlsx")

    return save


def points(path, **keywords):
    return [(row["x"]["kp"], row["y"]) for row in read_trials(path, SETTINGS, **keywords).rows]


def test_the_sheet_with_the_trials_is_found(save):
    path = save(workbook(Notes=[["About kp"]], March=[["Rig 2"], [], *TRIALS]))
    assert points(path) == [(1.234, 5), (2.5, 1e-30)]


def test_one_of_two_sheets_is_never_guessed(save):
    path = save(workbook(March=TRIALS, April=[["kp", "y"], [3, 4]]))
    with pytest.raises(InputError, match=r'"March", "April".*--sheet'):
        points(path)
    assert points(path, sheet="April") == [(3, 4)]
    with pytest.raises(InputError, match='unknown sheet "May"'):
        points(path, sheet="May")


@pytest.mark.parametrize(
    ("value", "form", "shown"),
    [
        ("=A3*2", "General", r"=A3\*2"),
        (datetime.datetime(2026, 5, 1), "d.m", "2026-05-01"),
        (0.05, "0%", "5%"),
        (True, "General", "True"),
        ("#N/A", "General", "#N/A"),
    ],
)
def test_a_cell_that_is_no_plain_number_is_refused_with_its_row(save, value, form, shown):
    book = workbook(March=[*TRIALS, [], [value, 1]])
    book["March"]["A5"].number_format = form
    with pytest.raises(InputError, match=f'sheet "March": line 5, column 1 .*{shown}'):
        points(save(book))


def test_a_parameter_table_may_be_a_workbook(save, read):
    path = save(workbook(Notes=[["x"]], Gains=[["Name", "Start", "Log"], ["kp", 2.125, True]]))
    assert read(path.read_bytes()).x0 == {"kp": {"start": 2.125, "log": True}}


def test_a_workbook_with_too_many_rows_is_refused_unparsed(save, monkeypatch):
    path = save(workbook(March=[["kp", "y"], *[[1, 2]] * 1100]))
    monkeypatch.setattr(trials, "MAX_ADDED_ROWS", 50)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="more rows than the limit of 50"):
        points(path)


def test_a_formula_gives_its_saved_result(save, write):
    path, content = save(workbook(March=[["kp", "y"], [2, "=A2*4"]])), io.BytesIO()
    with zipfile.ZipFile(path) as unsaved, zipfile.ZipFile(content, "w") as saved:
        for name in unsaved.namelist():
            saved.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>8</v>", unsaved.read(name)))
    assert points(write(content.getvalue())) == [(2, 8)]


def test_a_damaged_workbook_and_a_missing_extra(save, write, monkeypatch):
    path = save(workbook(March=TRIALS))
    with pytest.raises(InputError, match="damaged"):
        points(write(path.read_bytes()[:-200]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match="excel"):
        points(path)
