"""Reading the tables of a plant file, with refusals that give the whole key."""

import math
from collections.abc import Collection
from typing import Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE


class Table:
    """A TOML table at `path`, which may have only the given `keys`, or any if they are None.

    A key that is read without a default is required.
    """

    def __init__(self, path: str, content: object, keys: Collection[str] | None = None) -> None:
        if not isinstance(content, dict):  # not shown, since a password may have strayed there
            example = f"{{{next(iter(keys))} = ...}}" if keys else f"[{path}]"
            raise InputError(f"{path}: expected a table, as in {example}")
        self.path, self.content = path, content
        if keys is not None:
            checks.known(f"key of {path}" if path else "key", content, keys)

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def field(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def get(self, key: str, default: object = None) -> Any:
        if key not in self and default is None:
            raise InputError(f"{self.field(key)} is missing")
        return self.content.get(key, default)

    def table(self, key: str, keys: Collection[str] | None = None) -> "Table":
        """One that is left out is empty."""
        return Table(self.field(key), self.get(key, {}), keys)

    def number(self, key: str, default: float | None = None) -> float:
        value = self.get(key, default)
        if key in self and (
            type(value) not in (int, float) or not abs(value) <= MAX_MEASURED_VALUE
        ):
            raise checks.refusal(self.field(key), "a finite number", value)
        return float(value)

    def positive(self, key: str, default: float | None = None, most: float = math.inf) -> float:
        if not 0 < (value := self.number(key, default)) <= most:
            wanted = "a number above 0" + (f" and up to {most:,.0f}" if most < math.inf else "")
            raise checks.refusal(self.field(key), wanted, self.content[key])
        return value

    def within(self, key: str, least: float, most: float, default: float | None = None) -> float:
        if not least <= (value := self.number(key, default)) <= most:
            wanted = f"a number from {least:g} to {most:,.0f}"
            raise checks.refusal(self.field(key), wanted, self.content[key])
        return value

    def whole_number(self, key: str, most: int, default: int | None = None) -> int:
        if (value := self.number(key, default)) % 1 or not 0 <= value <= most:
            wanted = f"a whole number from 0 to {most}"
            raise checks.refusal(self.field(key), wanted, self.content[key])
        return int(value)

    def text(self, key: str) -> str:
        if not isinstance(value := self.get(key), str) or not value.strip():
            raise checks.refusal(self.field(key), "text in quotes", value)
        return value.strip()

    def choice(self, key: str, valid: Collection[str], default: str | None = None) -> str:
        if key not in self and default is None:
            raise InputError(f"{self.field(key)} is missing; choose from: {', '.join(valid)}")
        word: str = self.get(key, default)
        if isinstance(word, str) and word not in valid and word.lower() in valid:  # such as "IAE"
            return word.lower()
        checks.known(self.field(key), [word], valid)
        return word
