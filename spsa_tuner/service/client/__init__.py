"""The Python client."""

import math
import os
import re

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.service import protocol
from spsa_tuner.service.access import File
from spsa_tuner.service.addresses import read_address
from spsa_tuner.service.client.connection import Connection, tls_credentials
from spsa_tuner.service.client.leases import Leases
from spsa_tuner.service.client.repository import RemoteRepository
from spsa_tuner.storage.locations import may_hold_a_password
from spsa_tuner.tuner.studies import Studies


def connect(
    address: str,
    *,
    token: str | None = None,
    tls: bool = False,
    tls_ca: File | None = None,
    tls_cert: File | None = None,
    tls_key: File | None = None,
    lease: float | None = protocol.DEFAULT_LEASE_SECONDS,
    patience: float | None = None,
) -> Studies:
    """The studies on a server. Their tuners have the calls, errors and results of local ones.

        with connect("127.0.0.1:50051") as client:
            opt = client.open("boiler")
            for x_plus, x_minus in opt.pairs():
                opt.tell(plant(x_plus), plant(x_minus))

    Nothing is sent until the first call. Closing hands back the pairs that were not told.

    Args:
        address: HOST:PORT; or several, with commas between, of servers on one database.
        token: Defaults to the variable SPSA_TUNER_TOKEN.
        tls: Use TLS, and trust the usual authorities. Any of the next three implies TLS.
        tls_ca: A PEM file of the authority to trust instead.
        tls_cert, tls_key: PEM files of this client's certificate and key.
        lease: Seconds after this client's death until its pairs go to other workers. A thread
            renews the leases while it lives. With None, pairs stay out until they are told,
            even after closing.
        patience: Seconds for which a call is retried before it raises UnavailableError.
            The default is 60, or 5 until the server has first answered.

    Raises:
        InputError: An argument is refused.
    """
    # A database's URL, given by mistake, is refused whole: a piece of it could be its password.
    is_list = isinstance(address, str) and not may_hold_a_password(address)
    listed = address.split(",") if is_list else [address]
    addresses = [read_address("address", each) for each in listed]
    token = os.environ.get("SPSA_TUNER_TOKEN") if token is None else token
    if token and not (isinstance(token, str) and re.fullmatch("[!-~]{1,1000}", token.strip())):
        raise InputError("token: expected at most 1,000 ASCII characters without spaces")
    if lease is not None:
        lease = protocol.lease_seconds("lease", lease)
    if patience not in (None, math.inf) and checks.number("patience", patience) < 0:
        raise checks.refusal("patience", "seconds, from 0", patience)
    files = tls_ca, tls_cert, tls_key
    uses_tls = checks.flag("tls", tls) or files != (None, None, None)
    credentials = tls_credentials(*files) if uses_tls else None
    connection = Connection(addresses, credentials, token and token.strip(), patience)
    return Studies(RemoteRepository(connection, Leases(connection, lease)))
