"""The plant file: where a plant is, which tags it has, and the experiment to run on it."""

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.files.text import blaming
from spsa_tuner.files.toml import read_toml
from spsa_tuner.limits import check_limit
from spsa_tuner.plants.losses import KINDS, Term
from spsa_tuner.plants.table import Table
from spsa_tuner.plants.tags import (
    BIT_TABLES,
    REGISTER_TABLES,
    REGISTER_TYPES,
    Node,
    Register,
    Tag,
)

MAX_TAGS = 500  # all are read for each sample
MAX_SAMPLES = 1_000_000  # tags times samples in one experiment, which are held in memory
MAX_SECONDS = 30 * 24 * 3600
PASSWORD_VARIABLE = "SPSA_TUNER_PLANT_PASSWORD"
KEY_PASSWORD_VARIABLE = "SPSA_TUNER_PLANT_KEY_PASSWORD"

_PORTS = {"opc.tcp": 4840, "modbus": 502}
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_NODE_ID = re.compile(r"(ns=[0-9]{1,4};|nsu=[^;]+;)?(i=[0-9]{1,9}|[sgb]=.+)")
_KEYS = (
    *("url", "timeout", "reconnect", "unit", "security"),
    *("parameters", "tolerance", "signals", "experiment", "loss", "measured", "metrics", "abort"),
)
_NO_PASSWORD = (
    f"a password does not belong in a file: put it in the variable {PASSWORD_VARIABLE}, "
    "and the name in security.user"
)


class Certificates(NamedTuple):
    certificate: Path
    private_key: Path
    server_certificate: Path


class Security(NamedTuple):
    user: str | None
    certificates: Certificates | None
    policy: str


class Connection(NamedTuple):
    url: str
    protocol: str  # "opc.tcp" or "modbus"
    host: str
    port: int
    timeout: float  # seconds for an answer, and for a written value to show
    reconnect: float  # seconds for which a lost connection is tried again
    security: Security


class Step(NamedTuple):
    signal: Tag
    by: float


class Steady(NamedTuple):
    """The signal has stayed within a range of `band` for `window` seconds."""

    signal: Tag
    band: float
    window: float


class Procedure(NamedTuple):
    """The [experiment] table. Its times are in seconds."""

    ramp: float
    settle: float
    steady: Steady | None
    step: Step | None
    duration: float
    interval: float
    max_wait: float  # for a steady state, and for the signals to come back into their ranges


class Range(NamedTuple):
    lower: float
    upper: float


@dataclass(frozen=True)
class PlantFile:
    """A plant file that is consistent in itself. It has not met a study or a device yet."""

    path: Path
    connection: Connection
    parameters: Mapping[str, Tag]
    tolerance: Mapping[Tag, float]
    signals: Mapping[str, Tag]
    experiment: Procedure
    loss: tuple[Term, ...]
    measured: Mapping[str, tuple[Term, ...]]
    metrics: Mapping[str, tuple[Term, ...]]
    abort: Mapping[Tag, Range]

    @property
    def tags(self) -> list[Tag]:
        return [*self.parameters.values(), *self.signals.values()]

    @property
    def written(self) -> list[Tag]:
        """The only tags that are ever written, in the order in which they are put back."""
        step = self.experiment.step
        return [*self.parameters.values(), *([step.signal] if step else [])]


def read_plant_file(path: Path) -> PlantFile:
    """Raises InputError with the key that it cannot use."""
    content = read_toml(path)
    with blaming(path):
        return parse_plant_file(content, path)


def parse_plant_file(content: dict[str, Any], path: Path) -> PlantFile:
    if "password" in content:
        raise InputError(_NO_PASSWORD)
    file = Table("", content, _KEYS)
    connection = _read_connection(file, path.parent)
    parameters = _read_tags(file, "parameters", connection.protocol)
    signals = _read_tags(file, "signals", connection.protocol)
    check_limit("number of tags", len(parameters) + len(signals), MAX_TAGS)
    experiment = _read_experiment(file, signals)
    tolerance = file.table("tolerance", parameters)

    def read_sums(section: str) -> dict[str, tuple[Term, ...]]:
        table = file.table(section)
        names = [checks.name(f"a name in [{section}]", name) for name in table.content]
        return {name: _read_terms(table, name, signals, experiment) for name in names}

    plant = PlantFile(
        path,
        connection,
        parameters,
        {parameters[name]: tolerance.positive(name) for name in tolerance.content},
        signals,
        experiment,
        _read_terms(file, "loss", signals, experiment),
        read_sums("measured"),
        read_sums("metrics"),
        _read_ranges(file.table("abort", signals), signals),
    )
    _check_written(plant.written)
    return plant


