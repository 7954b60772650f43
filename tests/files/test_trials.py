import pytest

from spsa_tuner import InputError, MeasuredConstraint
from spsa_tuner.files import trials
from spsa_tuner.files.trials import read_trials
from spsa_tuner.study.settings import read_settings

SETTINGS = read_settings(
    {"kp": 1, "dead time": 1}, {"constraints": MeasuredConstraint("overshoot", upper=10)}
)
CLEAN = "kp,dead time,y,overshoot\n2.5,-1,1234.5,4\n0.25,1500,7,\n"
ROWS = [
    ({"kp": 2.5, "dead time": -1}, 1234.5, {"overshoot": 4}),
    ({"kp": 0.25, "dead time": 1500}, 7, {}),
]


@pytest.fixture
def read(write):
    def read(content, settings=SETTINGS, **keywords):
        return read_trials(write(content), settings, **keywords)

    return read


def essence(found):
    return [(row["x"], row["y"], row["measured"]) for row in found.rows]


def short(content):
    return ascii(content)[:60]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").replace("1500", "1.500"),
        CLEAN.replace(",", "\t").replace("\n", "\t\r\n\r\n"),
        CLEAN.replace("kp,dead time,y", "Kp [1/s],DEAD_TIME (s),Loss"),
        CLEAN.replace(",\n", ",n/a\n"),
        f"Trials of kp, March\nRig:,2\n\n{CLEAN}",
        f"# {CLEAN}",
        "pool,kp,dead time,loss,y (fit),overshoot\nmean,2.5,-1,1234.5,inf,4\nmax,.25,1500,7,1,",
        CLEAN + CLEAN.partition("\n")[0],
        '#,y,who,dead time,overshoot,kp\n1,1234.5,"Li, A",-1,4,2.5\n2,7,,1500,,0.25\n',
    ],
    ids=short,
)
def test_trials_however_they_were_saved(read, content):
    assert essence(read(content)) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,2,abc,\n", r'line 4, column 3 \(y\).*"failure".*"abc"'),
        (CLEAN + "1,2,,\n", r"line 4, column 3 \(y\).*empty cell"),
        (CLEAN + "1,2,1e999,\n", r"line 4, column 3 \(y\).*finite"),
        (CLEAN + "1,,3,\n", r"line 4, column 2 \(dead time\).*empty cell"),
        (CLEAN + "1,2,3,high\n", r'line 4, column 4 \(overshoot\).*"high"'),
        (CLEAN + "#DIV/0!,2,3,\n", r"line 4, column 1 \(kp\)"),
        (CLEAN + "1,2,3\n", 'line 4: expected 4 cells.*"overshoot" is missing'),
        (CLEAN + "1,5,2,3,4\n", "line 4: expected 4 cells, got 5"),
        ("kp,dead time,y,run\n1,2,3,1\n1,3,2\n", 'line 3.*"run" is missing'),
        ("kp;dead time;y\n1;2;1.500\n", "line 2, column 3.*can mean 1.5 or 1500"),
        ("run,kp,dead time,y\n1,1,2,3\n2,3,4,5\nMean,2,3,4\n", 'line 4, column 1.*"Mean"'),
        ("kp,dead time,y,note\n1,2,3,\n1,2,3,Total:\n", 'line 3, column 4.*"Total:"'),
        ("kp,dead time,y,y\n1,2,3,4\n", 'columns 3 and 4 could both be "y"'),
        ("kp (old),kp (new),dead time,y\n1,2,3,4\n", 'columns 1 and 2 could both be "kp"'),
        ("kp,dead time,cost\n1,2,3\n", 'no column for the loss, only "cost".*--column loss='),
        ("gain,delay,y\n1,2,3\n", 'no column "kp", "dead time", only "gain", "delay"'),
        (f"1,2,3,4\n{CLEAN}", "line 1.*above the header"),
        ("1,2,3\n4,5,6\n", "found no header"),
        ("kp,dead time,y\n", "no rows"),
        ("kp,dead time,y\n#1,2,3\n", "no rows.*line 2 is skipped as a comment"),
        ('{"kp": 2}', "no export"),
        ('[{"x": [[1], 2], "y": 1}]', "no export"),
        ("", "empty"),
    ],
    ids=short,
)
def test_what_is_unclear_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_further_columns(read):
    found = read(
        "date,kp,dead time,y,stderr,energy,failure,discarded\n"
        "2026-03-01,1,2,3,0.5,40,no,\n"
        "2026-03-02,4,5,,,,it tripped,false\n"
        "2026-03-03,6,7,8,,41,,loose sensor\n"
    )
    assert [(r["y"], r["stderr"], r["metrics"], r["failure"]) for r in found.rows] == [
        (3, 0.5, {"energy": 40}, None),
        (None, None, {}, "it tripped"),
    ]
    notes = " ".join(found.notes)
    assert all(word in notes for word in ('"overshoot"', '"energy"', '"date"', "discarded"))


def test_a_column_can_be_named_and_a_missing_one_given(read):
    table, titles = "Gain,IAE,y,kp\n2,3,9,8\n", {"kp": "gain", "loss": "IAE"}
    found = read(table, titles=titles, constants={"dead time": 5})
    assert essence(found) == [({"kp": 2, "dead time": 5}, 3, {})]
    assert found.rows[0]["metrics"] == {"y": 9, "kp_value": 8}
    with pytest.raises(InputError, match='"kp" is in the file already'):
        read(CLEAN, constants={"kp": 1})
    with pytest.raises(InputError, match='no column "peak"'):
        read(CLEAN, titles={"overshoot": "peak"})


def test_a_parameter_named_y_is_not_taken_for_the_loss(read):
    settings = read_settings({"x": 0, "y": 0}, {})
    assert essence(read("x,y,loss\n1,2,3\n", settings)) == [({"x": 1, "y": 2}, 3, {})]
    with pytest.raises(InputError, match="no column for the loss"):
        read("x,y\n1,2\n", settings)


def test_too_many_rows_are_refused_before_any_is_read(read, monkeypatch):
    monkeypatch.setattr(trials, "MAX_ADDED_ROWS", 2)
    assert len(read(CLEAN).rows) == 2
    with pytest.raises(InputError, match="more rows than the limit"):
        read(CLEAN + 'no,number,at,all\n"never reached')
