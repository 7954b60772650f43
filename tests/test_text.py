import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spsa_tuner.text import (
    from_spreadsheet_cell,
    one_line,
    printable,
    spreadsheet_cell,
    tuned_number,
)


def test_control_characters_are_spelt_out_and_other_text_is_kept():
    text = "Größe\t≥ 2\r\n\x1b[2J\x9b\r\u202e\udcff"
    assert printable(text) == "Größe\t≥ 2\n" + r"\x1b[2J\x9b\r\u202e\udcff"
    assert one_line("a\nb\tc") == r"a\nb\tc"


@given(st.text("'=+-@ \ta"))
def test_a_cell_is_no_formula_and_is_read_back(text):
    cell = spreadsheet_cell(text)
    assert not cell.lstrip().startswith(("=", "+", "-", "@"))
    assert from_spreadsheet_cell(cell) == text


@pytest.mark.parametrize(
    ("value", "spans", "shown"),
    [
        (2.3456789, [20], "2.34568"),
        (1000000.123456, [1], "1000000.123"),
        (1000000.123456, [None, 0, math.inf, math.nan, -0.1], "1000000.1235"),
        (12345678, [], "12345678"),
        (0.1, [5e-324], "0.1"),
        (0.0, [1], "0"),
        (math.inf, [1], "inf"),
    ],
)
def test_a_tuned_number_keeps_the_digits_that_matter(value, spans, shown):
    assert tuned_number(value, *spans) == shown


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_a_tuned_number_is_within_a_thousandth_of_its_span(value, span):
    assert abs(float(tuned_number(value, span)) - value) <= 1e-3 * span