def _read_connection(file: Table, folder: Path) -> Connection:
    given = file.get("url")
    if "@" in str(given):
        raise InputError(f"url: {_NO_PASSWORD}")
    wanted = 'an address such as "opc.tcp://127.0.0.1:4840" or "modbus://127.0.0.1:502"'
    if re.search("[?#]", str(given)):  # what follows could be a secret, so it is not shown
        raise InputError(f'url: expected {wanted}, with no "?" or "#"')
    try:
        parts = urlsplit(file.text("url"))
        protocol, host = parts.scheme, parts.hostname or ""
        port = _PORTS[protocol] if parts.port is None else parts.port
        is_valid = protocol in _PORTS and port and re.fullmatch(rb"[\w.:%-]+", host.encode("idna"))
    except (ValueError, KeyError):
        is_valid = False
    if not is_valid or (protocol == "modbus" and parts.path.strip("/")):
        raise checks.refusal("url", wanted, given)
    if (foreign := "security" if protocol == "modbus" else "unit") in file:
        raise InputError(f"{foreign}: {protocol}:// has no such setting")
    address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return Connection(
        f"{protocol}://{address}{parts.path}",
        protocol,
        host,
        port,
        file.positive("timeout", 3.0, most=600),
        file.within("reconnect", 0, MAX_SECONDS, 60.0),
        _read_security(file, folder),
    )


def _read_security(file: Table, folder: Path) -> Security:
    if any("password" in key.lower() for key in file.table("security").content):
        raise InputError(f"security: {_NO_PASSWORD}")
    table = file.table("security", ("user", *Certificates._fields, "policy", "insecure"))
    user, certificates = table.text("user") if "user" in table else None, None
    insecure = checks.flag("security.insecure", table.get("insecure", False))
    if any(key in table for key in (*Certificates._fields, "policy")):
        certificates = Certificates(*(folder / table.text(key) for key in Certificates._fields))
    elif user and not insecure:
        raise InputError(
            "security.user: the password would go to a server that nothing identifies; give "
            "certificate, private_key and server_certificate, or accept that with insecure = true"
        )
    return Security(user, certificates, table.choice("policy", _POLICIES, _POLICIES[0]))


def _read_tags(file: Table, section: str, protocol: str) -> dict[str, Tag]:
    table = file.table(section)
    if not table.content:
        raise InputError(f"[{section}] is missing or empty")
    names = [checks.name(f"a name in [{section}]", name) for name in table.content]
    if protocol == "modbus":
        unit = file.whole_number("unit", 255, default=1)
        return {name: _read_register(table, name, unit) for name in names}
    return {name: _read_node(table, name) for name in names}


def _read_node(section: Table, name: str) -> Node:
    given = section.get(name)
    if not (isinstance(given, str) and _NODE_ID.fullmatch(given.strip())):
        raise checks.refusal(section.field(name), 'a node id such as "ns=2;s=Loop1.Kp"', given)
    return Node(section.path, name, given.strip())


def _read_register(section: Table, name: str, unit: int) -> Register:
    tag = section.table(name, ("register", "type", "table", "scale", "word_order", "unit"))
    table = tag.choice("table", REGISTER_TABLES + BIT_TABLES, "holding")
    is_bit = table in BIT_TABLES
    register = Register(
        section.path,
        name,
        tag.whole_number("register", 65535),
        tag.choice("type", ["bool"], "bool") if is_bit else tag.choice("type", REGISTER_TYPES),
        table,
        tag.positive("scale", 1.0),
        tag.choice("word_order", ("high_first", "low_first"), "high_first") == "low_first",
        tag.whole_number("unit", 255, default=unit),
    )
    if is_bit and register.scale != 1:
        raise InputError(f"{tag.field('scale')}: a single bit has no scale")
    if register.number + register.count > 65536:
        raise InputError(f"{tag.path}: a {register.type} there would end past the last register")
    return register


