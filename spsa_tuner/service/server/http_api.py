"""The unary RPCs over HTTP: `POST /v1/<RpcName>`, with JSON as request and reply."""

import asyncio
import json
from collections.abc import AsyncIterator
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial

from grpc import StatusCode
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from spsa_tuner import checks
from spsa_tuner.errors import InputError, NotFoundError, TunerError
from spsa_tuner.service.access import Access, ForbiddenError
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.http_server import HttpServer
from spsa_tuner.service.messages.json_form import from_json, to_json
from spsa_tuner.service.protocol import MAX_MESSAGE_BYTES, TooLargeError
from spsa_tuner.service.server.handlers import RPCS, CallError, Handlers, Rpc

_JSON = "application/json"
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_LINGER_SECONDS = 5.0
_STATUSES = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.RESOURCE_EXHAUSTED: 413,
    StatusCode.FAILED_PRECONDITION: 500,  # the storage cannot be used, which is no caller's fault
    StatusCode.INTERNAL: 500,
    StatusCode.UNAVAILABLE: 503,
}
_HINTS = {401: {"WWW-Authenticate": "Bearer"}, 405: {"Allow": "POST"}, 503: {"Retry-After": "1"}}


class _HttpError(InputError):
    """Bad input for which HTTP has a status of its own."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Caller:
    """A client whose request has been read, so that only its leaving is yet to be received."""

    def __init__(self, request: Request) -> None:
        self._request, self.leaving = request, asyncio.ensure_future(request.receive())

    def peer(self) -> str:
        return _peer(self._request)

    def is_active(self) -> bool:
        return not self.leaving.done()


class HttpApi(HttpServer):
    """The calls themselves run on `threads`, as those over gRPC do."""

    def __init__(
        self, handlers: Handlers, threads: Executor, listen: Address, access: Access
    ) -> None:
        self._handlers, self._threads = handlers, threads
        self._listen, self._access = listen, access
        super().__init__(self._serve, listen, access)

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, name = Request(scope, receive), scope["path"].removeprefix("/v1/")
        chunks = request.stream()
        try:
            rpc = self._admit(request, name)
            body = await _read_body(request, chunks)
        except ClientDisconnect:
            return
        except TunerError as error:
            refusal = self._handlers.refusal(name, error, _peer(request))
            status = error.status if isinstance(error, _HttpError) else None
            await _send_early(_error_response(refusal, status), chunks, send)
            return
        caller, loop = _Caller(request), asyncio.get_running_loop()
        try:
            response = await loop.run_in_executor(self._threads, self._reply, rpc, body, caller)
        finally:
            caller.leaving.cancel()
        await response(scope, receive, send)

    def _admit(self, request: Request, name: str) -> Rpc:
        """Judge a request by its headers, before its body is read."""
        # A browser names the page's origin in every POST, and this server has no page of its own.
        if "origin" in request.headers:
            raise ForbiddenError("web pages may not call this server (the request has an Origin)")
        self._access.check_host(self._listen, request.headers.get("host", "localhost"))
        self._handlers.authorize(name, request.headers.get("authorization"))
        rpc = _find_rpc(name)
        if request.method != "POST":
            raise _HttpError(405, f"{name}: every RPC is called with POST")
        _check_size(int(request.headers.get("content-length", 0)))
        return rpc

    def _reply(self, rpc: Rpc, body: bytes, caller: _Caller) -> Response:
        try:
            message = self._handlers.reply(rpc, partial(from_json, body, rpc.request_type), caller)
        except CallError as error:
            return _error_response(error)
        return Response(to_json(message), headers=_HEADERS, media_type=_JSON)


def _peer(request: Request) -> str:
    return f"http:{Address(*request.client)}" if request.client else "http"


def _find_rpc(name: str) -> Rpc:
    if name.startswith("/"):
        raise NotFoundError("there is no such path; a call is POST /v1/<RpcName>")
    try:
        checks.known("RPC", [name], RPCS)
    except InputError as error:
        raise NotFoundError(str(error)) from None
    if RPCS[name].takes_stream or RPCS[name].gives_stream:
        raise NotFoundError(f"{name} is a stream, which only gRPC carries")
    return RPCS[name]


async def _read_body(request: Request, chunks: AsyncIterator[bytes]) -> bytes:
    is_json = request.headers.get("content-type", "").partition(";")[0].strip().lower() == _JSON
    body = bytearray()
    async for chunk in chunks:
        # An old browser sends a form with no Origin, but no browser sends it as JSON.
        if chunk and not is_json:
            raise _HttpError(415, f'send the request with the header "Content-Type: {_JSON}"')
        body += chunk
        _check_size(len(body))
    return bytes(body)


def _check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise TooLargeError(f"the request is above the limit of {MAX_MESSAGE_BYTES >> 20} MiB")


def _error_response(error: CallError, status: int | None = None) -> Response:
    status = status or _STATUSES[error.code]
    body = json.dumps({"code": error.code.name, "message": error.details}) + "\n"
    return Response(body, status, _HEADERS | _HINTS.get(status, {}), _JSON)


async def _send_early(response: Response, unread: AsyncIterator[bytes], send: Send) -> None:
    """Answer at once, and then discard the rest of the request for a while.

    To close a connection on unread data resets it, and the client would never see the answer.
    """
    start = {"status": response.status_code, "headers": response.raw_headers}
    await send({"type": "http.response.start", **start})
    await send({"type": "http.response.body", "body": response.body, "more_body": True})
    with suppress(TimeoutError, ClientDisconnect):
        async with asyncio.timeout(_LINGER_SECONDS):
            async for _ in unread:
                pass
    await send({"type": "http.response.body"})
