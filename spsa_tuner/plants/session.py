"""A connection to the plant that rides out interruptions, and puts values back through it."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from spsa_tuner.errors import AccessError, InputError, TunerError
from spsa_tuner.extras import needs_extra
from spsa_tuner.plants import clock
from spsa_tuner.plants.device import Aborted, ConnectionLost, Device
from spsa_tuner.plants.plant_file import Connection, PlantFile
from spsa_tuner.plants.read_back import POLL_INTERVAL, ReadBack
from spsa_tuner.plants.tags import Tag

R = TypeVar("R")

_RETRY_INTERVAL = 0.5  # seconds


def open_device(connection: Connection) -> Device[Any]:
    """The device for the URL's protocol. It is not connected yet."""
    if connection.protocol == "modbus":
        with needs_extra("modbus", "Modbus TCP"):
            from spsa_tuner.plants.modbus import ModbusDevice
        return ModbusDevice(connection)
    with needs_extra("opcua", "OPC UA"):
        from spsa_tuner.plants.opcua import OpcUaDevice
    return OpcUaDevice(connection)


class Session:
    """All calls share one allowance of `reconnect` seconds, from the start of an outage."""

    def __init__(self, file: PlantFile, note: Callable[[str], None]) -> None:
        self.device, self._connection = open_device(file.connection), file.connection
        self._read_back, self._note = ReadBack(file.tolerance), note
        self._lost_at: float | None = None

    def mark_lost(self, error: TunerError) -> None:
        """The next call connects afresh."""
        self._lost_at = clock.now()
        self._note(f"{error}; trying again for up to {self._connection.reconnect:g} s")

    def read(self, tags: list[Tag], stop: threading.Event) -> dict[Tag, float]:
        return self._retry(lambda: self.device.read(tags), ConnectionLost, stop)

    def put(self, values: Mapping[Tag, float]) -> None:
        """Write until the tags are seen to hold the values. No request to stop cuts it short."""

        def write_and_confirm() -> None:
            with suppress(Aborted, InputError):  # what counts is what the tags then hold
                self.device.write(values)
            for elapsed in clock.ticks(POLL_INTERVAL):
                held = self.device.read(list(values))
                if not (wrong := self._read_back.differing(values, held)):
                    return
                if elapsed >= self._connection.timeout:
                    raise TunerError(f"{wrong[0]} still holds {held[wrong[0]]:.9g}")

        self._retry(write_and_confirm, TunerError, stop=None)

    def _retry(
        self, action: Callable[[], R], passing: type[TunerError], stop: threading.Event | None
    ) -> R:
        attempts = clock.ticks(_RETRY_INTERVAL, stop)
        while True:
            next(attempts)
            try:
                if self._lost_at is not None:
                    self.device.connect()
                result = action()
            except AccessError:  # a wrong password, tried again and again, locks the account
                raise
            except passing as error:
                if self._lost_at is None:
                    self.mark_lost(error)
                elif clock.now() - self._lost_at >= self._connection.reconnect:
                    raise
            except Aborted:  # a bad reading is an answer too
                self._lost_at = None
                raise
            else:
                self._lost_at = None
                return result
