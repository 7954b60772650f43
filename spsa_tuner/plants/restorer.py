"""Putting the safe values back on the plant, after an experiment or after a killed run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from spsa_tuner.errors import TunerError
from spsa_tuner.plants.safe_values import SafeValuesFile
from spsa_tuner.plants.session import Session
from spsa_tuner.plants.tags import Tag, listed


class Restorer:
    """Safe values are pending, here and on the disk, until the plant is seen to hold them again."""

    def __init__(self, session: Session, file: SafeValuesFile) -> None:
        self._session, self._file = session, file
        self._pending: dict[Tag, float] = {}

    def connect_and_recover(self) -> dict[Tag, float]:
        """Put back, and return, what an earlier run left pending."""
        device = self._session.device
        self._pending = pending = self._file.load()
        with self._warning_of_pending_values():
            device.connect()
            for tag in pending:
                device.inspect(tag, writable=True)
        self.put_back()
        return pending

    def remember(self, values: Mapping[Tag, float]) -> None:
        """Call it before those tags are written. Raises StorageError."""
        self._file.save(values)
        self._pending = dict(values)

    def leave(self, tag: Tag) -> None:
        """Let one tag keep what it holds."""
        del self._pending[tag]
        self._file.save(self._pending)

    def leave_all(self) -> None:
        self._file.remove()
        self._pending = {}

    def put_back(self) -> None:
        """If it raises, the values stay pending."""
        if self._pending:
            with self._warning_of_pending_values():
                self._session.put(self._pending)
            self.leave_all()

    @contextmanager
    def _warning_of_pending_values(self) -> Iterator[None]:
        try:
            yield
        except TunerError as error:
            if not self._pending:
                raise
            raise type(error)(
                f"{error}. THE PLANT MAY STILL HOLD TRIAL VALUES: set {listed(self._pending)} "
                "yourself, or run again, which first puts them back"
            ) from None
