import json
import math
from functools import reduce
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_tuner import InputError
from spsa_tuner.plants.losses import Term
from spsa_tuner.plants.plant_file import parse_plant_file, read_plant_file
from spsa_tuner.plants.tags import REGISTER_TYPES, Register
from tests.plants.rig import example_content

GONE = object()


def edited(protocol, key, value):
    content = example_content(protocol)
    *tables, last = key.split(".")
    table = reduce(lambda table, name: table.setdefault(name, {}), tables, content)
    if value is GONE:
        table.pop(last, None)
    else:
        table[last] = value
    return parse_plant_file(content, Path("plant.toml"))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(k)} = {toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("url", "http://127.0.0.1", "url: expected an address such as"),
        ("url", "127.0.0.1:502", "url: expected an address such as"),
        ("url", "modbus://127.0.0.1:70000", "url: expected an address such as"),
        ("url", "opc.tcp://127.0.0.1", "parameters.kp: expected a node id"),
        ("security.user", "me", "security: modbus:// has no such setting"),
        ("aborts", {}, 'unknown key "aborts"; did you mean "abort"'),
        ("parameters.kp", "ns=2;s=Kp", r"parameters.kp: expected a table, as in \{register"),
        ("parameters.kp.type", GONE, "parameters.kp.type is missing; choose from: float32"),
        ("parameters.kp.type", "float", 'unknown parameters.kp.type "float"; did you mean'),
        ("parameters.kp.register", 100.5, "parameters.kp.register: expected a whole number"),
        ("parameters.kp.register", 65535, "would end past the last register"),
        ("parameters.kp.register", 101, 'parameter "kp" .* and parameter "ki" .* overwrite'),
        ("parameters.kp.table", "input", 'parameter "kp" .* cannot be written'),
        ("signals.setpoint.register", 100, 'parameter "kp" .* and signal "setpoint" .* overwrite'),
        ("experiment.duration", GONE, "experiment.duration is missing"),
        ("experiment.duration", "120", "experiment.duration: expected a finite number, got '120'"),
        ("experiment.settle", -1, "experiment.settle: expected a number from 0"),
        ("experiment.interval", 5, r"interval \(5\) is above duration"),
        ("experiment.interval", 1e-9, "gives more than 1,000,000 readings"),
        ("experiment.step.by", 0, "experiment.step.by: expected a number other than 0"),
        ("experiment.step", GONE, 'measured.overshoot.kind: "overshoot" needs a step'),
        ("loss", GONE, "loss is missing"),
        ("loss.signal", "levl", 'unknown loss.signal "levl"; did you mean "level"'),
        ("loss.reference", GONE, "loss.reference is missing"),
        ("loss.reference", "level", "would be compared with itself"),
        ("loss.band", 5, 'loss.band: the kind "iae" takes none'),
        ("abort.levl", {"upper": 1}, 'unknown key of abort "levl"'),
        ("abort.level", {}, "abort.level: expected lower, upper or both"),
        ("abort.level.upper", math.nan, "abort.level.upper: expected a finite number"),
        ("abort.level.upper", 5, r"abort.level: lower \(45\) is above upper \(5\)"),
    ],
)
def test_a_refusal_names_the_key(key, value, message):
    with pytest.raises(InputError, match=message):
        edited("modbus", key, value)


@pytest.mark.parametrize(
    "line",
    [
        'url = "opc.tcp://me:s3cret@127.0.0.1"',
        'url = "opc.tcp://me:s3cret@127.0.0.1',
        'url = "opc.tcp://127.0.0.1?password=s3cret"',
        'password = "s3cret"',
        "password = s3cret",
        'url = "opc.tcp://127.0.0.1"\nsecurity = {user = "me", Password = "s3cret"}',
        'url = "opc.tcp://127.0.0.1"\nsecurity = "me:s3cret"',
    ],
)
def test_a_password_in_the_file_is_refused_and_not_shown(line, tmp_path):
    (tmp_path / "plant.toml").write_text(line)
    with pytest.raises(InputError, match=r"plant\.toml") as caught:
        read_plant_file(tmp_path / "plant.toml")
    assert "s3cret" not in str(caught.value)


def test_an_array_of_losses_is_a_weighted_sum():
    terms = [
        {"kind": "ISE", "signal": "level", "reference": 55},
        {"kind": "std", "signal": "level", "weight": 3},
    ]
    assert edited("opcua", "loss", terms).loss == (
        Term("ise", "level", 55.0),
        Term("std", "level", weight=3.0),
    )


@settings(max_examples=25)
@given(
    name=st.text("abc äß.=\"'\\#[温", min_size=1, max_size=6),
    number=st.integers(200, 65532),
    kind=st.sampled_from(REGISTER_TYPES),
    scale=st.floats(1e-9, 1e9),
    limit=st.floats(-1e100, 1e100),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n"]),
)
def test_what_is_written_is_read_back_exactly(
    tmp_path_factory, name, number, kind, scale, limit, encoding, newline
):
    content, path = example_content("modbus"), tmp_path_factory.getbasetemp() / "plant.toml"
    content["signals"][name] = {"register": number, "type": kind, "scale": scale}
    content["abort"] = {name: {"upper": limit}}
    lines = [f"{key} = {toml(value)}" for key, value in content.items()]
    path.write_text("\n".join(lines), encoding, newline=newline)
    tag = Register("signals", name, number, kind, scale=scale)
    assert read_plant_file(path).abort == {tag: (-math.inf, limit)}


def keys_of(table):
    for key, value in table.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in keys_of(value))


OPTIONAL = """timeout reconnect unit tolerance tolerance.kp metrics metrics.x security security.user
security.insecure security.policy security.certificate experiment.ramp experiment.max_wait
experiment.steady experiment.steady.signal loss.weight loss.band"""
REGISTER_KEYS = [f"signals.level.{key}" for key in ("table", "scale", "word_order", "unit")]
PLACES = [
    (protocol, key)
    for protocol, more in (("opcua", []), ("modbus", REGISTER_KEYS))
    for key in [*keys_of(example_content(protocol)), *OPTIONAL.split(), *more]
]
WORDS = st.sampled_from(["level", "kind", "signal", "coil", "mean", "register", "upper", "i=1"])
URLS = st.tuples(st.sampled_from(["modbus://", "opc.tcp://"]), st.text("a.:[]/%0-é ")).map("".join)
ATOMS = st.one_of(st.integers(), st.floats(), st.booleans(), st.text(), st.dates(), WORDS, URLS)
VALUES = (
    st.just(GONE)
    | st.just(10**400)
    | st.recursive(
        ATOMS,
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
        max_leaves=3,
    )
)


@settings(max_examples=150)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_at_any_key_is_refused_or_gives_a_usable_file(place, value):
    try:
        file = edited(*place, value)
    except InputError:
        return
    assert 0 < file.experiment.interval <= file.experiment.duration < math.inf
    assert 0 < file.connection.port < 65536 and file.connection.host
    assert all(lower <= upper for lower, upper in file.abort.values())
    assert {*file.written, *file.abort} <= {*file.tags}
    assert all(term.signal in file.signals and math.isfinite(term.weight) for term in file.loss)
