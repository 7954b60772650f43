"""The studies on a server, behind the same interface as those in a database."""

import sys
from typing import Any

from spsa_tuner.errors import NotFoundError, TunerError
from spsa_tuner.limits import check_limit
from spsa_tuner.service import protocol
from spsa_tuner.service.client.backend import RemoteBackend
from spsa_tuner.service.client.connection import Connection
from spsa_tuner.service.client.leases import Leases
from spsa_tuner.service.messages.reports import unpack_progress
from spsa_tuner.service.messages.settings import pack_settings
from spsa_tuner.storage.snapshot import Snapshot
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Progress
from spsa_tuner.tuner.repository import Repository
from spsa_tuner.v1 import tuner_pb2 as pb


class RemoteRepository(Repository):
    def __init__(self, connection: Connection, leases: Leases) -> None:
        self._connection, self._leases = connection, leases

    def create(self, name: str, settings: Settings) -> RemoteBackend:
        request = pb.CreateStudyRequest(name=name, settings=pack_settings(settings))
        given = request.settings
        is_gridded = any(p.HasField("step") or p.values or p.periodic for p in given.parameters)
        if is_gridded or given.prior or (settings.target, settings.tolerance) != (None, None):
            self._connection.refuse_old_server()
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
