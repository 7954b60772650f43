"""Text for people: a terminal or a spreadsheet shows it as it is, and numbers keep their digits."""

import math

_FORMULA_SIGNS = ("=", "+", "-", "@")
_RESOLUTION = 1e-3  # the part of a span that a printed number still tells apart
_ALL_DIGITS = 17  # a float has no more


def printable(text: str) -> str:
    """The text with its control characters spelt out, so that it cannot steer a terminal.

    Line ends and tabs are kept. Use it on whatever a program, a file or another worker wrote.
    """
    return _escaped(text.replace("\r\n", "\n"), keep="\n\t")


def one_line(text: str) -> str:
    """As `printable`, with line ends and tabs spelt out too: for a table, a log or a title."""
    return _escaped(text, keep="")


def _escaped(text: str, keep: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in keep else ascii(c)[1:-1] for c in text)


def spreadsheet_cell(text: str) -> str:
    """The text for a CSV file: printable, and after an apostrophe if it could be a formula."""
    text = printable(text)
    return f"'{text}" if _could_be_a_formula(text) else text


def from_spreadsheet_cell(text: str) -> str:
    """The text without the apostrophe that `spreadsheet_cell` gave it."""
    return text[1:] if text.startswith("'") and _could_be_a_formula(text) else text


def _could_be_a_formula(text: str) -> bool:
    """Apostrophes are looked past, so that a text with one of its own is read back with it."""
    return text.lstrip("'").lstrip().startswith(_FORMULA_SIGNS)


def tuned_number(value: float, *spans: float | None, digits: int = 6) -> str:
    """A number with at least `digits` digits, and as many more as the tuning has settled.

    A span is a difference that matters for this number: the width of its bounds, its scale, its
    uncertainty, or how far it has moved. A thousandth of the smallest can still be seen. Spans
    that are None, zero or not finite say nothing.

        >>> tuned_number(1000000.123456, 1.0), tuned_number(2.3456789, 20.0)
        ('1000000.123', '2.34568')
    """
    if value and math.isfinite(value):
        known = [abs(span) for span in spans if span and math.isfinite(span)]
        leading = math.floor(math.log10(abs(value)))
        if leading < _ALL_DIGITS - 2:  # a whole number is never shown rounded to tens
            digits = max(digits, leading + 1)
        if known:
            last = math.floor(math.log10(min(known)) + math.log10(_RESOLUTION))
            digits = max(digits, leading - last + 1)
    return repr(float(value)).removesuffix(".0") if digits >= _ALL_DIGITS else f"{value:.{digits}g}"
