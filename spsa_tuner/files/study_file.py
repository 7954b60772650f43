"""A study as a file describes it: TOML, a table, or a Fishtest or OpenBench list."""

import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.files.parameter_table import ParameterTable, has_parameters, read_parameter_table
from spsa_tuner.files.text import blaming, decode, read_bytes, tidy
from spsa_tuner.files.toml import parse_toml
from spsa_tuner.files.workbook import is_workbook, read_sheet
from spsa_tuner.limits import MAX_PARAMETERS
from spsa_tuner.space.parameters import Parameter
from spsa_tuner.storage.locations import may_hold_a_password
from spsa_tuner.study.settings import Keywords

_KEYS = [*Keywords.__annotations__, "parameters", "x0", "name", "storage"]
_PARAMETER_FIELDS = [each.name for each in fields(Parameter)]
_ALSO_NAMES = ("x0", "target", "tolerance", "prior")  # keys that a parameter may be named after
_LOOKS_LIKE_TOML = re.compile(r"^[ \t]*(\[+parameters[].]|(parameters|x0) *=)", re.I | re.M)


@dataclass
class StudyFile:
    """`Tuner`'s arguments. `gains` come from an engine's list, and `notes` are for the user."""

    x0: Any
    keywords: dict[str, Any] = field(default_factory=dict)
    name: str | None = None
    storage: str | None = None
    gains: dict[str, list[float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def keywords_with(self, **flags: Any) -> dict[str, Any]:
        """The keywords, with every flag that is not None in place of the file's."""
        keywords = self.keywords | {key: value for key, value in flags.items() if value is not None}
        if isinstance(own := self.keywords.get("method"), dict) and (
            own.get("kind") == keywords["method"]
        ):
            keywords["method"] = own  # naming the file's method again does not drop its settings
        if self.gains:
            method = keywords.get("method", {})
            method = method if isinstance(method, dict) else {"kind": method}
            if method.get("kind", "fishtest") == "fishtest":
                keywords["method"] = {"kind": "fishtest", **self.gains, **method}
            keywords.setdefault("maximize", True)
        return keywords


def read_study_file(path: Path, encoding: str | None = None) -> StudyFile:
    """Raises InputError with the line, the column and the text of what it cannot read."""
    text, where = _read_text_or_sheet(path, encoding)
    with blaming(where):
        if path.suffix.lower() == ".toml" or _LOOKS_LIKE_TOML.search(text):
            return _from_toml(parse_toml(text), path.parent, encoding)
        table = read_parameter_table(text)
        return StudyFile(table.parameters, gains=table.gains, notes=table.notes)


def _read_text_or_sheet(path: Path, encoding: str | None) -> tuple[str, str]:
    """The text, and the words that name its place in a message."""
    data = read_bytes(path)
    if not is_workbook(data):
        return tidy(decode(data, path, encoding)[0]), str(path)
    with blaming(path):
        sheet, text = read_sheet(data, None, has_parameters, MAX_PARAMETERS)
    return text, f'{path}, sheet "{sheet}"'


def _from_toml(keys: dict[str, Any], folder: Path, encoding: str | None) -> StudyFile:
    checks.known("key", keys, _KEYS)
    if ("parameters" in keys) == ("x0" in keys):
        raise InputError("expected either a [parameters] table or a list x0")
    study = StudyFile(keys.pop("parameters" if "parameters" in keys else "x0"), keys)
    if "name" in keys:
        study.name = checks.name("name", keys.pop("name"))
    if "storage" in keys:
        storage = _path("storage", keys.pop("storage"))
        study.storage = storage if may_hold_a_password(storage) else str(folder / storage)
    if "prior" in keys:
        keys["prior"] = folder / _path("prior", keys["prior"])
    if isinstance(study.x0, str):
        table = _read_named_table(folder / _path("parameters", study.x0), encoding)
        study.x0, study.gains, study.notes = table.parameters, table.gains, table.notes
    elif isinstance(study.x0, dict):
        study.notes = _check_for_stray_keys(study.x0)
    elif isinstance(study.x0, list) and any(isinstance(item, dict) for item in study.x0):
        raise InputError("parameters: give each a table of its own name, as in [parameters.kp]")
    return study


def _path(key: str, value: object) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise checks.refusal(key, "a file's path in quotation marks", value)
    return value


def _read_named_table(path: Path, encoding: str | None) -> ParameterTable:
    text, where = _read_text_or_sheet(path, encoding)
    with blaming(where):
        table = read_parameter_table(text)
    table.notes = [f"{where}: {note}" for note in table.notes]
    return table


def _check_for_stray_keys(parameters: dict[str, Any]) -> list[str]:
    """In TOML, `budget = 400` at the end of the file is a parameter that starts at 400.

    Returns a note for each such key that may well be meant as a parameter.
    """
    notes = []
    for name, given in parameters.items():
        if isinstance(given, dict):
            _check_fields(name, given)
        elif name.lower() in _KEYS:
            stray = (
                f'"{name}" stands below [parameters], which makes it a parameter: move it above, '
                f"or if it is one, write {name} = {{start = ...}}"
            )
            if name.lower() not in _ALSO_NAMES or isinstance(given, str):
                raise InputError(stray)
            if name != "x0":
                notes.append(stray)
    return notes


def _check_fields(name: str, given: dict[str, Any]) -> None:
    for key, value in given.items():
        if key in _KEYS and key not in _PARAMETER_FIELDS and "start" in given:
            raise InputError(
                f'"{key}" is no field of the parameter "{name}"; if it is a setting of the study, '
                f"move it above the first [table], and if not, use: {', '.join(_PARAMETER_FIELDS)}"
            )
        if isinstance(value, dict) and key not in _PARAMETER_FIELDS:
            raise InputError(f'a name with a dot needs quotation marks, as in "{name}.{key}" = ...')
