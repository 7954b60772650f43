"""Certificates and the user's password, for an OPC UA session."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from spsa_tuner.errors import AccessError, InputError
from spsa_tuner.plants.plant_file import KEY_PASSWORD_VARIABLE, PASSWORD_VARIABLE, Security

_DER = serialization.Encoding.DER
_PEM = b"-----BEGIN"
_MAX_FILE_SIZE = 100_000  # bytes; a certificate or a key has a few thousand


class Credentials:
    """Who we are, and whom we trust. Raises InputError if a file or a password is missing."""

    def __init__(self, security: Security) -> None:
        self._user, self._password = security.user, os.environ.get(PASSWORD_VARIABLE)
        if self._user and self._password is None:
            raise InputError(f"security.user: put the password in the variable {PASSWORD_VARIABLE}")
        self._policy = security_policies.SecurityPolicyNone
        self._mode, self._files = ua.MessageSecurityMode.None_, security.certificates
        if files := self._files:
            self._policy = getattr(security_policies, f"SecurityPolicy{security.policy}")
            self._mode = ua.MessageSecurityMode.SignAndEncrypt
            self._own = _read_certificate("certificate", files.certificate)
            self._server = _read_certificate("server_certificate", files.server_certificate)
            self._key = _read_key(files.private_key, self._own)

    async def give_to(self, client: Client) -> None:
        if self._files:
            client.application_uri = _application_uri(self._own) or client.application_uri
            # Only the holder of this certificate's key can then open the channel.
            server = self._server.public_bytes(_DER)
            own = self._own.public_bytes(_DER)
            await client.set_security(self._policy, own, self._key, None, server, self._mode)
        if self._user and self._password is not None:
            client.set_user(self._user)
            client.set_password(self._password)

    def check_endpoints(self, url: str, endpoints: Sequence[ua.EndpointDescription]) -> None:
        """Raise AccessError if none has our policy and the certificate that we trust."""
        wanted = (self._policy.URI, self._mode)
        suitable = [
            each for each in endpoints if (each.SecurityPolicyUri, each.SecurityMode) == wanted
        ]
        if not suitable:
            offered = {_describe(each.SecurityPolicyUri, each.SecurityMode) for each in endpoints}
            raise AccessError(
                f"{url} does not offer {_describe(*wanted)}, but {', '.join(sorted(offered))}; "
                "see [security] in the plant file"
            )
        # A server may send the certificates of its issuers after its own.
        chains = [each.ServerCertificate or b"" for each in suitable]
        if self._files and not any(c.startswith(self._server.public_bytes(_DER)) for c in chains):
            raise AccessError(
                f"the certificate of {url} is not the one in {self._files.server_certificate}"
            )

    def refusal(self, url: str, status: str) -> AccessError:
        if self._files and status.startswith(("BadCertificate", "BadSecurity")):
            advice = f"add {self._files.certificate} to the certificates that it trusts"
        elif self._user:
            advice = f"check security.user and {PASSWORD_VARIABLE}"
        else:
            advice = "it may need a user, under [security] in the plant file"
        return AccessError(f"{url} refused access ({status}); {advice}")


def _describe(policy_uri: str | None, mode: ua.MessageSecurityMode) -> str:
    if mode == ua.MessageSecurityMode.None_:
        return "a connection without security"
    return f"{(policy_uri or '').rpartition('#')[2].replace('_', '')} with {mode.name}"


def _read(key: str, path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MAX_FILE_SIZE)
    except OSError as error:
        raise InputError(f"security.{key}: cannot read {path}: {error.strerror}") from None


def _read_certificate(key: str, path: Path) -> x509.Certificate:
    data = _read(key, path)
    load = x509.load_pem_x509_certificate if _PEM in data else x509.load_der_x509_certificate
    try:
        found = load(data)
        first, last = found.not_valid_before_utc, found.not_valid_after_utc
    except ValueError:
        raise InputError(f"security.{key}: {path} is no certificate in PEM or DER form") from None
    if not first <= datetime.now(UTC) <= last:
        raise InputError(
            f"security.{key}: {path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        )
    return found


def _read_key(path: Path, certificate: x509.Certificate) -> bytes:
    data, password = _read("private_key", path), os.environ.get(KEY_PASSWORD_VARIABLE)
    load = (
        serialization.load_pem_private_key if _PEM in data else serialization.load_der_private_key
    )
    try:
        key = load(data, password.encode() if password else None)
    except (ValueError, TypeError):
        raise InputError(
            f"security.private_key: {path} is no key in PEM or DER form, "
            f"or {KEY_PASSWORD_VARIABLE} does not hold its password"
        ) from None
    if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(f"security.private_key: {path} is not the RSA key of security.certificate")
    return key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _application_uri(certificate: x509.Certificate) -> str | None:
    """A server insists that a client goes by the URI in its certificate."""
    for extension in certificate.extensions:
        if isinstance(names := extension.value, x509.SubjectAlternativeName):
            return next(iter(names.get_values_for_type(x509.UniformResourceIdentifier)), None)
    return None
