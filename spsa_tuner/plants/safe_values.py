"""What outlasts a killed run: the values to put back. Beside them, the lock on the plant."""

import hashlib
import json
import math
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from spsa_tuner.errors import ConflictError, StorageError
from spsa_tuner.plants.plant_file import PlantFile
from spsa_tuner.plants.tags import Tag
from spsa_tuner.system.files import locked, remove_file, replace_file, state_folder

_FORMAT = 1


class SafeValuesFile:
    """A file that exists for as long as the plant may hold values of ours.

    It belongs to the plant's address, so a run from another folder or for another study finds it.
    """

    def __init__(self, plant: PlantFile) -> None:
        self._plant, host = plant, plant.connection.host
        with suppress(OSError):  # so that "localhost" and "127.0.0.1" are one plant
            host = socket.gethostbyname(host)
        key = hashlib.sha256(f"{host}:{plant.connection.port}".encode()).hexdigest()[:16]
        self.path = state_folder() / f"plant-{key}.json"

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Raises ConflictError if another run holds the plant."""
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(self.path.with_suffix(".lock")))
            except TimeoutError:
                raise ConflictError(
                    f"another run is already using the plant at {self._plant.connection.url}, "
                    "and only one may at a time"
                ) from None
            yield

    def save(self, values: Mapping[Tag, float]) -> None:
        record = {
            "format": _FORMAT,
            "url": self._plant.connection.url,
            "plant_file": str(self._plant.path.resolve()),
            "values": {tag.address: value for tag, value in values.items()},
        }
        try:
            replace_file(self.path, json.dumps(record, indent=2).encode())
        except OSError as error:
            raise StorageError(
                f"cannot keep the plant's safe values in {self.path}: {error.strerror}"
            ) from None

    def remove(self) -> None:
        remove_file(self.path)

    def load(self) -> dict[Tag, float]:
        """What an earlier run did not put back.

        Raises ConflictError if that concerns a tag which this plant file does not have.
        """
        try:
            record = json.loads(self.path.read_bytes())
            values = {address: float(value) for address, value in record["values"].items()}
            earlier_file = record["plant_file"]
            if record["format"] != _FORMAT or not all(map(math.isfinite, values.values())):
                raise ValueError
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise StorageError(
                f"an earlier run left the plant's safe values in {self.path}, which cannot be "
                "read; check the plant's values yourself, and then delete that file"
            ) from None
        tags = {tag.address: tag for tag in reversed(self._plant.tags)}
        if not values.keys() <= tags.keys():
            listed = "; ".join(f"{address} = {value:.9g}" for address, value in values.items())
            raise ConflictError(
                f"a run with {earlier_file} did not put its safe values back ({listed}), and this "
                f"plant file lacks some of those tags; run with that file again, or set them "
                f"yourself and delete {self.path}"
            )
        return {tags[address]: value for address, value in values.items()}
