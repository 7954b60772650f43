"""Settings to messages and back. Methods and constraints go by their fields' names alone."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_PARAMETERS, check_limit
from spsa_tuner.space.parameters import UNSET, Parameters
from spsa_tuner.study.settings import Settings, settings_over
from spsa_tuner.v1 import settings_pb2

_FLAGS = ("integer", "log")
_GROUPS = ("descent", "hessian")  # messages for settings that several methods share


def pack_settings(settings: Settings) -> settings_pb2.Settings:
    message = settings_pb2.Settings(
        budget=settings.budget, crn=settings.crn, maximize=settings.maximize, seed=settings.seed
    )
    rows = [message.parameters.add(name=name) for name in settings.parameters.names]
    for field, column in settings.parameters.columns().items():
        given = np.flatnonzero(column != UNSET.get(field, False if field in _FLAGS else math.nan))
        for i, value in zip(given.tolist(), column[given].tolist(), strict=True):
            setattr(rows[i], field, value)
    _pack_kind(message.method, settings.method.model_dump())
    for constraint in settings.constraints:
        _pack_kind(message.constraints.add(), constraint.model_dump())
    return message


def unpack_settings(message: settings_pb2.Settings) -> Settings:
    keywords = _fields(message, skip=("parameters", "constraints", "method"))
    keywords["constraints"] = [_unpack_kind("constraints", each) for each in message.constraints]
    if message.method.ByteSize():
        keywords["method"] = _unpack_kind("method", message.method)
    return settings_over(_unpack_parameters(message), keywords)


def _unpack_parameters(message: settings_pb2.Settings) -> Parameters:
    check_limit("number of parameters", len(message.parameters), MAX_PARAMETERS)
    rows: list[Any] = list(message.parameters)
    names = tuple(row.name for row in rows)
    columns: dict[str, Any] = {"start": np.array([row.start for row in rows])}
    for field in _FLAGS:
        columns[field] = np.array([getattr(row, field) for row in rows])
    for field, unset in UNSET.items():
        columns[field] = np.array([getattr(r, field) if r.HasField(field) else unset for r in rows])
    is_named = any(names) and any(name != f"x{i}" for i, name in enumerate(names))
    return Parameters(names if is_named else (), **columns)


def _pack_kind(message: Message, settings: Mapping[str, Any]) -> None:
    """Fill the member of the message's `oneof kind` that the settings name."""
    member = getattr(message, settings["kind"].replace("-", "_").replace("2", "second_order_"))
    _pack_fields(member, {key: value for key, value in settings.items() if key != "kind"})


def _pack_fields(member: Message, settings: Mapping[str, Any]) -> None:
    member.SetInParent()
    homes = [member, *(getattr(member, group) for group in _GROUPS if hasattr(member, group))]
    for key, value in settings.items():
        if value is None:
            continue
        name = f"capital_{key.lower()}" if key.isupper() else key
        message = next(home for home in homes if hasattr(home, name))
        field, target = message.DESCRIPTOR.fields_by_name[name], getattr(message, name)
        if field.message_type is None and isinstance(value, list | tuple):
            target.extend(value)
        elif field.message_type is None:
            try:
                setattr(message, name, value)
            except ValueError:
                raise checks.refusal(key, "a value that fits in 64 bits", value) from None
        elif field.message_type.name == "Vector":
            for row in value:
                target.add(values=row)
        elif field.message_type.name != "PerParameter":
            _pack_kind(target, value)
        elif isinstance(value, list | tuple):
            target.each.values.extend(value)
        else:
            target.all = value


def _unpack_kind(what: str, message: Message) -> dict[str, Any]:
    kind = message.WhichOneof("kind")
    if kind is None:
        raise InputError(f"{what}: the kind is left out, or is newer than this spsa-tuner")
    fields = _fields(getattr(message, kind))
    for group in _GROUPS:
        fields |= fields.pop(group, {})
    return {"kind": kind.replace("second_order_", "2").replace("_", "-"), **fields}


def _fields(message: Message, skip: tuple[str, ...] = ()) -> dict[str, Any]:
    """Those that are set, so that the others take their defaults."""
    return {
        _key(field.name): _value(field, value)
        for field, value in message.ListFields()
        if field.name not in skip
    }


def _key(name: str) -> str:
    return name.removeprefix("capital_").upper() if name.startswith("capital_") else name


def _value(field: FieldDescriptor, value: Any) -> Any:
    if field.message_type is None:
        return value if isinstance(value, str | int | float) else list(value)
    if field.message_type.name == "Vector":
        return [list(row.values) for row in value]
    if field.message_type.name == "PerParameter":
        return value.all if value.HasField("all") else list(value.each.values)
    return _fields(value) if field.name in _GROUPS else _unpack_kind(field.name, value)
