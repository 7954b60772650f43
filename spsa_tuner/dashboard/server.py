"""The dashboard's web application. It only answers reads, so it cannot change a study."""

import base64
import os
from contextlib import ExitStack
from http import HTTPStatus
from typing import Self

from starlette.applications import Starlette
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from spsa_tuner.dashboard.page import page, to_json
from spsa_tuner.dashboard.view import Views
from spsa_tuner.errors import AccessError, InputError, NotFoundError, TunerError
from spsa_tuner.service.access import Access, ForbiddenError, Role, bearer
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.http_server import HttpServer
from spsa_tuner.tuner.studies import open_storage

_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_STATUSES = {  # the first that fits an error applies
    ForbiddenError: HTTPStatus.FORBIDDEN,
    AccessError: HTTPStatus.UNAUTHORIZED,
    NotFoundError: HTTPStatus.NOT_FOUND,
    InputError: HTTPStatus.BAD_REQUEST,
    TunerError: HTTPStatus.SERVICE_UNAVAILABLE,
}


class Dashboard:
    """Serves the studies of a storage at `address` and `url`, until its `with` block ends."""

    def __init__(self, storage: str | os.PathLike[str], listen: Address, access: Access) -> None:
        access.check_listening(listen)
        self._listen, self._access, self._page = listen, access, page()
        with ExitStack() as parts:
            self._studies = parts.enter_context(open_storage(storage, create=False))
            self._views = Views(self._studies)
            app = GZipMiddleware(
                Starlette(routes=[Route("/{path:path}", self._get)]), compresslevel=1
            )
            server = parts.enter_context(HttpServer(app, listen, access))
            self._parts = parts.pop_all()
        self.address, self.url = server.address, server.url

    def _get(self, request: Request) -> Response:
        try:
            token = _token(request.headers.get("Authorization", ""))
            self._access.require(Role.READ_ONLY, token)
            self._access.check_host(self._listen, request.headers.get("Host", ""))
            response = self._content(request)
        except TunerError as error:
            response = _refusal(error)
        response.headers.update(_HEADERS)
        return response

    def _content(self, request: Request) -> Response:
        data: object
        match request.path_params["path"]:
            case "":
                return HTMLResponse(self._page)
            case "api/studies":
                listed = self._studies.list().items()
                data = [{"name": name, **progress._asdict()} for name, progress in listed]
            case "api/study":
                data = self._views.read(request.query_params.get("name", ""))
            case _:
                raise NotFoundError("there is no such page")
        return Response(to_json(data), media_type="application/json")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._parts.close()


def _refusal(error: TunerError) -> Response:
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    if status != HTTPStatus.UNAUTHORIZED:
        return PlainTextResponse(str(error), status)
    prompt = {"WWW-Authenticate": 'Basic realm="spsa-tuner"'}  # makes a browser ask for a password
    return PlainTextResponse("give one of the server's tokens as the password", status, prompt)


def _token(authorization: str) -> str | None:
    """A script sends it as a bearer, and a browser as the password of any user."""
    scheme, _, encoded = authorization.partition(" ")
    if scheme.lower() != "basic":
        return bearer(authorization)
    try:
        return base64.b64decode(encoded).decode().partition(":")[2]
    except ValueError:
        return None
