"""A controller that speaks OPC UA."""

import logging
import math
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.sync import ThreadLoop
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from spsa_tuner.errors import AccessError, InputError, TunerError
from spsa_tuner.plants.device import Aborted, BadReading, ConnectionLost, Device
from spsa_tuner.plants.opcua_security import Credentials
from spsa_tuner.plants.plant_file import Connection
from spsa_tuner.plants.tags import Node, NumberFormat

logging.getLogger("asyncua").addHandler(logging.NullHandler())  # its errors are raised as ours

R = TypeVar("R")

# A controller has room for few sessions, and a killed run holds its own for this long.
_SESSION_MILLISECONDS = 60_000

_NUMBER_TYPES = {
    ua.VariantType.Boolean: "bool",
    ua.VariantType.SByte: "int8",
    ua.VariantType.Byte: "uint8",
    ua.VariantType.Int16: "int16",
    ua.VariantType.UInt16: "uint16",
    ua.VariantType.Int32: "int32",
    ua.VariantType.UInt32: "uint32",
    ua.VariantType.Int64: "int64",
    ua.VariantType.UInt64: "uint64",
    ua.VariantType.Float: "float32",
    ua.VariantType.Double: "float64",
}
_VARIANT_TYPES = {name: variant_type for variant_type, name in _NUMBER_TYPES.items()}

# Status codes, by the beginnings of their names.
_ACCESS_REFUSED = ("BadUser", "BadIdentity", "BadCertificate", "BadSecurity")
_TAG_REFUSED = ("BadNotWritable", "BadWriteNot", "BadTypeMismatch", "BadNodeId", *_ACCESS_REFUSED)
_DEVICE_OFFLINE = ("BadCommunication", "BadNoCommunication", "BadNotConnected", "BadTimeout")


