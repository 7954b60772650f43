"""What tuner.proto says in its comments, for both ends: status codes, limits and defaults."""

from collections.abc import Iterator

from grpc import StatusCode

from spsa_tuner import checks, errors
from spsa_tuner.service.access import ForbiddenError

MAX_MESSAGE_BYTES = 256 * 2**20
MAX_SNAPSHOT_BYTES = 2 * 2**30
MAX_LEASE_SECONDS = 30 * 86_400
MAX_WAIT_SECONDS = 3_600
DEFAULT_LEASE_SECONDS = 60.0
STOP_GRACE_SECONDS = 10  # for the calls under way to end, when a server stops
_CHUNK_BYTES = 2**20

MESSAGE_OPTIONS = [
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
]


class TooLargeError(errors.InputError):
    """A message is above MAX_MESSAGE_BYTES."""


_CODES: dict[type[errors.TunerError], StatusCode] = {
    errors.InputError: StatusCode.INVALID_ARGUMENT,
    errors.NotFoundError: StatusCode.NOT_FOUND,
    errors.ConflictError: StatusCode.ALREADY_EXISTS,
    TooLargeError: StatusCode.RESOURCE_EXHAUSTED,
    errors.StorageError: StatusCode.FAILED_PRECONDITION,
    errors.UnavailableError: StatusCode.UNAVAILABLE,
    errors.AccessError: StatusCode.UNAUTHENTICATED,
    ForbiddenError: StatusCode.PERMISSION_DENIED,
    errors.TunerError: StatusCode.INTERNAL,
}
ERRORS = {code: kind for kind, code in _CODES.items()}


def code_of(error: errors.TunerError) -> StatusCode:
    return next(_CODES[kind] for kind in type(error).__mro__ if kind in _CODES)


def lease_seconds(field: str, value: object) -> float:
    if not 0 < (seconds := checks.number(field, value)) <= MAX_LEASE_SECONDS:
        raise checks.refusal(field, f"seconds above 0, up to {MAX_LEASE_SECONDS:,}", value)
    return seconds


def chunks(data: bytes) -> Iterator[bytes]:
    return (data[at : at + _CHUNK_BYTES] for at in range(0, len(data), _CHUNK_BYTES))
