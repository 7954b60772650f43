"""The right number is read from a program's output, or none is."""

import json

import pytest

from spsa_tuner.program.output import Unreadable
from spsa_tuner.program.reading import Reader
from tests.program.printed import output_of, read


def short(value):
    return ascii(value)[:40]


@pytest.mark.parametrize(
    "text",
    [
        "1.5D-03",
        "cost = 1.5e-3\r\n\r\n",
        "\x1b[32mcost: 0.0015\x1b[0m\nDone with x2 in 2.1.0 on 2031-04-05.",
        "0.0015\x1b]0;job 7\x07\x1b(B\x1b[?25h",
        " iter 12  misfit  0.0015",
        "12,3.5,0.0015",
        "The error is 0.0015.",
        "f(1.0, 2.0) = +.0015",
        "peak = 0.0015 m/s^2",
        "peak = 0.0015m/s^2",
        "flux 0.0015 kg m-2 s**-1",
        "cost: $0.0015",
        "cost => 0.0015€",
        "[1] 0.0015",
        "step 3: np.float64(0.0015)",
        "<cost>0.0015</cost>",
        "[12:30:45] INFO - 0.0015",
        "ans =\n\n   1.5000e-03\n",
        "0.0015\n*** Normal end ***",
        "0.0015\n=== Summary ===\nstatus: ok\nno error",
        "loss = 1, penalty = 2, total = 0.0015",
        '{"loss": 0.0015, "seconds": 12}',
        'result: {"loss": 0.0015, "seconds": 12}',
        'options: {"loss": "huber"}\n0.0015',
        '{"loss": 9}\n{\n "loss": 0.0015,\n "steps": [\n  {"loss": 9}\n ]\n}\ntook 3 s',
        '{"steps": 12, "cost": 0.0015}',
        '{"rmse": 0.0015}',
    ],
    ids=short,
)
def test_the_loss_is_read_by_default(text):
    assert read(text).y == 0.0015


@pytest.mark.parametrize(
    ("text", "value"), [("−2.5", -2.5), ("cost –2.5", -2.5), ("-0.15-103", -0.15e-103)]
)
def test_the_sign_and_the_exponent_are_kept(text, value):
    assert read(text).y == value


@pytest.mark.parametrize(
    "spoilt",
    [
        *["NaN", "-nan(ind)", "Inf", "-∞", "1.#INF", "1e999", "NA", "<NA>", "N/A", "#DIV/0!"],
        *["null", "None", "missing", "******", "**", "0.5*****"],
        *["0.1234E+02-0.5678E+01", "12.5-13.2", "1.25100.50", "12-103", "misfit-0.5678E+01"],
        *["1,5", "1,234.5", "1.234,5", "1'234.5", "1\u202f234.5", "1_000", "0x1F", "3/4", "3 / 4"],
        *["0:03.25", "1m30s", "4.7k", "10^-3", "1.5*10^-3", "1.5 × 10^-3", "1.5 x 10", "10²"],
        *["1.5e", "1.5 E-03", "0.15E 02", "1.5+2i", "-$1.5", "3.4 1/s", "3.4 m s^(2)"],
        *["1.5 ± 0.1", "1.5 +/- 0.1", "1.234(5)", "1.5 (12 iterations)", "[1.5 2.5]"],
        "tensor(1.5, device='cuda:0')",
    ],
    ids=short,
)
@pytest.mark.parametrize("label", ["", " iter 12  misfit ", "misfit = "])
def test_no_other_number_stands_in_for_a_spoilt_one(label, spoilt):
    with pytest.raises(Unreadable):
        read(label + spoilt)


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        ("cost = NaN", {}, '"NaN" is not a finite number'),
        ("cost = 1,5", {}, '"1,5" can be read in two ways'),
        ("cost = 1 234.5", {}, "two ways"),
        ("cost = - 1.5", {}, "two ways"),
        ("p = <0.001", {}, "two ways"),
        ("   1.0e+03 *\n\n    1.2345", {}, "two ways"),
        ("step 3, cost = failed", {}, '"cost = failed" has no number'),
        ("misfit =", {}, "has no number"),
        ("iter 12 misfit: ERROR", {}, "has no number"),
        ('[1] "diverged"', {}, "has no number"),
        ("numeric(0)", {}, "has no number"),
        ("loss = 1.5 after 30 steps", {}, "several numbers"),
        ("{'loss': 1.5, 'epoch': 3}", {}, "several numbers"),
        ('{\n "rmse": 1.5,\n "n": 3\n}', {}, "several numbers"),
        ('{"result": {"loss": 1.5, "n": 3}}', {}, "several numbers"),
        ('{"loss": 9}\n{"loss": 0.25, "trace": [1, 2', {}, "not valid"),
        ('{"loss": 1, "loss": 2}', {}, "given twice"),
        ('{"loss": true}', {}, '"true" is not'),
        ('{"loss": [1, 2]}', {}, "not one number"),
        ('{"a": 1}', {"key": "cost"}, 'key "cost"'),
        ("1.5", {"pattern": "cost"}, "nothing that it printed matches"),
        ("err = failed", {"pattern": r"err = (\S+)"}, '"failed" is no number'),
        ("cost = 1.25D-05", {"pattern": r"cost = ([-+\d.eE]+)"}, 'part of "1.25D-05"'),
        ("cost = 1.5e-3", {"pattern": r"cost = ([\d.]+)"}, 'part of "1.5e-3"'),
        ("cost = 1,234.5", {"pattern": r"cost = ([\d.]+)"}, 'part of "1,234.5"'),
        ("cost = -1.5", {"pattern": r"cost.*?([\d.]+)"}, 'part of "-1.5"'),
        ("cost = 125", {"pattern": r"cost.*(\d+)"}, 'part of "125"'),
        ("cost = 9\ncost = nan", {"pattern": r"cost = ([\d.]+)"}, '"cost = nan" follows'),
    ],
    ids=short,
)
def test_a_refusal_shows_the_text(text, rule, message):
    with pytest.raises(Unreadable, match=message):
        read(text, **rule)


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ('{\n "stats": {"cost": [0.0015]},\n "n": 3\n}', {"key": "stats.cost.0"}),
        ('{"a.b": 0.0015, "a": {"b": 9}}', {"key": "a.b"}),
        ("cost=9\ncost=0,0015 after 30 steps", {"pattern": r"cost=(\S+)"}),
        ("0.0015,2.5", {"pattern": r"^([\d.]+)"}),
        ("error-0.0015", {"pattern": r"error-([\d.]+)"}),
        ("0.0015/100", {"pattern": r"([\d.]+)/100"}),
        ("0.1500E-02-0.5678E+01", {"pattern": r"^(\S{10})-"}),
    ],
    ids=short,
)
def test_the_loss_is_read_by_a_pattern_or_a_key(text, rule):
    assert read(text, **rule).y == 0.0015


