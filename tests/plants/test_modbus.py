"""Values and their words on the wire, against a server that only stores them."""

import asyncio
from contextlib import closing
from pathlib import Path

import pytest
from asyncua.sync import ThreadLoop
from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from spsa_tuner.plants.device import Aborted, BadReading, ConnectionLost
from spsa_tuner.plants.modbus import ModbusDevice
from spsa_tuner.plants.plant_file import parse_plant_file
from spsa_tuner.plants.tags import Register
from tests.plants.rig import example_content


async def complain(function, first, address, count, registers, written):
    return {20: ExcCodes.DEVICE_FAILURE, 21: ExcCodes.GATEWAY_NO_RESPONSE}.get(address)


@pytest.fixture(scope="module")
def port():
    async def start():
        def words(value):
            return [SimData(0, count=32, values=value, datatype=DataType.REGISTERS)]

        def bits(*values):
            return [SimData(0, values=list(values) * 8, datatype=DataType.BITS)]

        devices = [
            SimDevice(
                unit,
                (bits(False, False), bits(False, True), words(0), words(unit)),
                action=complain,
            )
            for unit in (1, 7)
        ]
        server = ModbusTcpServer(devices, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    with ThreadLoop() as loop:
        server = loop.post(start())
        yield server.transport.sockets[0].getsockname()[1]
        loop.post(server.shutdown())
        loop.post(asyncio.sleep(0))


@pytest.fixture
def device(port):
    content = example_content("modbus") | {"url": f"modbus://127.0.0.1:{port}"}
    with closing(ModbusDevice(parse_plant_file(content, Path()).connection)) as device:
        device.connect()
        yield device


def register(number, kind, **more):
    return Register("parameters", "x", number, kind, **more)


@pytest.mark.parametrize(
    ("tag", "value", "words"),
    [
        (register(2, "float32"), 1.5, [0x3FC0, 0]),
        (register(2, "float32", low_word_first=True), 1.5, [0, 0x3FC0]),
        (register(2, "float64"), -2.5, [0xC004, 0, 0, 0]),
        (register(2, "int16", scale=0.25), -0.5, [0xFFFE]),
        (register(2, "uint16"), 65535, [0xFFFF]),
        (register(2, "int32"), -65537, [0xFFFE, 0xFFFF]),
        (register(2, "uint32", low_word_first=True), 0x80000001, [1, 0x8000]),
    ],
)
def test_a_value_has_its_standard_words(device, port, tag, value, words):
    device.write({tag: value})
    with ModbusTcpClient("127.0.0.1", port=port) as witness:
        assert witness.read_holding_registers(1, count=len(words) + 1).registers == [0, *words]
    assert device.read([tag]) == {tag: value}


def test_each_table_and_unit_is_its_own(device):
    coil = register(3, "bool", table="coil")
    device.write({coil: 1.0})
    tags = [coil, register(2, "bool", table="coil")]
    tags += [register(number, "bool", table="discrete") for number in (2, 1)]
    tags += [register(9, "uint16", table="input", unit=unit) for unit in (1, 7)]
    assert list(device.read(tags).values()) == [1, 0, 0, 1, 1, 7]


def test_an_exception_reply_is_never_a_number(device):
    with pytest.raises(BadReading, match="exception 4: device failure"):
        device.read([register(20, "int16")])
    with pytest.raises(ConnectionLost, match="gateway no response"):
        device.read([register(21, "int16")])


def test_one_refusal_does_not_keep_the_other_tags_from_being_written(device):
    other = register(12, "int16")
    with pytest.raises(Aborted, match="refused 5"):
        device.write({register(20, "int16"): 5, other: 6})
    assert device.read([other]) == {other: 6}
