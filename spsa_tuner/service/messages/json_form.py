"""Messages to protobuf's JSON form, and back."""

import json
import re
from collections import Counter
from functools import cache
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from spsa_tuner import checks
from spsa_tuner.errors import InputError

_OUTER_FIELDS = re.compile(r"^(Failed to parse \w+ field: )*Failed to parse ")  # protobuf's words


def to_json(message: Message) -> bytes:
    """Zeros, false and empty lists are written too: the first pair's id is 0."""
    fields = json_format.MessageToDict(message, always_print_fields_with_no_presence=True)
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n"


def from_json(body: bytes, kind: type[Message]) -> Message:
    """An empty body is an empty message. UTF-16 and a byte-order mark are accepted."""
    try:
        fields = json.loads(body, object_pairs_hook=_without_repeats) if body.strip() else {}
        _check_object(fields, kind.DESCRIPTOR, kind.__name__)
        return json_format.ParseDict(fields, kind())
    except InputError:
        raise
    except (json_format.ParseError, OverflowError) as error:
        cause = _OUTER_FIELDS.sub("", str(error)).rstrip(".")
        raise InputError(f"the request is not a valid {kind.__name__}: {cause}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request is not JSON: {error}") from None


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(items)
    if len(fields) < len(items):
        [(key, _)] = Counter(key for key, _ in items).most_common(1)
        raise InputError(f'the request gives "{key}" twice')
    return fields


@cache
def _fields(message: Descriptor) -> dict[str, FieldDescriptor]:
    return {key: field for field in message.fields for key in (field.json_name, field.name)}


def _check_object(given: object, message: Any, path: str) -> None:
    """Refuse what protobuf's parser would misread.

    It takes `true` for the number 1, a side of 1.5 for 1, and a list or a text for an object.
    """
    if not isinstance(given, dict):
        raise checks.refusal(path, f"a JSON object, the message {message.name}", given)
    fields = _fields(message)
    checks.known(f"field of {message.name}", given, fields)
    if len({fields[key] for key in given}) < len(given):
        raise InputError(f"{path}: a field is given twice, in both of its spellings")
    for key, value in given.items():
        field, where = fields[key], f"{path}.{key}"
        for item in value if isinstance(value, list) else [] if value is None else [value]:
            if field.message_type:
                _check_object(item, field.message_type, where)
            elif field.type == field.TYPE_DOUBLE and (item is None or isinstance(item, bool)):
                raise checks.refusal(where, "a number", item)
            elif field.enum_type and type(item) is not int:
                checks.known(where, [item], list(field.enum_type.values_by_name))
