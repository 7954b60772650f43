"""Snapshots: a whole study in one portable file.

The layout is a signature, the format version, the body's length and CRC-32, and the body:
the study's name, parts and records, in MessagePack.
"""

import os
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

from spsa_tuner.errors import StorageError
from spsa_tuner.storage.format import FORMAT_VERSION, check_version, decode, encode
from spsa_tuner.storage.sqlite import is_database
from spsa_tuner.system.files import replace_file

_SIGNATURE = b"spsa-tuner snapshot\n"
_HEADER = struct.Struct(f"<{len(_SIGNATURE)}sIQI")
_CHUNK = 1 << 24  # bytes read at once, so that a damaged length reserves no memory


class Snapshot(NamedTuple):
    name: str
    parts: dict[str, bytes]
    records: list[bytes]
    version: int = FORMAT_VERSION

    def to_bytes(self) -> bytes:
        body = encode([self.name, self.parts, self.records])
        return _HEADER.pack(_SIGNATURE, self.version, len(body), zlib.crc32(body)) + body


def parse_snapshot(data: bytes, where: str = "the snapshot") -> Snapshot:
    version, length, checksum = _parse_header(data, where)
    body = data[_HEADER.size :]
    _check_length(len(body), length, where)
    if zlib.crc32(body) != checksum:
        raise StorageError(f"{where} is damaged: its checksum does not match")
    match decode(body):
        case [str(name), dict(parts), list(records)]:
            return Snapshot(name, parts, records, version)
    raise StorageError(f"{where} is damaged: it does not hold a study")


def _parse_header(data: bytes, where: str) -> tuple[int, int, int]:
    """The version, and the body's length and checksum."""
    if data.startswith(b"SQLite format 3"):
        raise StorageError(f"{where} is a database, not a snapshot: open it as storage")
    if not _SIGNATURE.startswith(data[: len(_SIGNATURE)]):
        raise StorageError(f"{where} is not a spsa-tuner snapshot: it is another program's file")
    if len(data) < _HEADER.size:
        raise StorageError(f"{where} is truncated: it has only {len(data)} bytes")
    _, version, length, checksum = _HEADER.unpack_from(data)
    check_version(version, where)
    return version, length, checksum


def _check_length(found: int, stated: int, where: str) -> None:
    if found < stated:
        raise StorageError(f"{where} is truncated: its last {stated - found} bytes are missing")
    if found > stated:
        raise StorageError(f"{where} is damaged: it goes on after its end")


def read_snapshot(path: str | os.PathLike[str]) -> Snapshot:
    """The header comes first, so that a wrong file is refused at once, however large it is."""
    if is_database(Path(path)):  # it may be open, so it is better left alone
        raise StorageError(f'"{path}" is a database, not a snapshot: open it as storage')
    try:
        with open(path, "rb") as file:
            chunks = [file.read(_HEADER.size)]
            left = _parse_header(chunks[0], f'"{path}"')[1] + 1  # one more shows if it goes on
            while left and (chunk := file.read(min(left, _CHUNK))):
                chunks.append(chunk)
                left -= len(chunk)
    except OSError as error:
        raise StorageError(f'cannot read "{path}": {error.strerror}') from error
    return parse_snapshot(b"".join(chunks), f'"{path}"')


def write_snapshot(path: str | os.PathLike[str], snapshot: Snapshot) -> None:
    """Replace the file in one step: after a crash it is the old snapshot or the new one."""
    try:
        refuse_to_replace_a_database(Path(path).resolve())
        replace_file(Path(path), snapshot.to_bytes())
    except OSError as error:
        raise StorageError(f'cannot write "{path}": {error.strerror}') from error


def refuse_to_replace_a_database(target: Path) -> None:
    """Raises StorageError if writing this file would destroy a database."""
    if is_database(target):
        raise StorageError(f'"{target}" is a database; write to a file of another name')
