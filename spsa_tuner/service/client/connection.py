"""A client's way to its servers: deadlines, retries, and errors in the package's own terms."""

import logging
import math
import random
import re
import ssl
import threading
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import grpc
from grpc import StatusCode

from spsa_tuner.errors import AccessError, InputError, TunerError, UnavailableError
from spsa_tuner.service.access import File, load_authority, load_identity, read_file
from spsa_tuner.service.addresses import Address
from spsa_tuner.service.protocol import ERRORS, MAX_MESSAGE_BYTES, MESSAGE_OPTIONS
from spsa_tuner.v1.tuner_pb2 import GetVersionRequest
from spsa_tuner.v1.tuner_pb2_grpc import TunerServiceStub

T = TypeVar("T")
log = logging.getLogger("spsa_tuner.client")

_PATIENCE_AT_FIRST, _PATIENCE = 5.0, 60.0  # seconds, before and after a server has answered
_SHORTEST_DEADLINE, _DEADLINE = 5.0, 30.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0
_AVOID = 30.0  # seconds for which a server that failed comes after the others
_PASSING = (
    *(StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED),
    *(StatusCode.CANCELLED, StatusCode.UNKNOWN),
)
# gRPC reports a refused certificate as UNAVAILABLE, so only its words tell the two apart.
_BAD_CERTIFICATE = re.compile(
    "CERTIFICATE_VERIFY_FAILED|Hostname Verification|not in peer certificate|"
    "ALERT_(CERTIFICATE|UNKNOWN_CA|BAD_CERTIFICATE)",
    re.IGNORECASE,
)
_OPTIONS = [
    *MESSAGE_OPTIONS,
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.ping_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    ("grpc.use_local_subchannel_pool", 1),  # a new client must not inherit another's backoff
    ("grpc.enable_retries", 0),
]


@dataclass
class _Server:
    address: Address
    channel: grpc.Channel
    stub: Any
    failed_at: float = -math.inf


