"""What surrounds every RPC: the check of its token, errors as status codes, logs and metrics."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import grpc
from google.protobuf.message import DecodeError

from spsa_tuner.errors import AccessError, InputError, TunerError
from spsa_tuner.service.access import Access, Role, bearer
from spsa_tuner.service.protocol import code_of
from spsa_tuner.service.servicer import ROLES, Servicer, log
from spsa_tuner.v1 import tuner_pb2

SERVICE = tuner_pb2.DESCRIPTOR.services_by_name["TunerService"]
_MAX_DETAILS = 2_000  # bytes: escaped, they must fit in the 8 kB that clients allow for metadata

Observe = Callable[[str, str, float], None]  # the RPC, its status code, and its seconds


def handlers(servicer: Servicer, observe: Observe) -> grpc.GenericRpcHandler:
    return grpc.method_handlers_generic_handler(
        SERVICE.full_name,
        {method.name: _Rpc(method, servicer, observe).handler for method in SERVICE.methods},
    )


class _Rpc:
    def __init__(self, method: Any, servicer: Servicer, observe: Observe) -> None:
        self._name, self._observe = method.name, observe
        self._serve = getattr(servicer, method.name)
        self._request = getattr(tuner_pb2, method.input_type.name)
        self._takes_stream, self._is_logged = (
            method.client_streaming,
            ROLES[method.name] is Role.ADMIN,
        )
        self.handler: grpc.RpcMethodHandler[Any, Any]
        if method.server_streaming:
            self.handler = grpc.unary_stream_rpc_method_handler(self._stream)
        elif method.client_streaming:
            self.handler = grpc.stream_unary_rpc_method_handler(self._reply)
        else:
            self.handler = grpc.unary_unary_rpc_method_handler(self._reply)

    def _parse(self, data: bytes) -> Any:
        try:
            return self._request.FromString(data)
        except DecodeError:
            raise InputError(f"the request is not a valid {self._request.__name__}") from None

    def _reply(self, data: Any, context: grpc.ServicerContext) -> bytes:
        start = time.perf_counter()
        try:
            request = map(self._parse, data) if self._takes_stream else self._parse(data)
            response = self._serve(request, context)
            reply: bytes = response.SerializeToString()
        except Exception as error:
            self._abort(error, context, start)
        if self._is_logged:
            about: Any = response if hasattr(response, "study") else request
            name = getattr(about, "study", about).name
            log.info("%s %r from %s", self._name, name, context.peer())
        self._observe(self._name, "OK", time.perf_counter() - start)
        return reply

    def _stream(self, data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        start = time.perf_counter()
        try:
            for response in self._serve(self._parse(data), context):
                yield response.SerializeToString()
        except Exception as error:
            self._abort(error, context, start)
        self._observe(self._name, "OK", time.perf_counter() - start)

    def _abort(self, error: Exception, context: grpc.ServicerContext, start: float) -> NoReturn:
        if isinstance(error, TunerError):
            code, details = code_of(error), str(error)
            say = log.debug if isinstance(error, InputError) else log.warning
            say("%s from %s: %s: %.500r", self._name, context.peer(), code.name, details)
        elif isinstance(error, grpc.RpcError):
            code, details = grpc.StatusCode.CANCELLED, "the caller has gone"
        else:
            code, details = grpc.StatusCode.INTERNAL, "a bug in the server; its log has the details"
            log.error("%s from %s failed", self._name, context.peer(), exc_info=error)
        self._observe(self._name, code.name, time.perf_counter() - start)
        context.abort(code, details.encode(errors="replace")[:_MAX_DETAILS].decode(errors="ignore"))


class TokenCheck(grpc.ServerInterceptor):
    """Refuses a call on its metadata alone, before its message is read. Health needs no token."""

    def __init__(self, access: Access, observe: Observe) -> None:
        self._access, self._observe = access, observe

    def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        service, _, method = handler_call_details.method.removeprefix("/").partition("/")
        if service == "grpc.health.v1.Health":
            return continuation(handler_call_details)
        name = method if service == SERVICE.full_name and method in ROLES else "other"
        header = dict(handler_call_details.invocation_metadata).get("authorization")
        try:
            self._access.require(ROLES.get(name, Role.READ_ONLY), bearer(header))
        except AccessError as error:
            return self._refusal(name, code_of(error), str(error))
        return continuation(handler_call_details)

    def _refusal(self, name: str, code: grpc.StatusCode, details: str) -> Any:
        def refuse(requests: object, context: grpc.ServicerContext) -> NoReturn:
            log.warning("%s from %s: %s: %s", name, context.peer(), code.name, details)
            self._observe(name, code.name, 0.0)
            context.abort(code, details)

        return grpc.stream_unary_rpc_method_handler(refuse)
