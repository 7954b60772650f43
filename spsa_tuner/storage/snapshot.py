"""Snapshots: a whole study in one portable file.

The layout is a signature, the format version, the body's length and CRC-32, and the body:
the study's name, parts and records, in MessagePack.
"""

import os
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spsa_tuner.errors import StorageError
from spsa_tuner.storage.format import FORMAT_VERSION, check_version, decode, encode

_SIGNATURE = b"spsa-tuner snapshot\n"
_HEADER = struct.Struct(f"<{len(_SIGNATURE)}sIQI")


class Snapshot(NamedTuple):
    name: str
    parts: dict[str, bytes]
    records: list[bytes]
    version: int = FORMAT_VERSION

    def to_bytes(self) -> bytes:
        body = encode([self.name, self.parts, self.records])
        return _HEADER.pack(_SIGNATURE, self.version, len(body), zlib.crc32(body)) + body


def parse_snapshot(data: bytes, where: str = "the snapshot") -> Snapshot:
    if data.startswith(b"SQLite format 3"):
        raise StorageError(f"{where} is a database, not a snapshot: open it as storage")
    if not _SIGNATURE.startswith(data[: len(_SIGNATURE)]):
        raise StorageError(f"{where} is not a spsa-tuner snapshot: it is another program's file")
    if len(data) < _HEADER.size:
        raise StorageError(f"{where} is truncated: it has only {len(data)} bytes")
    _, version, length, checksum = _HEADER.unpack_from(data)
    check_version(version, where)
    body = data[_HEADER.size :]
    if len(body) < length:
        raise StorageError(f"{where} is truncated: its last {length - len(body)} bytes are missing")
    if zlib.crc32(body) != checksum:
        raise StorageError(f"{where} is damaged: its checksum does not match")
    match decode(body):
        case [str(name), dict(parts), list(records)]:
            return Snapshot(name, parts, records, version)
    raise StorageError(f"{where} is damaged: it does not hold a study")


def read_snapshot(path: str | os.PathLike[str]) -> Snapshot:
    try:
        return parse_snapshot(Path(path).read_bytes(), f'"{path}"')
    except OSError as error:
        raise StorageError(f'cannot read "{path}": {error.strerror}') from error


def write_snapshot(path: str | os.PathLike[str], snapshot: Snapshot) -> None:
    """Replace the file in one step: after a crash it is the old snapshot or the new one."""
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}.tmp")
    try:
        refuse_to_replace_a_database(target)
        with draft.open("xb") as file:
            file.write(snapshot.to_bytes())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
        if os.name == "posix":  # the new name is durable only once its folder is
            folder = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise StorageError(f'cannot write "{path}": {error.strerror}') from error
    finally:
        with suppress(OSError):
            draft.unlink()


def refuse_to_replace_a_database(target: Path) -> None:
    """Raises StorageError if writing this file would destroy a database."""
    # An open database has its log beside it. Do not open the file itself then: closing any
    # descriptor of it would drop this process's locks on it.
    if not Path(f"{target}-wal").exists():
        if not target.is_file():
            return
        with target.open("rb") as file:
            if file.read(15) != b"SQLite format 3":
                return
    raise StorageError(f'"{target}" is a database; write to a file of another name')
