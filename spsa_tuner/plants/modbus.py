"""A controller that speaks Modbus TCP."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from spsa_tuner.errors import InputError, TunerError
from spsa_tuner.plants.device import Aborted, BadReading, ConnectionLost, Device
from spsa_tuner.plants.plant_file import Connection
from spsa_tuner.plants.tags import BIT_TABLES, NumberFormat, Register

logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # its errors are raised as ours

_NO_SUCH_TAG = (ExcCodes.ILLEGAL_FUNCTION, ExcCodes.ILLEGAL_ADDRESS)
_TRY_AGAIN = (
    ExcCodes.ACKNOWLEDGE,
    ExcCodes.DEVICE_BUSY,
    ExcCodes.GATEWAY_PATH_UNAVIABLE,
    ExcCodes.GATEWAY_NO_RESPONSE,
)


class ModbusDevice(Device[Register]):
    """Each tag is read or written by one request, so the words of a value belong together."""

    def __init__(self, connection: Connection) -> None:
        self._url = connection.url
        # A request that was sent again would hide a gap in the samples.
        self._client = ModbusTcpClient(
            connection.host, port=connection.port, timeout=connection.timeout, retries=0
        )

    def connect(self) -> None:
        self.close()
        if not self._client.connect():  # type: ignore[no-untyped-call]
            raise ConnectionLost(f"cannot connect to {self._url}")

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def inspect(self, tag: Register, *, writable: bool) -> NumberFormat:
        if (reply := self._fetch(tag)).exception_code in _NO_SUCH_TAG:
            raise InputError(
                f"{tag}: the device has no such register ({_code(reply)}); they are counted "
                "from 0, so 40001 in a manual is holding register 0"
            )
        return NumberFormat(tag.type, tag.scale)

    def prove_writable(self, values: Mapping[Register, float]) -> None:
        """Modbus cannot be asked, so each tag is written the value that it already holds."""
        for tag, value in values.items():
            if (reply := self._store(tag, value)).isError():
                raise InputError(f"{tag} cannot be written ({_code(reply)})")

    def read(self, tags: Sequence[Register]) -> dict[Register, float]:
        return {tag: _decode(tag, self._fetch(tag)) for tag in tags}

    def write(self, values: Mapping[Register, float]) -> None:
        refusals: list[TunerError] = []
        for tag, value in values.items():
            if (reply := self._store(tag, value)).exception_code in _NO_SUCH_TAG:
                refusals.append(InputError(f"{tag} cannot be written ({_code(reply)})"))
            elif reply.isError():
                refusals.append(Aborted(f"{tag} refused {value:.9g} ({_code(reply)})"))
        if refusals:
            raise refusals[0]

    def _fetch(self, tag: Register) -> ModbusPDU:
        requests = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }
        return self._send(requests[tag.table], tag, count=tag.count)

    def _store(self, tag: Register, value: float) -> ModbusPDU:
        raw = NumberFormat(tag.type, tag.scale).raw(value)
        if tag.table == "coil":
            return self._send(self._client.write_coil, tag, value=raw)
        words = _in_order(tag, np.array([raw], _big_endian(tag)).view(">u2").tolist())
        if len(words) == 1:
            return self._send(self._client.write_register, tag, value=words[0])
        return self._send(self._client.write_registers, tag, values=words)

    def _send(self, request: Callable[..., ModbusPDU], tag: Register, **more: Any) -> ModbusPDU:
        try:
            reply = request(tag.number, device_id=tag.unit, **more)
        except (ModbusException, OSError) as error:
            raise ConnectionLost(f"{self._url} gave no answer for {tag}") from error
        if reply.exception_code in _TRY_AGAIN:
            raise ConnectionLost(f"{self._url} gave no answer for {tag} ({_code(reply)})")
        return reply


def _decode(tag: Register, reply: ModbusPDU) -> float:
    if reply.isError():
        raise BadReading(f"{tag} cannot be read ({_code(reply)})")
    if tag.table in BIT_TABLES and reply.bits:
        return float(reply.bits[0])
    if len(reply.registers) != tag.count:
        raise BadReading(f"{tag}: the reply has {len(reply.registers)} words, not {tag.count}")
    words = np.array(_in_order(tag, reply.registers), ">u2")
    value: float = words.view(_big_endian(tag)).item() * tag.scale
    if not math.isfinite(value):
        raise BadReading(f"{tag} reads {value}")
    return value


def _big_endian(tag: Register) -> np.dtype[Any]:
    return np.dtype(tag.type).newbyteorder(">")


def _in_order(tag: Register, words: Sequence[int]) -> list[int]:
    return list(reversed(words) if tag.low_word_first else words)


def _code(reply: ModbusPDU) -> str:
    meanings = {code.value: f": {code.name.lower().replace('_', ' ')}" for code in ExcCodes}
    return f"Modbus exception {reply.exception_code}{meanings.get(reply.exception_code, '')}"
