"""The example's tank behind real OPC UA and Modbus servers, with faults to switch on.

Time is simulated, so an experiment takes only as long as its requests do.
"""

import asyncio
import copy
import functools
import re
import threading
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from examples.plant import simulator

EXAMPLE = Path(simulator.__file__).parent
FILES = {"opcua": "plant.toml", "modbus": "plant-modbus.toml"}
SAFE = {"Kp": 0.8, "Ki": 0.03, "Kd": 0.0, "SP": 50.0}
USER, PASSWORD = "engineer", "s3cret-wörd"


class Time:
    """Stands in for the module `time`."""

    def __init__(self):
        self.now, self._events = 0.0, []

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 1e-12
        while due := [event for event in self._events if event[0] <= self.now]:
            self._events.remove(due[0])
            due[0][1]()

    def after(self, seconds, action):
        self._events.append((self.now + seconds, action))


class Tank(simulator.Tank):
    def __init__(self, time):
        super().__init__(time.perf_counter)
        self.writes = []  # (time, tag, value)
        self.filters = {}  # by tag: from the value written to the value kept
        self.readings = {}  # by tag: what is read in place of the truth
        self.upper_limits = {}  # by tag: what the OPC UA server refuses to go above
        self.quality = ua.StatusCodes.Good  # of the level, over OPC UA

    def read(self, name):
        return self.readings[name]() if name in self.readings else super().read(name)

    def write(self, name, value):
        self.writes.append((self.clock(), name, value))
        super().write(name, self.filters.get(name, float)(value))

    def written(self, name):
        return [value for _, tag, value in self.writes if tag == name]

    @property
    def settings(self):
        return {name: round(self.tags[name], 6) for name in SAFE}


class Cable:
    """Passes a loopback port on to a server's, until it is pulled."""

    def __init__(self, loop, server_port):
        self._loop, self._server_port = loop, server_port
        self._listener, self._ends, self.port = None, [], 0
        self.plug_in()

    def plug_in(self):
        if self._listener is None:
            listen = asyncio.start_server(self._connect, "127.0.0.1", self.port)
            self._listener = asyncio.run_coroutine_threadsafe(listen, self._loop).result()
            self.port = self._listener.sockets[0].getsockname()[1]

    def pull(self):
        async def cut():
            self._listener.close()
            self._listener = None
            while self._ends:
                self._ends.pop().transport.abort()

        asyncio.run_coroutine_threadsafe(cut(), self._loop).result()

    async def _connect(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._server_port)
        self._ends += [writer, far_writer]
        await asyncio.gather(self._copy(reader, far_writer), self._copy(far_reader, writer))

    async def _copy(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                writer.write(data)
        writer.close()


class Rig:
    """The servers, which all tests of a process share. Each test gives them a fresh `tank`."""

    def __init__(self, folder):
        self.folder, self.tank = folder, Tank(Time())
        for name in ("server", "client", "stranger"):
            write_certificate(folder, name)
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        ports = asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        self.cables = {name: Cable(self._loop, port) for name, port in ports.items()}

    def read(self, name):
        return self.tank.read(name)

    def write(self, name, value):
        self.tank.write(name, value)

    async def _start(self):
        modbus = simulator.modbus_server(self, 0)
        await modbus.serve_forever(background=True)
        opcua = await simulator.opcua_server(self, 0)
        await self._secure(opcua)
        for name, value in {"Label": "tank", "Trend": [1.0, 2.0]}.items():
            await opcua.nodes.objects.add_variable(f"ns=2;s={name}", name, value)
        for name, kind in {"Count": ua.VariantType.Int16, "Bias": ua.VariantType.Double}.items():
            node = await opcua.nodes.objects.add_variable(f"ns=2;s={name}", name, 3, kind)
            await node.set_writable()
        opcua.set_attribute_value_callback(ua.NodeId("Loop1.PV", 2), self._level)
        service = opcua.iserver.attribute_service
        service.write = functools.partial(self._write_within_limits, service.write)
        await opcua.start()
        return {
            "modbus": modbus.transport.sockets[0].getsockname()[1],
            "opcua": opcua.bserver.port,
        }

    async def _write_within_limits(self, write, request, **options):
        statuses = []
        for item in request.NodesToWrite:
            limit = self.tank.upper_limits.get(str(item.NodeId.Identifier).removeprefix("Loop1."))
            if limit is not None and item.Value.Value.Value > limit:
                statuses.append(ua.StatusCode(ua.StatusCodes.BadOutOfRange))
            else:
                statuses += await write(ua.WriteParameters([item]), **options)
        return statuses

    def _level(self, *_):
        value = ua.Variant(self.read("PV"), ua.VariantType.Float)
        return ua.DataValue(value, StatusCode=ua.StatusCode(self.tank.quality))

    async def _secure(self, server):
        """Beside anonymous access, it offers encryption to one client and a login to one user."""
        policies = ua.SecurityPolicyType
        server.set_security_policy([policies.NoSecurity, policies.Basic256Sha256_SignAndEncrypt])
        await server.load_certificate(self.folder / "server.der")
        await server.load_private_key(self.folder / "server.pem")
        trusted = x509.load_der_x509_certificate((self.folder / "client.der").read_bytes())

        async def validate(certificate, application):
            if certificate != trusted or application.ApplicationUri != "urn:test:client":
                raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)

        server.set_certificate_validator(validate)
        server.iserver.set_user_manager(self)

    def get_user(self, server, username=None, password=None, certificate=None):
        is_welcome = username is None or (username, password) == (USER, PASSWORD)
        return User(UserRole.User) if is_welcome else None

    def content(self, protocol):
        """The example's plant file, aimed at this rig."""
        scheme = "opc.tcp" if protocol == "opcua" else "modbus"
        url = f"{scheme}://127.0.0.1:{self.cables[protocol].port}"
        return example_content(protocol) | {"url": url}

    def write_plant_file(self, protocol, path, interval):
        """The same as a file. Fewer samples make a test quicker."""
        text = (EXAMPLE / FILES[protocol]).read_text()
        lines = re.sub("interval = .*", f"interval = {interval}", text).splitlines()
        path.write_text("\n".join([f'url = "{self.content(protocol)["url"]}"', *lines[1:], ""]))


def example_content(protocol):
    return copy.deepcopy(_parsed(protocol))


@functools.cache
def _parsed(protocol):
    return tomllib.loads((EXAMPLE / FILES[protocol]).read_text())


def write_certificate(folder, name, days=30):
    key = cert_gen.generate_private_key()
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    uri = [x509.UniformResourceIdentifier(f"urn:test:{name}")]
    certificate = cert_gen.generate_self_signed_app_certificate(key, name, {}, uri, uses, days)
    (folder / f"{name}.der").write_bytes(certificate.public_bytes(serialization.Encoding.DER))
    (folder / f"{name}.pem").write_bytes(cert_gen.dump_private_key_as_pem(key))


def only(protocol):
    """For a test that needs the fixture `bench` with just one protocol."""
    return pytest.mark.parametrize("bench", [protocol], indirect=True)
