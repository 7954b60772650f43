"""The base of settings objects: pydantic checks them, and its errors become ours."""

import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from spsa_tuner import checks
from spsa_tuner.errors import InputError


class Model(BaseModel):
    """Frozen, so that one object can serve many studies."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        owner = type(self).__name__
        checks.known(f"setting of {owner}", fields, type(self).model_fields)
        plain = {
            key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for key, value in fields.items()
        }
        try:
            super().__init__(**plain)
        except ValidationError as error:
            raise InputError(_explain(owner, error)) from None


def _explain(owner: str, error: ValidationError) -> str:
    # Of a union's branches, prefer one that had the right type and failed on the value.
    first = min(error.errors(), key=lambda found: found["type"].endswith("_type"))
    field = f"{first['loc'][0]} of {owner}" if first["loc"] else owner
    if first["type"] == "value_error":
        return f"{field}: {first['ctx']['error']}"
    if first["type"] == "missing":
        return f"{field}: a value is required"
    return f"{field}: {first['msg'].removeprefix('Input ')}, got {reprlib.repr(first['input'])}"


M = TypeVar("M", bound=Model)


def read_kind(field: str, value: object, kinds: Mapping[str, type[M]]) -> M:
    """Settings from an object, from the name of a kind, or from a dict with a "kind"."""
    if isinstance(value, Model):
        value = dict(value)
    elif isinstance(value, str):
        value = {"kind": value}
    if not isinstance(value, Mapping) or "kind" not in value:
        raise checks.refusal(field, 'a name, a settings object or a dict with a "kind"', value)
    checks.known(field, [value["kind"]], kinds)
    return kinds[value["kind"]](**{str(key): item for key, item in value.items()})
