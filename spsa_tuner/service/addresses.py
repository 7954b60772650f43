"""HOST:PORT, as people write it."""

import ipaddress
import re
from typing import NamedTuple

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.storage.locations import may_hold_a_password

_FORM = re.compile(r"(?:\[([0-9A-Fa-f:.]+(?:%[\w.-]+)?)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


class Address(NamedTuple):
    host: str  # an IPv6 address has no brackets here
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """No name but "localhost" counts: what another one leads to can change."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


def read_address(field: str, text: object) -> Address:
    found = _FORM.fullmatch(text.strip()) if isinstance(text, str) else None
    if found is None or int(found[3]) > 65535:
        wanted = "HOST:PORT, such as 127.0.0.1:50051 or [::1]:50051"
        if isinstance(text, str) and may_hold_a_password(text):
            raise InputError(f"{field}: expected {wanted}, got a URL or a database's settings")
        raise checks.refusal(field, wanted, text)
    return Address(found[1] or found[2], int(found[3]))


def names_loopback(host: str) -> bool:
    """Whether HOST or HOST:PORT, as in a Host header, is this machine's loopback."""
    found = _FORM.fullmatch(host) or _FORM.fullmatch(f"{host}:0")
    return found is not None and Address(found[1] or found[2], 0).is_loopback
