"""A study as a file describes it: TOML, a table, or a Fishtest or OpenBench list."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.files.table import Table, read_table
from spsa_tuner.files.text import check_decoded, read_text
from spsa_tuner.study.settings import Keywords

_KEYS = [*Keywords.__annotations__, "parameters", "x0", "name", "storage"]
_LOOKS_LIKE_TOML = re.compile(r"^[ \t]*(\[parameters[].]|(parameters|x0) *=)", re.I | re.M)


@dataclass
class StudyFile:
    """`Tuner`'s arguments. `table` is where the parameters came from, unless that was TOML."""

    x0: Any
    keywords: dict[str, Any] = field(default_factory=dict)
    name: str | None = None
    storage: str | None = None
    table: Table = field(default_factory=Table)

    def keywords_with(self, **flags: Any) -> dict[str, Any]:
        """The keywords, with every flag that is not None in place of the file's."""
        keywords = self.keywords | {key: value for key, value in flags.items() if value is not None}
        if isinstance(own := self.keywords.get("method"), dict) and (
            own.get("kind") == keywords["method"]
        ):
            keywords["method"] = own  # naming the file's method again does not drop its settings
        if self.table.gains:
            method = keywords.get("method", {})
            method = method if isinstance(method, dict) else {"kind": method}
            if method.get("kind", "fishtest") == "fishtest":
                keywords["method"] = {"kind": "fishtest", **self.table.gains, **method}
            keywords.setdefault("maximize", True)
        return keywords


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file's name before each refusal in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_study_file(path: Path, encoding: str | None = None) -> StudyFile:
    """Raises InputError with the line, the column and the text of what it cannot read."""
    text = read_text(path, encoding)
    with blaming(path):
        if path.suffix.lower() == ".toml" or _LOOKS_LIKE_TOML.search(text):
            return _read_toml(text, path.parent, encoding)
        table = read_table(text)
        return StudyFile(table.parameters, table=table)


def _read_toml(text: str, folder: Path, encoding: str | None) -> StudyFile:
    keys = _parse_toml(text)
    for quoted in re.findall(
        r'"(?:[^"\\]|\\.)*"', json.dumps(keys, ensure_ascii=False, default=str)
    ):
        check_decoded("a name", quoted[1:-1])
    checks.known("key", keys, _KEYS)
    if ("parameters" in keys) == ("x0" in keys):
        raise InputError("expected either a [parameters] table or a list x0")
    study = StudyFile(keys.pop("parameters" if "parameters" in keys else "x0"), keys)
    if "name" in keys:
        study.name = checks.name("name", keys.pop("name"))
    if "storage" in keys:
        if not isinstance(storage := keys.pop("storage"), str):
            raise checks.refusal("storage", "a path or a URL", storage)
        study.storage = storage if "://" in storage else str(folder / storage)
    if isinstance(study.x0, str):
        path = folder / study.x0
        text = read_text(path, encoding)
        with blaming(path):
            study.table = read_table(text)
        study.x0 = study.table.parameters
    elif isinstance(study.x0, dict):
        _check_no_stray_key(study.x0)
    return study


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        raise InputError(f"not valid TOML: {error}" + (shown and f": {shown}")) from None


def _check_no_stray_key(parameters: dict[str, Any]) -> None:
    """In TOML, `budget = 400` at the end of the file is a parameter that starts at 400."""
    for name, given in parameters.items():
        if name.lower() in _KEYS and name != "x0" and not isinstance(given, dict):
            raise InputError(
                f'"{name}" stands below [parameters], which makes it a parameter: move it above, '
                f"or if it is one, write {name} = {{start = ...}}"
            )