class OpcUaDevice(Device[Node]):
    """All tags are read, or written, by one request. The client's event loop has its own thread."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._credentials = connection, Credentials(connection.security)
        self._loop: ThreadLoop | None = None
        self._ids: dict[Node, ua.NodeId] = {}
        self._formats: dict[Node, NumberFormat] = {}

    def connect(self) -> None:
        self.close()
        self._ids.clear()  # a restarted server may number its namespaces anew
        self._loop = ThreadLoop(timeout=None)  # each request has its own time limit
        self._loop.daemon = True
        self._loop.start()
        try:
            self._call(self._open_session())
        except ConnectionLost as error:
            # A server that dislikes our security often just hangs up, so ask what it offers.
            with suppress(ConnectionLost):
                offered = self._call(self._new_client().connect_and_get_server_endpoints())
                self._credentials.check_endpoints(self._connection.url, offered)
            cause = error.__cause__
            if isinstance(cause, UaStatusCodeError):
                name = ua.StatusCode(cause.code).name
                if name.startswith(_ACCESS_REFUSED):
                    raise self._credentials.refusal(self._connection.url, name) from None
            raise

    def _new_client(self) -> Client:
        timeout = self._connection.timeout
        client = Client(self._connection.url, timeout, watchdog_intervall=timeout)
        client.name = client.description = "spsa-tuner"
        client.session_timeout = _SESSION_MILLISECONDS
        return client

    async def _open_session(self) -> None:
        self._client = self._new_client()
        await self._credentials.give_to(self._client)
        await self._client.connect()

    def close(self) -> None:
        if self._loop is not None:
            with suppress(ConnectionLost):
                self._call(self._client.disconnect())
            self._loop.stop()
            self._loop = None

    def _call(self, request: Coroutine[Any, Any, R]) -> R:
        assert self._loop is not None
        try:
            return self._loop.post(request)
        except AccessError:
            raise
        except Exception as error:  # asyncua lets those of its sockets and ciphers through
            why = getattr(error, "strerror", None) or str(error) or "no answer in time"
            raise ConnectionLost(f"no connection to {self._connection.url}: {why}") from error

    def inspect(self, tag: Node, *, writable: bool) -> NumberFormat:
        node = self._client.get_node(self._node_id(tag))
        names = ("NodeClass", "Value", "DataType", "AccessLevel", "UserAccessLevel")
        kind, value, data_type, *levels = self._call(
            node.read_attributes([AttributeIds[name] for name in names])
        )
        if not _status(kind).is_good():
            raise InputError(f"{tag}: the server has no such node ({_status(kind).name})")
        if _content(kind) != ua.NodeClass.Variable:
            raise InputError(f"{tag} is a folder, an object or a method, and not a variable")
        needed = {"read": ua.AccessLevel.CurrentRead}
        needed |= {"written": ua.AccessLevel.CurrentWrite} if writable else {}
        for verb, bit in needed.items():
            for level, whom in zip(levels, ("", " by this user"), strict=True):
                if _content(level) is not None and not _content(level) >> bit & 1:
                    raise InputError(f"{tag} cannot be {verb}{whom}")
        if isinstance(_content(value), list):
            raise InputError(f"{tag}: expected one number, but it holds an array")
        if value.Value is not None and _content(value) is not None:
            variant_type = value.Value.VariantType
        else:  # a reading of bad quality comes without a value
            declared = self._client.get_node(_content(data_type))
            variant_type = self._call(data_type_to_variant_type(declared))
        if variant_type not in _NUMBER_TYPES:
            raise InputError(f"{tag}: expected a number, but its type is {variant_type.name}")
        self._formats[tag] = NumberFormat(_NUMBER_TYPES[variant_type])
        return self._formats[tag]

    def _node_id(self, tag: Node) -> ua.NodeId:
        if tag not in self._ids:
            text, (prefix, _, rest) = tag.node_id, tag.node_id.partition(";")
            if prefix.startswith("nsu="):
                uri, uris = (
                    prefix.removeprefix("nsu="),
                    self._call(self._client.get_namespace_array()),
                )
                if uri not in uris:
                    raise InputError(f"{tag}: the server's namespaces are {', '.join(uris)}")
                text = f"ns={uris.index(uri)};{rest}"
            try:
                self._ids[tag] = ua.NodeId.from_string(text)
            except UaError:
                raise InputError(f"{tag}: that is no valid node id") from None
        return self._ids[tag]

    def prove_writable(self, values: Mapping[Node, float]) -> None:
        """The access levels that `inspect` reads have settled it."""

    def read(self, tags: Sequence[Node]) -> dict[Node, float]:
        ids = [self._node_id(tag) for tag in tags]
        readings = self._call(self._client.uaclient.read_attributes(ids, AttributeIds.Value))
        return {tag: _number(tag, each) for tag, each in zip(tags, readings, strict=True)}

    def write(self, values: Mapping[Node, float]) -> None:
        ids = [self._node_id(tag) for tag in values]
        # With the node's own type, and with no status or time, which many controllers refuse.
        data = [ua.DataValue(self._variant(*each), StatusCode=None) for each in values.items()]
        statuses = self._call(self._client.uaclient.write_attributes(ids, data))
        for (tag, value), status in zip(values.items(), statuses, strict=True):
            if status.is_bad():
                raise _refusal(tag, value, status.name)

    def _variant(self, tag: Node, value: float) -> ua.Variant:
        number_format = self._formats[tag]
        return ua.Variant(number_format.raw(value), _VARIANT_TYPES[number_format.type])


def _refusal(tag: Node, value: float, status: str) -> TunerError:
    if status.startswith(_DEVICE_OFFLINE):
        return ConnectionLost(f"the server cannot reach the device of {tag} ({status})")
    if status.startswith(_TAG_REFUSED):
        return InputError(f"{tag} cannot be written ({status})")
    return Aborted(f"{tag} refused {value:.9g} ({status})")


def _status(data: ua.DataValue) -> ua.StatusCode:
    return ua.StatusCode() if data.StatusCode is None else data.StatusCode


def _content(data: ua.DataValue) -> Any:
    return None if data.Value is None else data.Value.Value


def _number(tag: Node, data: ua.DataValue) -> float:
    if not _status(data).is_good():
        raise BadReading(f"{tag} has the quality {_status(data).name}")
    value = _content(data)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise BadReading(f"{tag} reads {value!r:.40}")
    return float(value)
