"""What surrounds every call, over gRPC or HTTP: its token, its errors, the log and the metrics."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import grpc
from google.protobuf.message import Message

from spsa_tuner.errors import InputError, TunerError
from spsa_tuner.service.access import Access, Role, bearer
from spsa_tuner.service.protocol import code_of
from spsa_tuner.service.server.servicer import ROLES, Servicer, log
from spsa_tuner.service.server.waiting_calls import Caller
from spsa_tuner.v1 import tuner_pb2

SERVICE = tuner_pb2.DESCRIPTOR.services_by_name["TunerService"]
_MAX_DETAILS = 2_000  # bytes: escaped, they must fit in the 8 kB that clients allow for metadata

Observe = Callable[[str, str, float], None]  # the RPC, its status code, and its seconds


class Rpc(NamedTuple):
    name: str
    request_type: type[Message]
    takes_stream: bool
    gives_stream: bool


RPCS = {
    m.name: Rpc(
        m.name, getattr(tuner_pb2, m.input_type.name), m.client_streaming, m.server_streaming
    )
    for m in SERVICE.methods
}


class CallError(Exception):
    """A call's end with a status other than OK. It is already logged and counted."""

    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        self.code = code
        self.details = details.encode(errors="replace")[:_MAX_DETAILS].decode(errors="ignore")


class Handlers:
    """`reply` and `stream` make a call, and turn any error into a CallError.

    A request comes as a function that decodes it, so that a malformed one is refused, logged and
    counted like any other bad input.
    """

    def __init__(self, servicer: Servicer, access: Access, observe: Observe) -> None:
        self._servicer, self._access, self._observe = servicer, access, observe

    def authorize(self, name: str, authorization: str | None) -> None:
        """Raise AccessError unless this Authorization header may make the call of that name."""
        self._access.require(ROLES.get(name, Role.READ_ONLY), bearer(authorization))

    def reply(self, rpc: Rpc, decode: Callable[[], Any], caller: Caller) -> Message:
        with self._call(rpc.name, caller):
            request = decode()
            response = getattr(self._servicer, rpc.name)(request, caller)
        if ROLES[rpc.name] is Role.ADMIN:
            about = response if hasattr(response, "study") else request
            log.info("%s %r from %s", rpc.name, getattr(about, "study", about).name, caller.peer())
        return response  # type: ignore[no-any-return]

    def stream(self, rpc: Rpc, decode: Callable[[], Any], caller: Caller) -> Iterator[Message]:
        with self._call(rpc.name, caller):
            yield from getattr(self._servicer, rpc.name)(decode(), caller)

    @contextmanager
    def _call(self, name: str, caller: Caller) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        except Exception as error:
            raise self.refusal(name, error, caller.peer(), time.perf_counter() - start) from None
        self._observe(name, "OK", time.perf_counter() - start)

    def refusal(self, name: str, error: Exception, peer: str, seconds: float = 0.0) -> CallError:
        """Log and count an error, and give the status that stands for it."""
        name = name if name in RPCS else "other"  # a caller's own text stays out of the log
        if isinstance(error, TunerError):
            code, details = code_of(error), str(error)
            say = log.debug if isinstance(error, InputError) else log.warning
            say("%s from %s: %s: %.500r", name, peer, code.name, details)
        elif isinstance(error, grpc.RpcError):
            code, details = grpc.StatusCode.CANCELLED, "the caller has gone"
        else:
            code, details = grpc.StatusCode.INTERNAL, "a bug in the server; its log has the details"
            log.error("%s from %s failed", name, peer, exc_info=error)
        self._observe(name, code.name, seconds)
        return CallError(code, details)
