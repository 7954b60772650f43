"""A simulated tank and its level controller, served over OPC UA and Modbus TCP as a PLC would.

    pip install ".[opcua,modbus]"
    python examples/plant/simulator.py

The inflow reaches the tank after a dead time of 4 s, through lags of 5 s and 20 s. A PID controller
moves the valve. Above a level of 60% an interlock trips, and shuts the valve until the level is
below 45%. The simulation runs 100 times faster than the tank would. It listens on loopback only.
"""

import argparse
import asyncio
import logging
import random
import struct
import sys
import time
from collections import deque
from contextlib import AsyncExitStack, suppress

SPEED = 100  # simulated seconds in a real one
DT = 0.25  # the controller's cycle; this and the next three are in simulated seconds
DEAD_TIME, VALVE_LAG, TANK_LAG = 4.0, 5.0, 20.0
DERIVATIVE_LAG = 1.0
GAIN = 1.5  # percent of level for each percent of valve
NOISE = 0.03  # the transmitter's standard deviation, in percent of level
TRIP_LEVEL, RESET_LEVEL = 60.0, 45.0

# The OPC UA node of each is ns=2;s=Loop1.NAME, and its Modbus form a float32 at this register.
REGISTERS = {"Kp": 100, "Ki": 102, "Kd": 104, "SP": 106, "PV": 108, "OUT": 110, "Tripped": 112}
WRITABLE = ("Kp", "Ki", "Kd", "SP")


class Tank:
    """The process and its controller. It catches up with `clock` whenever it is read or written."""

    def __init__(self, clock=time.perf_counter, seed=0):
        self.tags = {"Kp": 0.8, "Ki": 0.03, "Kd": 0.0, "SP": 50.0}
        self.tags |= {"PV": 50.0, "OUT": 50.0 / GAIN, "Tripped": 0.0}
        self.level = self.inflow = self.filtered = 50.0
        self.pipe = deque([50.0 / GAIN] * round(DEAD_TIME / DT))
        self.error = self.slope = 0.0
        self.clock, self.time, self.random = clock, clock(), random.Random(seed)

    def read(self, name):
        self.catch_up()
        return self.tags[name]

    def write(self, name, value):
        self.catch_up()
        self.tags[name] = value

    def catch_up(self):
        while self.time + DT / SPEED <= self.clock():
            self.time += DT / SPEED
            self.control()
            self.flow()

    def control(self):
        """A PID controller in velocity form, so that new gains cause no bump."""
        tags = self.tags
        tags["PV"] = self.level + self.random.gauss(0, NOISE)
        error, slope = tags["SP"] - tags["PV"], (tags["PV"] - self.filtered) / DERIVATIVE_LAG
        move = tags["Kp"] * (error - self.error) + tags["Ki"] * error * DT
        move -= tags["Kd"] * (slope - self.slope)
        self.error, self.slope, self.filtered = error, slope, self.filtered + slope * DT
        if self.level > TRIP_LEVEL or self.level < RESET_LEVEL:
            tags["Tripped"] = float(self.level > TRIP_LEVEL)
        tags["OUT"] = 0.0 if tags["Tripped"] else min(max(tags["OUT"] + move, 0.0), 100.0)

    def flow(self):
        self.pipe.append(self.tags["OUT"])
        self.inflow += (GAIN * self.pipe.popleft() - self.inflow) * DT / VALVE_LAG
        self.level += (self.inflow - self.level) * DT / TANK_LAG


async def opcua_server(tank, port):
    """A server that is ready to be started."""
    from asyncua import Server, ua

    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    namespace = await server.register_namespace("urn:spsa-tuner:tank")
    loop = await server.nodes.objects.add_object(namespace, "Loop1")

    async def add(name):
        def value(*_):
            return ua.DataValue(ua.Variant(tank.read(name), ua.VariantType.Float))

        def set_value(node, attribute, data):
            tank.write(name, data.Value.Value)

        node = await loop.add_variable(ua.NodeId(f"Loop1.{name}", namespace), name, value().Value)
        await node.set_writable(name in WRITABLE)
        server.set_attribute_value_callback(node.nodeid, value)
        server.set_attribute_value_setter(node.nodeid, set_value)

    for name in REGISTERS:
        await add(name)
    return server


def modbus_server(tank, port):
    """A server that is ready to be started."""
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def exchange(function, first, address, count, registers, written):
        for name, register in REGISTERS.items():
            if (at := register - address) >= 0 and at + 2 <= count:
                if written:
                    tank.write(
                        name, *struct.unpack(">f", struct.pack(">HH", *written[at : at + 2]))
                    )
                words = struct.unpack(">HH", struct.pack(">f", tank.read(name)))
                registers[register - first : register - first + 2] = words

    blocks = [
        SimData(register, values=0.0, datatype=DataType.FLOAT32, readonly=name not in WRITABLE)
        for name, register in REGISTERS.items()
    ]
    return ModbusTcpServer(SimDevice(1, blocks, action=exchange), address=("127.0.0.1", port))


async def serve(opcua_port, modbus_port):
    tank = Tank()
    async with AsyncExitStack() as running:
        if opcua_port:
            await running.enter_async_context(await opcua_server(tank, opcua_port))
            print(f"OPC UA at opc.tcp://127.0.0.1:{opcua_port}")
        if modbus_port:
            await modbus_server(tank, modbus_port).serve_forever(background=True)
            print(f"Modbus TCP at modbus://127.0.0.1:{modbus_port}")
        print("The tank is running. Ctrl-C stops it.", flush=True)
        shown = None
        while True:
            line = "  ".join(f"{name} {tank.read(name):<7.4g}" for name in (*WRITABLE, "Tripped"))
            if line != shown:
                print(shown := line, flush=True)
            await asyncio.sleep(0.1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--opcua-port", type=int, default=4840, help="0 leaves OPC UA out")
    parser.add_argument("--modbus-port", type=int, default=5020, help="0 leaves Modbus out")
    options = parser.parse_args()
    logging.disable()
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(serve(options.opcua_port, options.modbus_port))
    except ImportError as error:
        sys.exit(f'{error}: in a clone of spsa-tuner, run pip install ".[opcua,modbus]"')
    except (OSError, RuntimeError) as error:
        sys.exit(f"cannot listen; is the simulator already running? ({error})")


if __name__ == "__main__":
    main()
