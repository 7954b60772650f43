"""What is written in any supported form is read back exactly or refused, and nothing crashes."""

import csv
import io
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_tuner import InputError, Parameter, Tuner, TunerError
from spsa_tuner.files import results
from spsa_tuner.files.study_file import read_study_file
from spsa_tuner.files.trials import read_trials
from spsa_tuner.study.settings import read_settings

quick = settings(max_examples=60)

numbers = st.one_of(
    st.floats(-1e100, 1e100),
    st.integers(-(10**7), 10**7).map(float),
    st.integers(-(10**6), 10**6).map(lambda n: n / 1000),  # 1.234, which can be read in two ways
)
names = st.one_of(
    st.sampled_from(["y", "time", "stderr", "y_value", "loss", "name", "failure", "#N/A", "5"]),
    st.text("aKß=+-@#/'\",;| .(", min_size=1, max_size=5).filter(lambda n: n == n.strip()),
)


@st.composite
def writers(draw):
    """A function from rows to the bytes that a spreadsheet in some country would save."""
    separator = draw(st.sampled_from(",;\t|"))
    decimal, thousands = draw(st.sampled_from([(".", ""), (",", ""), (".", ","), (",", " ")]))
    if separator == ";" and draw(st.booleans()):
        decimal, thousands = ",", "."
    form = {
        "delimiter": separator,
        "lineterminator": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    }
    above = draw(st.sampled_from([[], [["Boiler 2, March"], []]]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))

    def cell(value):
        if not isinstance(value, float):
            return value
        marks = {ord("."): decimal, ord(","): thousands}
        return f"{value:,}".removesuffix(".0").translate(marks)

    def write(rows):
        text = io.StringIO()
        csv.writer(text, **form).writerows([cell(value) for value in row] for row in above + rows)
        return text.getvalue().encode(encoding)

    return write


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file.txt"


def unless_ambiguous(read):
    try:
        return read()
    except InputError as error:
        assert "can mean" in str(error)
        return None


@quick
@given(writers(), st.lists(st.tuples(numbers, numbers), min_size=1, max_size=4))
def test_the_numbers_of_a_table(path, write, rows):
    path.write_bytes(
        write([["name", "start", "upper"], *([f"p{i}", *r] for i, r in enumerate(rows))])
    )
    if file := unless_ambiguous(lambda: read_study_file(path)):
        assert [tuple(fields.values()) for fields in file.x0.values()] == rows
    path.write_bytes(write([["kp", "y"], *map(list, rows)]))
    if trials := unless_ambiguous(lambda: read_trials(path, read_settings({"kp": 1}, {}))):
        assert [(row["x"]["kp"], row["y"]) for row in trials.rows] == rows


def write_csv(path, rows):
    with path.open("w", encoding="utf-8") as file:
        results.write_csv(file, rows)


@quick
@given(st.dictionaries(names, numbers, min_size=1, max_size=3), st.booleans())
def test_a_result_as_a_table_or_as_toml(path, starts, listed):
    x0 = {n: Parameter(x, values=[x, 1e101] if listed else None) for n, x in starts.items()}
    expected = read_settings(x0, {})
    write_csv(path, results.parameter_table(starts, expected))
    assert not list(expected.differences(read_settings(read_study_file(path).x0, {})))
    rows = [f"{json.dumps(name)} = {{start = {x!r}}}" for name, x in starts.items()]
    path.write_text("\n".join(["[parameters]", *rows]))
    assert read_study_file(path).x0 == {name: {"start": x} for name, x in starts.items()}


@settings(max_examples=30)
@given(st.dictionaries(names, numbers, min_size=1, max_size=3), names, numbers, st.text())
def test_an_exported_history(path, x, metric, y, reason):
    opt = Tuner(dict.fromkeys(x, 0), method="spsa")
    opt.fail(opt.ask(), f"stopped {reason}")
    opt.add(x, y, stderr=0.5, metrics={metric: 7})
    write_csv(path, results.history_table(opt.history(), opt.settings, [metric]))
    *failed, row = read_trials(path, opt.settings).rows
    assert [each["failure"][:7] for each in failed] == ["stopped"] * 2
    assert (row["x"], row["y"], row["stderr"], [*row["metrics"].values()]) == (x, y, 0.5, [7])


WORDS = (
    "name start lower upper step values periodic log type c_end r_end int float kp y stderr "
    "failure position pair side 1 2.5 -3 1,500 0 1e999 inf nan true # // ``` "
    "= [ ] { } : - \" ' \x00 \x1b ß"
)
soup = st.lists(st.sampled_from([*WORDS.split(" "), *",,,;\t| \n\n\n"]), max_size=40).map("".join)
values = st.recursive(
    st.sampled_from(
        ["1", "-2.5", "0", "1e100", "nan", "inf", "true", '""', '"spsa"', "2026-01-01"]
    ),
    lambda inner: st.one_of(
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]"),
        st.dictionaries(
            st.sampled_from(
                ["kind", "start", "lower", "upper", "step", "values", "name", "A", "kp"]
            ),
            inner | st.sampled_from(['"linear"', '"ball"', '"measured"', '"fishtest"']),
            max_size=3,
        ).map(lambda keys: "{" + ", ".join(f"{k} = {v}" for k, v in keys.items()) + "}"),
    ),
    max_leaves=6,
)
KEYS = (
    "bounds scale constraints max_step budget method crn seed target tolerance prior name storage"
)
studies = st.builds(
    lambda start, keys: "\n".join([start, *(f"{key} = {value}" for key, value in keys.items())]),
    st.just("x0 = [1, 2]") | values.map("parameters = {}".format),
    st.dictionaries(st.sampled_from(KEYS.split()), values, max_size=2),
)
HEADERS = [
    "",
    "name,start,lower,upper\n",
    "name;start;values;step\n",
    "kp,y\n",
    "p,int,1,0,2,1,1\n",
]


@settings(max_examples=200)
@given(st.builds(str.__add__, st.sampled_from(HEADERS), soup) | studies)
def test_any_text_is_read_or_refused(path, text):
    path.write_text(text, encoding="utf-8")
    with suppress(TunerError):
        file = read_study_file(path)
        Tuner(file.x0, **file.keywords_with())
    with suppress(TunerError):
        read_trials(path, read_settings({"kp": 1}, {}))


@pytest.mark.parametrize("unit", ["1", '" ', " ", "(", "'", "-"])
def test_a_long_run_of_anything_ends(path, unit):
    """A pattern that backtracks would take minutes on these."""
    for start in ("", "name,start,values\nkp,1,", "kp,y\n1,", "x0 = "):
        path.write_text(f"{start}{unit * 60_000}x\n1,2\n", newline="")
        with pytest.raises(InputError):
            read_study_file(path)
        with pytest.raises(InputError):
            read_trials(path, read_settings({"kp": 1}, {}))
