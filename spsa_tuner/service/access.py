"""Who may do what: tokens, TLS, and the rule for listening beyond loopback.

Nothing here knows gRPC, so that the HTTP API, the metrics and the dashboard keep the same rules.
No message or `repr` ever shows a token.
"""

import hashlib
import hmac
import os
import re
import ssl
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from pathlib import Path
from typing import TypeAlias, TypedDict

from spsa_tuner import checks
from spsa_tuner.errors import AccessError, InputError
from spsa_tuner.service.addresses import Address, names_loopback

File: TypeAlias = str | os.PathLike[str]
Tokens: TypeAlias = Mapping[str, str | Iterable[str]]  # from a role's name

_TOKEN = re.compile(r"[!-~]{16,1000}")


class Role(IntEnum):
    """Each may do all that those before it may."""

    READ_ONLY = 1
    WORKER = 2
    ADMIN = 3

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


_ROLES = {str(role): role for role in Role}


class ForbiddenError(AccessError):
    """The caller may not do this: its token's role is too weak, or it is a web page."""


class AccessKeywords(TypedDict, total=False):
    """The arguments of `Access`, which `Server` explains."""

    tokens: Tokens | File | None
    tls_cert: File | None
    tls_key: File | None
    tls_client_ca: File | None
    insecure: bool


class Access:
    """One server's rules. Without tokens, whoever can connect is an admin."""

    def __init__(
        self,
        tokens: Tokens | File | None = None,
        tls_cert: File | None = None,
        tls_key: File | None = None,
        tls_client_ca: File | None = None,
        insecure: bool = False,
    ) -> None:
        self._digests = {} if tokens is None else _digests(tokens)
        self.tls_cert, self.tls_key, self.tls_client_ca = tls_cert, tls_key, tls_client_ca
        self._insecure = checks.flag("insecure", insecure)
        if tls_client_ca is not None and tls_cert is None:
            raise InputError("tls_client_ca: client certificates need tls_cert and tls_key too")
        self.ssl_context = _server_context(tls_cert, tls_key, tls_client_ca)  # None without TLS

    @property
    def needs_token(self) -> bool:
        return bool(self._digests)

    def check_listening(self, address: Address, field: str = "listen") -> None:
        """Beyond loopback, insist on TLS and on authentication, unless told not to."""
        lacks = []
        if self.ssl_context is None:
            lacks.append("TLS (--tls-cert and --tls-key)")
        if not self.needs_token and self.tls_client_ca is None:
            lacks.append("authentication (--tokens or --tls-client-ca)")
        if lacks and not address.is_loopback and not self._insecure:
            raise InputError(
                f"{field}: {address} is beyond loopback, which needs {' and '.join(lacks)}. "
                "On a network where you trust everyone, --insecure allows it"
            )

    def check_host(self, listen: Address, host: str) -> None:
        """Refuse the Host header of a DNS rebinding, where loopback is the only protection.

        Any web site can point its own name at 127.0.0.1, and then read what answers there.
        """
        trusts_the_machine = listen.is_loopback and not (self.needs_token or self.ssl_context)
        if trusts_the_machine and not names_loopback(host):
            raise ForbiddenError(
                "without --tokens or TLS, this server answers only as localhost or 127.0.0.1"
            )

    def require(self, needed: Role, token: str | None) -> None:
        """Raise AccessError, or its kind ForbiddenError, unless this token has the role."""
        if not self._digests:
            return
        if not token:
            raise AccessError("this server needs a token: give one, or set SPSA_TUNER_TOKEN")
        # Digests are of one length, and all are compared: the time taken tells nothing.
        given = _digest(token)
        roles = [role for known, role in self._digests.items() if hmac.compare_digest(known, given)]
        if not roles:
            raise AccessError("the token is not one of this server's")
        if roles[0] < needed:
            raise ForbiddenError(f"this call needs the role {needed}; the token's is {roles[0]}")


def bearer(authorization: str | None) -> str | None:
    """The token in the value of an Authorization header."""
    scheme, _, token = (authorization or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def find_tokens(path: File | None) -> Tokens | None:
    """Those in a file, if one is given, and those in SPSA_TUNER_ADMIN_TOKEN and its like."""
    tokens = {} if path is None else _read_tokens(path)
    for role in Role:
        variable = f"SPSA_TUNER_{role.name}_TOKEN"
        if variable in os.environ:  # an empty one is a mistake, and must not open the server
            tokens.setdefault(str(role), []).append(_checked(variable, os.environ[variable]))
    return tokens or None


def _read_tokens(path: File) -> dict[str, list[str]]:
    tokens: dict[str, list[str]] = {}
    text = read_file("tokens", path).decode("utf-8-sig", errors="replace")
    for number, line in enumerate(text.splitlines(), 1):
        words, where = line.split(), f'tokens: line {number} of "{path}"'
        if not words or words[0].startswith("#"):
            continue
        if len(words) != 2 or words[0] not in _ROLES:
            raise InputError(f"{where}: expected a role ({', '.join(_ROLES)}) and then a token")
        tokens.setdefault(words[0], []).append(_checked(where, words[1]))
    if not tokens:
        raise InputError(f'tokens: "{path}" holds none')
    return tokens


def _digests(tokens: Tokens | File) -> dict[bytes, Role]:
    digests: dict[bytes, Role] = {}
    for role, token in _each(tokens if isinstance(tokens, Mapping) else _read_tokens(tokens)):
        if digests.setdefault(_digest(token), role) != role:
            raise InputError("tokens: one token has two roles")
    if not digests:
        raise InputError("tokens: expected at least one; None runs without tokens")
    return digests


def _each(tokens: Tokens) -> Iterator[tuple[Role, str]]:
    for name, given in tokens.items():
        if name not in _ROLES:  # it may be a token in the wrong place, so it is not shown
            raise InputError(f"tokens: each key must be a role ({', '.join(_ROLES)})")
        several = isinstance(given, Iterable) and not isinstance(given, str)
        for token in given if several else [given]:
            yield _ROLES[name], _checked(f"tokens: {name}", token)


def _checked(where: str, token: object) -> str:
    if not isinstance(token, str) or not _TOKEN.fullmatch(token):
        raise InputError(
            f"{where}: a token is 16 to 1,000 ASCII characters without spaces, "
            "such as `openssl rand -hex 24` prints"
        )
    return token


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def read_file(field: str, path: File) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{field}: expected the path of a file, got {type(path).__name__}")
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{field}: cannot read that file: {error.strerror}") from None


def load_identity(context: ssl.SSLContext, cert: File | None, key: File | None) -> None:
    """Give the context a certificate and its key, or say what is wrong with them."""
    if cert is None or key is None:
        raise InputError("tls_cert and tls_key: give both, or neither")
    read_file("tls_cert", cert), read_file("tls_key", key)
    try:
        context.load_cert_chain(cert, key, password="")  # or OpenSSL would prompt for one
    except ssl.SSLError:
        raise InputError(
            f'tls_cert and tls_key: "{cert}" and "{key}" are not a PEM certificate and its '
            "own unencrypted key"
        ) from None


def load_authority(context: ssl.SSLContext, field: str, path: File) -> None:
    read_file(field, path)
    try:
        context.load_verify_locations(path)
    except ssl.SSLError:
        raise InputError(f'{field}: "{path}" holds no PEM certificate') from None


def _server_context(
    cert: File | None, key: File | None, client_ca: File | None
) -> ssl.SSLContext | None:
    if cert is None and key is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    load_identity(context, cert, key)
    if client_ca is not None:
        load_authority(context, "tls_client_ca", client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context