def _check_written(tags: list[Tag]) -> None:
    for tag in tags:
        if isinstance(tag, Register) and tag.table in ("input", "discrete"):
            raise InputError(f'{tag} cannot be written: the table "{tag.table}" is read-only')
    for one, other in itertools.combinations(tags, 2):
        if one.overlaps(other):
            raise InputError(f"{one} and {other} would overwrite each other")


def _read_experiment(file: Table, signals: Mapping[str, Tag]) -> Procedure:
    table = file.table("experiment", Procedure._fields)
    duration = table.positive("duration", most=MAX_SECONDS)
    interval = table.positive("interval", min(duration / 100, 1.0))
    if interval > duration:
        raise InputError(f"experiment: interval ({interval:g}) is above duration ({duration:g})")
    ramp, settle = (table.within(key, 0, MAX_SECONDS, 0.0) for key in ("ramp", "settle"))
    step = steady = None
    if "step" in table:
        given = table.table("step", Step._fields)
        step = Step(signals[given.choice("signal", signals)], given.number("by"))
        if not step.by:
            raise InputError("experiment.step.by: expected a number other than 0")
    if "steady" in table:
        given = table.table("steady", Steady._fields)
        signal = signals[given.choice("signal", signals)]
        steady = Steady(signal, given.positive("band"), given.positive("window", most=MAX_SECONDS))
    if len(signals) * max(duration, steady.window if steady else 0) > MAX_SAMPLES * interval:
        raise InputError(
            f"experiment.interval: {interval:g} gives more than {MAX_SAMPLES:,} readings"
        )
    # A plant that has been upset takes about as long to calm down as an experiment does.
    patience = max(30.0, 2 * (settle + duration))
    max_wait = table.within("max_wait", 0, MAX_SECONDS, min(patience, MAX_SECONDS))
    return Procedure(ramp, settle, steady, step, duration, interval, max_wait)


def _read_terms(
    parent: Table, key: str, signals: Collection[str], experiment: Procedure
) -> tuple[Term, ...]:
    """One table, or an array of tables whose weighted sum is meant."""
    path, given = parent.field(key), parent.get(key)
    if isinstance(given, list) and given:
        tables = {f"{path}[{number}]": each for number, each in enumerate(given, 1)}
    else:
        tables = {path: given}
    keys = ("kind", "signal", "reference", "weight", "band")
    return tuple(_read_term(Table(*each, keys), signals, experiment) for each in tables.items())


def _read_term(table: Table, signals: Collection[str], experiment: Procedure) -> Term:
    kind, signal = table.choice("kind", KINDS), table.choice("signal", signals)
    if "band" in table and kind != "settling_time":
        raise InputError(f'{table.field("band")}: the kind "{kind}" takes none')
    if KINDS[kind].needs_step and not experiment.step:
        raise InputError(f'{table.field("kind")}: "{kind}" needs a step in [experiment]')
    reference: str | float | None = None
    if KINDS[kind].needs_reference or "reference" in table:
        is_name = isinstance(table.get("reference"), str)
        reference = table.choice("reference", signals) if is_name else table.number("reference")
    if reference == signal:
        raise InputError(f'{table.field("reference")}: "{signal}" would be compared with itself')
    return Term(
        kind, signal, reference, table.number("weight", 1.0), table.positive("band", Term.band)
    )


def _read_ranges(table: Table, signals: Mapping[str, Tag]) -> dict[Tag, Range]:
    ranges = {}
    for name in table.content:
        given = table.table(name, Range._fields)
        lower, upper = given.number("lower", -math.inf), given.number("upper", math.inf)
        if not given.content:
            raise InputError(f"{given.path}: expected lower, upper or both")
        if lower > upper:
            raise InputError(f"{given.path}: lower ({lower:g}) is above upper ({upper:g})")
        ranges[signals[name]] = Range(lower, upper)
    return ranges
