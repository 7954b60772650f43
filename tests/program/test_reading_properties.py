"""Whatever a program prints, its value is read back exactly or refused."""

import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_tuner.program.output import Unreadable
from spsa_tuner.program.placeholders import number_text
from spsa_tuner.program.reading import Reader
from tests.program.printed import output_of, read

VALUES = st.floats(-1e150, 1e150) | st.integers(-(10**9), 10**9).map(float)


def fortran(value):
    """The form 0.15D-03, which has no letter once the exponent takes three digits."""
    digits, exponent = f"{abs(value):.16e}".replace(".", "").split("e")
    power = int(exponent) + 1
    return f"{'-' * (value < 0)}0.{digits}{'D' * (abs(power) < 100)}{power:+03d}"


SUPPORTED = [repr, number_text, fortran, "{:+.17g}".format, "{:25.16E}".format]
SUPPORTED.append(lambda value: repr(value).replace("-", "−"))
FOREIGN = [
    "{:,}".format,
    "{:_}".format,
    float.hex,
    lambda value: repr(value).replace(".", ","),
    lambda value: f"{value:,}".replace(",", "'"),
    lambda value: f"{value:,}".replace(",", " "),
    lambda value: f"{value:,}".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:.16e}".replace("e", " × 10^"),
    lambda value: f"{value:.16e}".replace("e", "*^"),
    lambda value: f"{value:.16e}".replace("e", " E"),
]
LABELS = st.sampled_from(["", "cost = ", "J:", " iter 12 misfit ", "x[3]=", "\x1b[1merror\x1b[0m "])
ENDINGS = st.sampled_from(["", "\n", "\r\n\r\n", " m/s^2", " dB\nDone.", "%", ";", " (final)"])

PIECES = [*"0123456789.,:=-+eED *{}[]()\"'\\/^_\n\r\x00\x1b±٣²", "loss", "temp", "nan", "1.5", "12"]
PIECES += ['{"loss": ', '"temp": ', '"gradient": [', '"metrics": {', "cost = ", "Wins: ", "\n{"]
PIECES += ['{"wins": ', ', "losses": ', ", Losses: ", "Score of a vs b: ", " - ", "null", "1e400"]
NOISE = st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode) | st.binary()
RULES = [(None, None), (None, "loss.0"), (r"cost = (\S+)?", None), (r"[\d.]*", None)]
RULES.append((r"(?P<wins>\d*)-(?P<losses>\d+)?", None))


@given(VALUES, st.sampled_from(SUPPORTED), LABELS, ENDINGS)
def test_a_supported_form_is_read_exactly(value, form, label, ending):
    assert read(label + form(value) + ending).y == value
    assert read(f"err = {form(value)} after 3", pattern=r"err = +(\S+)").y == value
    assert read(f"temp = {form(value)}\n1", measured=["temp"]).measured == {"temp": value}


@given(VALUES, st.sampled_from(FOREIGN), st.sampled_from([None, r"J = (\S+)", r"J = ([-\d.e+]+)"]))
def test_any_other_form_is_read_exactly_or_refused(value, form, pattern):
    with suppress(Unreadable):
        assert read(f"J = {form(value)}", pattern).y == value
    with suppress(Unreadable):
        assert read(f"J = {form(value)}\n1", measured=["J"]).measured == {"J": value}


@given(st.lists(st.floats(-999, 9999), min_size=2, max_size=4), st.sampled_from(["7.2f", "10.3E"]))
def test_columns_that_may_touch_give_the_last_one_or_nothing(values, form):
    columns = [format(value, form) for value in values]
    with suppress(Unreadable):
        assert read("".join(columns)).y == float(columns[-1])


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from(["", "}", '{"loss": 9}']),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["loss", "temp", "a"]), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=max(40, settings().max_examples // 3))
@given(VALUES, JSON, JSON, st.sampled_from([None, 0, 2]), st.floats(0, 1))
def test_json_gives_its_own_loss_and_a_cut_one_gives_no_other(value, before, after, indent, share):
    text = json.dumps({"a": before, "loss": value, "z": after}, indent=indent)
    assert read(text + "\ntook 3 s").y == value
    key = text.index('"loss": ' + json.dumps(value)) + len('"loss":')
    with pytest.raises(Unreadable):
        read(text[: key + int(share * (len(text) - 1 - key))])


@given(NOISE, st.sampled_from(RULES), st.sampled_from([(), ("temp",)]))
def test_any_output_gives_finite_numbers_or_a_refusal(noise, rule, measured):
    reader = Reader(*rule, measured, metrics=["e"])
    with suppress(Unreadable):
        result = reader.loss(output_of(reader, noise))
        assert all(map(math.isfinite, [result.y, *(result.measured or {}).values()]))
    with suppress(Unreadable):
        assert math.isfinite(reader.match(output_of(reader, noise, match=True))[0])
    with suppress(Unreadable):
        assert math.isfinite(*reader.gradient(output_of(reader, noise), 1).y)
    assert all(line.isprintable() for line in output_of(reader, noise).tail())


@pytest.mark.parametrize(
    "piece", ["1", "1,", "*", " ", "a.", "(1 ", '{"a":\n', '{"a": x\n', "temp=1 ", "\x1b[", "1 2 "]
)
def test_a_long_repetition_is_read_or_refused_without_hanging(piece):
    """Work that grew with the square of the length would take hours."""
    reader = Reader(None, None, metrics=["temp"])
    output = output_of(reader, piece * (100_000 // len(piece)) + "\n2.5")
    assert reader.loss(output).y == 2.5
    with suppress(Unreadable):
        reader.loss(output_of(reader, piece * (100_000 // len(piece))))
