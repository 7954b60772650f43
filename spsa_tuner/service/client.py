"""The Python client."""

import math
import os
import re
import sys
from typing import Any

from spsa_tuner import checks
from spsa_tuner.errors import InputError, NotFoundError, TunerError
from spsa_tuner.limits import check_limit
from spsa_tuner.service import protocol
from spsa_tuner.service.access import File
from spsa_tuner.service.addresses import read_address
from spsa_tuner.service.connection import Connection, tls_credentials
from spsa_tuner.service.leases import Leases
from spsa_tuner.service.messages import unpack_progress
from spsa_tuner.service.remote import RemoteBackend
from spsa_tuner.service.settings import pack_settings
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress
from spsa_tuner.tuner.repository import Repository
from spsa_tuner.tuner.studies import Studies
from spsa_tuner.v1 import tuner_pb2 as pb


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
    listed = address.split(",") if isinstance(address, str) else [address]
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


class RemoteRepository(Repository):
    def __init__(self, connection: Connection, leases: Leases) -> None:
        self._connection, self._leases = connection, leases

    def create(self, name: str, settings: Settings) -> RemoteBackend:
        request = pb.CreateStudyRequest(name=name, settings=pack_settings(settings))
        return self._open(self._connection.call("CreateStudy", request, name).study)

    def open(self, name: str) -> RemoteBackend:
        return self._open(pb.StudyRef(name=name))

    def _open(self, ref: pb.StudyRef) -> RemoteBackend:
        return RemoteBackend(self._connection, self._leases, ref)

    def restore(self, name: str, snapshot: Snapshot) -> RemoteBackend:
        data = snapshot.to_bytes()
        check_limit("bytes of the snapshot", len(data), protocol.MAX_SNAPSHOT_BYTES)

        def send(stub: Any, limit: float) -> Any:
            requests = (pb.ImportStudyRequest(name=name, chunk=c) for c in protocol.chunks(data))
            return self._connection.send(stub, "ImportStudy", requests)

        return self._open(self._connection.persist(send, name).study)

    def list(self) -> dict[str, Progress]:
        entries = self._connection.call("ListStudies", pb.ListStudiesRequest()).studies
        return {entry.name: unpack_progress(entry.progress) for entry in entries}

    def delete(self, name: str) -> None:
        existed = name in self.list()
        try:
            self._connection.call("DeleteStudy", pb.DeleteStudyRequest(name=name), name)
        except NotFoundError:
            if not existed:  # otherwise this was a retry, after the reply was lost
                raise

    def close(self) -> None:
        # A pair whose measurement raises in every worker must run out of tries, as one that
        # kills them does. Ctrl-C and this package's own errors are not the pair's fault.
        cause = sys.exception()
        self._leases.hand_back(isinstance(cause, Exception) and not isinstance(cause, TunerError))
        self._connection.close()
