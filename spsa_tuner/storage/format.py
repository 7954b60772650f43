"""The stored format: a study is named parts, each MessagePack, and a list of records.

Parts hold the state itself, not a log to replay, so reading them needs no method to run.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import msgpack
import numpy as np

from spsa_tuner.errors import StorageError
from spsa_tuner.space.constraints import Project
from spsa_tuner.storage.migrations import MIGRATIONS, record_of_format_1
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.history import Change, Log, Record
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import Revision, Study
from spsa_tuner.study.waiting import Waiting, WaitingPairs

FORMAT_VERSION = 2

_ARRAY = 1  # the MessagePack extension type
_LARGE = 2048  # bytes; a larger array is a part of its own, and is written only when it changes
_FIELDS_IN_FORMAT_1 = 9  # of a record


def check_version(version: int, where: str) -> None:
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{where} has format version {version}, and this spsa-tuner reads up to "
            f"{FORMAT_VERSION}: upgrade spsa-tuner"
        )


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """Content of the wrong shape fails in many ways, all of which mean the same to a user."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as error:
        raise StorageError(f"the stored {what} is damaged, or is too new: {error!r}") from error


def encode(value: Any) -> bytes:
    packed: bytes = msgpack.packb(value, default=_pack)
    return packed


def decode(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, ext_hook=_unpack, strict_map_key=False)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise StorageError(f"the stored study is damaged: {error!r}") from error


def _pack(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        little = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return msgpack.ExtType(_ARRAY, encode([little.dtype.str, little.shape, little.tobytes()]))
    if isinstance(value, Settings | Waiting):
        return value.dump()
    if isinstance(value, Change):
        return [value.position, value.description, value.time]
    raise TypeError(f"cannot store {type(value).__name__}")


def _unpack(code: int, data: bytes) -> Any:
    kind, shape, raw = msgpack.unpackb(data)
    if code != _ARRAY or np.dtype(kind).kind not in "biuf":
        raise ValueError(f"an array of type {kind}")
    return np.frombuffer(raw, kind).reshape(shape).astype(np.dtype(kind).newbyteorder("="))


def split(study: Study) -> dict[str, Any]:
    """All parts but the pairs. One other than "state" that is the same object is unchanged."""
    state = study.state()
    large = [k for k, v in state.items() if isinstance(v, np.ndarray) and v.nbytes > _LARGE]
    return {
        **{f"array/{key}": state.pop(key) for key in large},
        "settings": study.settings,
        "earlier settings": study.earlier,
        "state": state,
    }


def pair_key(id: int) -> str:
    return f"pair/{id}"


def encode_study(study: Study) -> dict[str, bytes]:
    parts = split(study) | {pair_key(id): pair for id, pair in study.waiting.by_id.items()}
    return {key: encode(part) for key, part in parts.items()}


def decode_study(
    encoded: Mapping[str, bytes], version: int, log: Log, projection: Project | None
) -> Study:
    check_version(version, "the study")
    with refusing_damage("study"):
        parts = {key: decode(data) for key, data in encoded.items()}
        for older in range(version, FORMAT_VERSION):
            parts = MIGRATIONS[older](parts)
        earlier = [
            Revision(Settings.restore(settings).with_projection(projection), Change(*change))
            for settings, change in parts["earlier settings"]
        ]
        study = Study(Settings.restore(parts["settings"]).with_projection(projection), log, earlier)
        study.restore(parts["state"] | _under("array/", parts))
        pairs = _under("pair/", parts).values()
        study.waiting = WaitingPairs(Waiting.restore(row, study.space.to_user) for row in pairs)
    return study


def _under(prefix: str, parts: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(prefix): part for key, part in parts.items() if key.startswith(prefix)}


def decode_record(data: bytes) -> Record:
    """Of any format: a migration leaves the history as it lies, however long it is."""
    with refusing_damage("history"):
        row = decode(data)
        if len(row) == _FIELDS_IN_FORMAT_1:
            row = record_of_format_1(row)
        position, answer, confirming, seeds, points, worker, rivals, time, *rest = row
        blame, original, discarded = rest
        return Record(
            *(position, Answer.restore(answer), confirming, (*seeds,), points, worker, (*rivals,)),
            *(time, (*blame,), original and Answer.restore(original), (*discarded,)),
        )