class Connection:
    """Several servers must share one database. Each study then has a favourite among them."""

    def __init__(
        self,
        addresses: Sequence[Address],
        credentials: grpc.ChannelCredentials | None,
        token: str | None,
        patience: float | None,
    ) -> None:
        self._servers = [_open(address, credentials) for address in sorted(addresses)]
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._patience, self._uses_tls, self._has_met = patience, credentials is not None, False
        self.closed = threading.Event()
        self.calls, self._is_recent = 0, False

    def call(self, method: str, request: Any, study: str = "", wait: float = 0.0) -> Any:
        """The reply to a unary call, for which the server may take `wait` seconds more."""
        return self.persist(
            lambda stub, limit: self.send(stub, method, request, wait + limit), study
        )

    def call_once(self, method: str, request: Any, study: str, limit: float) -> Any:
        return self.persist(lambda stub, _: self.send(stub, method, request, limit), study, 0.0)

    def refuse_old_server(self) -> None:
        """Call this before sending fields that a server of release 0.1 would silently ignore."""
        if not self._is_recent:
            self.call("GetVersion", GetVersionRequest())
            self._is_recent = True

    def send(self, stub: Any, method: str, request: Any, limit: float | None = None) -> Any:
        """Without a limit, as for a stream, the keep-alive pings notice a server that has gone."""
        return getattr(stub, method)(request, timeout=limit, metadata=self._metadata)

    def persist(
        self, attempt: Callable[[Any, float], T], study: str, patience: float | None = None
    ) -> T:
        """Repeat `attempt(stub, seconds allowed)` until it is answered or patience runs out."""
        self.calls += 1
        if patience is None and (patience := self._patience) is None:
            patience = _PATIENCE if self._has_met else _PATIENCE_AT_FIRST
        limit, pauses = min(max(patience, _SHORTEST_DEADLINE), _DEADLINE), None
        while True:
            server = self._choose(study)
            try:
                reply = attempt(server.stub, limit)
            except ValueError:
                self._refuse_if_closed()
                raise
            except grpc.RpcError as error:
                self._raise_if_final(error, server)
                server.failed_at = time.monotonic()
                if error.code() is StatusCode.DEADLINE_EXCEEDED:
                    limit *= 2  # the call may simply be a long one
                pauses = pauses or self._pauses(patience)
                if (pause := next(pauses, None)) is None:
                    raise self._unavailable(error, patience) from None
                self.closed.wait(pause)
            else:
                self._has_met = True
                return reply

    def _choose(self, study: str) -> _Server:
        """All workers of a study prefer one server, which then need not reload it at each call."""
        self._refuse_if_closed()
        if len(self._servers) == 1:
            return self._servers[0]
        first, long_ago = zlib.crc32(study.encode()) % len(self._servers), time.monotonic() - _AVOID
        in_turn = self._servers[first:] + self._servers[:first]
        return min(in_turn, key=lambda server: max(server.failed_at, long_ago))

    def _pauses(self, patience: float) -> Iterator[float]:
        """They grow, and are jittered so that a farm does not return in step."""
        yield from [0.0] * (len(self._servers) - 1)
        start, pause, has_warned = time.monotonic(), _FIRST_PAUSE, False
        while (waited := time.monotonic() - start) < patience:
            if waited > _PATIENCE_AT_FIRST and not has_warned:
                log.warning("%s is unavailable; trying for %g s in all", self._label, patience)
                has_warned = True
            yield min(pause * random.SystemRandom().uniform(0.5, 1), patience - waited)
            pause = min(2 * pause, _LONGEST_PAUSE)

    @property
    def _label(self) -> str:
        return f"the server at {' or '.join(str(each.address) for each in self._servers)}"

    def _refuse_if_closed(self) -> None:
        if self.closed.is_set():
            raise TunerError(f"the connection to {self._label} is closed") from None

    def _raise_if_final(self, error: grpc.RpcError, server: _Server) -> None:
        self._refuse_if_closed()
        code, details, where = (
            error.code(),
            error.details() or "",
            f"the server at {server.address}",
        )
        if code is StatusCode.UNAVAILABLE and _BAD_CERTIFICATE.search(details):
            raise AccessError(f"TLS with {where} failed on a certificate: {details}") from None
        if code in _PASSING:
            return
        self._has_met = True
        if code is StatusCode.RESOURCE_EXHAUSTED:
            limit = f"{MAX_MESSAGE_BYTES >> 20} MiB"
            raise InputError(f"a message is above the limit of {limit}: {details}") from None
        if code is StatusCode.UNIMPLEMENTED:
            raise TunerError(
                f"{where} is not spsa-tuner, or is too old for this and needs an upgrade: {details}"
            ) from None
        kind = ERRORS.get(code, TunerError)
        is_about_server = kind is TunerError or issubclass(kind, AccessError)
        raise kind(f"{where}: {details}" if is_about_server else details) from None

    def _unavailable(self, error: grpc.RpcError, patience: float) -> UnavailableError:
        cause = (error.details() or error.code().name).rpartition("last error: ")[2]
        hint = ""
        if not self._has_met and "refused" not in cause:
            needs = (
                "uses TLS, and if it wants a client certificate" if self._uses_tls else "needs TLS"
            )
            hint = f". Check the address, and if the server {needs}"
        return UnavailableError(
            f"{self._label} is unavailable, after trying for {patience:g} s ({cause}){hint}"
        )

    def close(self) -> None:
        self.closed.set()
        for server in self._servers:
            server.channel.close()


def _open(address: Address, credentials: grpc.ChannelCredentials | None) -> _Server:
    # gRPC would send even a loopback call to the proxy in $https_proxy.
    options = [*_OPTIONS, ("grpc.enable_http_proxy", int(not address.is_loopback))]
    target = f"dns:///{address}"  # or a host named "unix" would be taken for a scheme
    if credentials is None:
        channel = grpc.insecure_channel(target, options)
    else:
        channel = grpc.secure_channel(target, credentials, options)
    return _Server(address, channel, TunerServiceStub(channel))  # type: ignore[no-untyped-call]


def tls_credentials(
    ca: File | None, cert: File | None, key: File | None
) -> grpc.ChannelCredentials:
    # gRPC would report a bad file only as a failure to connect, so `ssl` looks at them first.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if ca is not None:
        load_authority(context, "tls_ca", ca)
    if cert is not None or key is not None:
        load_identity(context, cert, key)
    files = {"tls_ca": ca, "tls_key": key, "tls_cert": cert}
    return grpc.ssl_channel_credentials(
        *(None if path is None else read_file(field, path) for field, path in files.items())
    )
