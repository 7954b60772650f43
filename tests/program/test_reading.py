import io

import pytest

from spsa_tuner.program.reading import Reader, Unreadable


def read(text, pattern=None, key=None, measured=()):
    reader = Reader(pattern, key, measured)
    output = reader.new_output(match=False)
    output.read(io.BufferedReader(io.BytesIO(f"SIM v2.1, build 77\n{text}".encode())))
    return reader.loss(output)


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        ("1.5D-03", {}),
        ("cost = 1.5e-3\r\n\r\n", {}),
        ("\x1b[32mcost: 0.0015\x1b[0m\nDone with x2.", {}),
        ('{"loss": 0.0015, "seconds": 12}', {}),
        ('{\n "stats": {"cost": [0.0015]},\n "n": 3\n}', {"key": "stats.cost.0"}),
        ("cost=9\ncost=0,0015 after 30 steps", {"pattern": r"cost=(\S+)"}),
        ("cost=0.0015\n" + "step 1\n" * 400_000, {"pattern": r"cost=(\S+)"}),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_the_loss_is_read(text, rule):
    assert read(text, **rule).value == 0.0015


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        ("cost = NaN", {}, "not a finite number"),
        ("cost = ******", {}, "not a finite number"),
        ("cost = 1,5", {}, "two ways"),
        ("1.5", {"pattern": "cost"}, "nothing that it printed matches"),
        ('{"a": 1}', {"key": "cost"}, 'key "cost"'),
        ("1.5", {"measured": ["overshoot"]}, "overshoot = NUMBER"),
    ],
)
def test_no_earlier_number_stands_in_for_a_bad_one(text, rule, message):
    with pytest.raises(Unreadable, match=message):
        read(text, **rule)


def test_a_measured_constraint_is_not_taken_for_the_loss():
    result = read("2.5\novershoot = 7", measured=["overshoot"])
    assert (result.value, result.measured) == (2.5, {"overshoot": 7})