def test_a_result_file_may_be_utf_16():
    reader = Reader(None, None)
    assert reader.loss(output_of(reader, "12.5\r\n".encode("utf-16"))).y == 12.5
    with pytest.raises(Unreadable):
        reader.loss(output_of(reader, "12.5\r\n".encode("utf-16-le")))


@pytest.mark.parametrize(
    ("first", "later"),
    [("cost = 1.5", "diverged at step 12"), ("step 3\n1.5", "step 3"), ("took 900 ms", "took 2 s")],
)
def test_a_run_that_ends_in_other_words_than_the_first_is_refused(first, later):
    reader = Reader(None, None)
    reader.loss(output_of(reader, first))
    with pytest.raises(Unreadable, match=f'in "{later}", but the first result was in'):
        reader.loss(output_of(reader, later))
    assert reader.loss(output_of(reader, "1e6")).y == 1e6


class TestLongOutput:
    SIZE = 50_000

    def test_json_of_several_megabytes_is_read(self):
        assert read(json.dumps({"loss": 0.25, "trace": [777.125] * 300_000})).y == 0.25

    @pytest.mark.parametrize("indent", [None, 1])
    def test_json_above_the_limit_is_refused(self, indent):
        text = json.dumps({"loss": 0.25, "trace": [{"loss": 777.125}] * 20_000}, indent=indent)
        with pytest.raises(Unreadable, match="above the limit"):
            read(text, size=self.SIZE)

    @pytest.mark.parametrize(
        ("start", "rule"),
        [("cost=0.25", {"pattern": r"cost=(\S+)"}), ('{"loss": 0.25}', {})],
    )
    def test_a_result_before_a_long_log_is_found(self, start, rule):
        text = f"{start}\nload = 3\n" + "step 1\n" * 50_000
        result = read(text, size=self.SIZE, measured=["load"], **rule)
        assert (result.y, result.measured) == (0.25, {"load": 3})


class TestNamedNumbers:
    @pytest.mark.parametrize(
        "text",
        [
            "2.5\ntemp = 120",
            "2.5\nTemp: 120 K (fine)",
            "temp = 9\n2.5\ntemp = 120, max_temp = high, max-temp = high",
            "max temp = 100\ntemp = 120\n2.5",
            "final temp = 120\n2.5",
            '{"loss": 2.5, "temp": 120, "limits": {"temp": 100}}',
            '{"loss": 2.5, "measured": {"temp": 120}}',
            '{"loss": 2.5, "limits": {"temp": 100}}\ntemp = 120',
            '{"temp": 120}\n{"loss": 2.5}',
            '{"temp": 120, "rmse": 2.5}',
        ],
        ids=short,
    )
    def test_a_constraint_is_read_and_not_taken_for_the_loss(self, text):
        result = read(text, measured=["temp"])
        assert (result.y, result.measured) == (2.5, {"temp": 120})

    @pytest.mark.parametrize("text", ['{"loss": 1, "T": 300, "t": 2}', "T = 300\nt = 2\n1"])
    def test_the_case_tells_short_names_apart(self, text):
        assert read(text, measured=["T"]).measured == {"T": 300}

    @pytest.mark.parametrize(
        "text",
        [
            "1.5",
            "temp = 120\ntemp = ****\n1.5",
            "temp = 120\ntemp = failed\n1.5",
            "temp = 1,200\n1.5",
            "1.5\ntemp = 120 K (limit 100)",
            "temp = 120\nmax temp = 100\n1.5",
            '{"loss": 1.5, "limits": {"temp": 100}}',
            '{"loss": 9, "temp": 100}\n{"loss": 1.5}',
            '{"loss": 1.5, "temp": null}',
        ],
        ids=short,
    )
    def test_a_constraint_that_is_not_certain_fails_the_measurement(self, text):
        with pytest.raises(Unreadable, match="temp"):
            read(text, measured=["temp"])

    def test_json_gives_a_standard_error_and_metrics_unasked(self):
        told = {"loss": 2.5, "stderr": 0.1, "metrics": {"energy": 7, "mode": "fast"}, "n": 3}
        assert read(json.dumps(told))[:4] == (2.5, None, 0.1, {"energy": 7})
        assert read('{"loss": 2.5, "stderr": "no warnings"}').stderr is None

    def test_text_gives_them_by_name(self):
        result = read("cost = 2.5, se = 0.1\nenergy = 7", stderr="se", metrics=["energy", "absent"])
        assert result[:4] == (2.5, None, 0.1, {"energy": 7})
        with pytest.raises(Unreadable, match="is negative"):
            read("2.5\nse = -1", stderr="se")
