"""TOML as people type it, with errors that show the line and the likely slip."""

import re
import tomllib
from pathlib import Path
from typing import Any

from spsa_tuner.errors import InputError
from spsa_tuner.files.text import blaming, check_decoded, quoted, read_text

_BACKSLASH_ADVICE = "write a path with backslashes in single quotes, as in 'C:\\runs\\new.db'"
_SLIPS = {  # what a line that cannot be parsed holds, and the advice for it
    r"[“”„‘’]": "use straight quotation marks",
    r"[−–]\d": "use a hyphen as the minus sign",
    r'"[^"]*\\': _BACKSLASH_ADVICE,
    r"= *[-+]?\d+,\d": "write numbers with a decimal point and no thousands mark",
    r"= *[-+]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side, as in 0.5",
    r"= *(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"^[^=\[]*:": 'this looks like JSON or YAML; TOML has "key = value"',
    r"= *(?!true|false|inf|nan)[^\W\d]": "put text in quotation marks",
    r"^[^=\"'\[]*([^\x00-\x7f]|\w \w)[^=]*=": "put a name with spaces or accents in quotes",
    r"\{[^}]*$": "keep all that stands between { and } on one line",
}


def read_toml(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The keys of a TOML file in any Unicode encoding. Raises InputError, with the file's name."""
    text = read_text(path, encoding)
    with blaming(path):
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        keys = tomllib.loads(text)
        _check_texts("a key", keys)
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_the_line(text, str(error))}") from None
    return keys


def _the_line(text: str, error: str) -> str:
    lines = text.rstrip().split("\n")
    number = re.search(r"at line (\d+)", error)
    if not number and "at end of document" not in error:
        return ""
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip()
    advice = (advice for slip, advice in _SLIPS.items() if re.search(slip, line[:300]))
    return f" in {quoted(line)}" + next((f"; {each}" for each in advice), "")


def _check_texts(key: str, value: object) -> None:
    """Refuse a text that is not what the person typed: an unknown code page, or a lost `\\`."""
    if isinstance(value, dict):
        for inner, item in value.items():
            check_decoded("a name", inner)
            _check_texts(inner, item)
    elif isinstance(value, list):
        for item in value:
            _check_texts(key, item)
    elif isinstance(value, str):
        check_decoded(key, value)
        if not value.isprintable() and re.search("[\b\t\n\f\r]", value):
            raise InputError(f"{key}: {quoted(value)} has a control character; {_BACKSLASH_ADVICE}")
