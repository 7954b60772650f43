"""Settings to messages and back. Methods and constraints go by their fields' names alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_PARAMETERS, MAX_PRIOR_ROWS, check_limit
from spsa_tuner.service.messages.values import by_name, pack_observation, unpack_observation
from spsa_tuner.space.changes import Changes
from spsa_tuner.space.parameters import FIELDS, NOT_GIVEN, Parameters
from spsa_tuner.study.settings import Settings, settings_over
from spsa_tuner.v1 import settings_pb2

_GROUPS = ("descent", "hessian")  # messages for settings that several methods share


def pack_settings(settings: Settings, with_prior: bool = True) -> settings_pb2.Settings:
    plain = ("budget", "crn", "maximize", "seed", "target", "tolerance", "revision")
    message = settings_pb2.Settings(**{field: getattr(settings, field) for field in plain})
    _pack_parameters(message, settings.parameters)
    _pack_kind(message.method, settings.method.model_dump())
    for constraint in settings.constraints:
        _pack_kind(message.constraints.add(), constraint.model_dump())
    if with_prior:
        message.prior.extend(map(pack_observation, settings.prior))
    return message


def unpack_settings(message: settings_pb2.Settings) -> Settings:
    check_limit("rows of the prior", len(message.prior), MAX_PRIOR_ROWS)
    keywords = _fields(message, skip=("parameters", "constraints", "method", "prior", "revision"))
    keywords["constraints"] = [_unpack_kind("constraints", each) for each in message.constraints]
    if message.method.ByteSize():
        keywords["method"] = _unpack_kind("method", message.method)
    settings = settings_over(_unpack_parameters(message), keywords)
    prior = tuple(map(unpack_observation, message.prior))
    return replace(settings, prior=prior, revision=message.revision)


def _pack_parameters(message: settings_pb2.Settings, parameters: Parameters) -> None:
    """Column by column, since most fields of most parameters are not given."""
    rows = [message.parameters.add(name=name) for name in parameters.names]
    columns = parameters.columns()
    for row, values in zip(rows, columns.pop("values", ()), strict=False):
        row.values.extend(values)
    for field, column in columns.items():
        given = np.flatnonzero(column != NOT_GIVEN.get(field, np.nan))
        for i, value in zip(given.tolist(), column[given].tolist(), strict=True):
            setattr(rows[i], field, value)


def _unpack_parameters(message: settings_pb2.Settings) -> Parameters:
    check_limit("number of parameters", len(message.parameters), MAX_PARAMETERS)
    rows: list[Any] = list(message.parameters)
    columns: dict[str, Any] = {}
    for field in FIELDS:
        if field == "values":
            columns[field] = tuple(tuple(row.values[:]) for row in rows)
        elif settings_pb2.Parameter.DESCRIPTOR.fields_by_name[field].has_presence:
            cells = [getattr(r, field) if r.HasField(field) else NOT_GIVEN[field] for r in rows]
            columns[field] = np.array(cells)
        else:
            columns[field] = np.array([getattr(row, field) for row in rows])
    names = tuple(row.name for row in rows)
    is_named = any(names) and any(name != f"x{i}" for i, name in enumerate(names))
    return Parameters(names if is_named else (), **columns)


def pack_changes(changes: Mapping[str, Mapping[str, Any]]) -> list[settings_pb2.ParameterChange]:
    return [
        settings_pb2.ParameterChange(
            name=name, unset=[field for field, value in fields.items() if value is None], **fields
        )
        for name, fields in changes.items()
    ]


def unpack_changes(messages: Sequence[settings_pb2.ParameterChange]) -> Changes:
    check_limit("number of parameters", len(messages), MAX_PARAMETERS)
    return by_name("parameters", ((each.name, _unpack_change(each)) for each in messages))


def _unpack_change(message: settings_pb2.ParameterChange) -> dict[str, Any]:
    given = _fields(message, skip=("name", "unset"))
    for field in given.keys() & set(message.unset):
        raise InputError(f"unset: {field} is given a value too; keep one")
    return given | dict.fromkeys(message.unset)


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
