"""The RPCs over gRPC, with its standard health and reflection services."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn, Self

import grpc
from google.protobuf.message import DecodeError, Message
from grpc_health.v1 import health_pb2_grpc
from grpc_health.v1.health import SERVICE_NAME as HEALTH_SERVICE
from grpc_reflection.v1alpha import reflection

from spsa_tuner.errors import AccessError, InputError, TunerError
from spsa_tuner.service.access import Access, read_file
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.protocol import MESSAGE_OPTIONS, STOP_GRACE_SECONDS
from spsa_tuner.service.server.handlers import RPCS, SERVICE, CallError, Handlers, Rpc
from spsa_tuner.service.server.health import Health

_OPTIONS = [
    *MESSAGE_OPTIONS,
    ("grpc.so_reuseport", 0),  # or a second server would silently take half of the workers
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 4_000),
    # After a restart a whole farm calls at once. The default would cancel all past 1,000.
    ("grpc.server.max_pending_requests", 50_000),
    ("grpc.server.max_pending_requests_hard_limit", 100_000),
]


class GrpcServer:
    """Listens from now until its `with` block ends, which lets the calls under way end."""

    def __init__(
        self,
        handlers: Handlers,
        health: Health,
        threads: ThreadPoolExecutor,
        listen: Address,
        access: Access,
    ) -> None:
        methods = {name: _method(rpc, handlers) for name, rpc in RPCS.items()}
        self._server = grpc.server(
            threads,
            handlers=[grpc.method_handlers_generic_handler(SERVICE.full_name, methods)],
            interceptors=[_TokenCheck(handlers)] if access.needs_token else None,
            options=_OPTIONS,
        )
        health_pb2_grpc.add_HealthServicer_to_server(health, self._server)
        services = SERVICE.full_name, HEALTH_SERVICE, reflection.SERVICE_NAME
        reflection.enable_server_reflection(services, self._server)
        self.address = listen._replace(port=self._bind(listen, access))
        self._server.start()

    def _bind(self, listen: Address, access: Access) -> int:
        try:
            if credentials := _credentials(access):
                return self._server.add_secure_port(str(listen), credentials)
            return self._server.add_insecure_port(str(listen))
        except RuntimeError:
            raise TunerError(
                f"cannot listen on {listen}: the port is in use, or the host is not this machine"
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.stop(STOP_GRACE_SECONDS).wait()


def _method(rpc: Rpc, handlers: Handlers) -> "grpc.RpcMethodHandler[Any, Any]":
    def parse(data: bytes) -> Message:
        try:
            return rpc.request_type.FromString(data)
        except DecodeError:
            raise InputError(f"the request is not a valid {rpc.request_type.__name__}") from None

    def reply(data: Any, context: grpc.ServicerContext) -> bytes:
        decode = partial(map, parse, data) if rpc.takes_stream else partial(parse, data)
        try:
            return handlers.reply(rpc, decode, context).SerializeToString()
        except CallError as error:
            context.abort(error.code, error.details)

    def stream(data: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        try:
            for response in handlers.stream(rpc, partial(parse, data), context):
                yield response.SerializeToString()
        except CallError as error:
            context.abort(error.code, error.details)

    if rpc.gives_stream:
        return grpc.unary_stream_rpc_method_handler(stream)
    if rpc.takes_stream:
        return grpc.stream_unary_rpc_method_handler(reply)
    return grpc.unary_unary_rpc_method_handler(reply)


class _TokenCheck(grpc.ServerInterceptor):
    """Refuses a call on its metadata alone, before its message is read. Health needs no token."""

    def __init__(self, handlers: Handlers) -> None:
        self._handlers = handlers

    def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        service, _, method = handler_call_details.method.removeprefix("/").partition("/")
        name = method if service == SERVICE.full_name else ""
        header = dict(handler_call_details.invocation_metadata).get("authorization")
        try:
            if service != HEALTH_SERVICE:
                self._handlers.authorize(name, header)
        except AccessError as error:
            return grpc.stream_unary_rpc_method_handler(partial(self._refuse, name, error))
        return continuation(handler_call_details)

    def _refuse(
        self, name: str, error: AccessError, requests: object, context: grpc.ServicerContext
    ) -> NoReturn:
        refusal = self._handlers.refusal(name, error, context.peer())
        context.abort(refusal.code, refusal.details)


def _credentials(access: Access) -> grpc.ServerCredentials | None:
    if access.tls_cert is None or access.tls_key is None:
        return None
    identity = read_file("tls_key", access.tls_key), read_file("tls_cert", access.tls_cert)
    authority = read_file("tls_client_ca", access.tls_client_ca) if access.tls_client_ca else None
    return grpc.ssl_server_credentials([identity], authority, authority is not None)
