"""A program with every process that it starts, and how they are all brought to an end."""

from __future__ import annotations

import ctypes
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil

MARKER_VARIABLE = "SPSA_TUNER_MEASUREMENT"
_POLL = 0.02  # seconds between looks at processes that are ending
_CLOCK_SLACK = 60.0  # seconds by which the clock may be set back while a program runs
_KILL_PATIENCE = 5.0  # seconds; a process that waits for a device or belongs to root outlasts them


@dataclass
class ProcessTree:
    """Plain data, so that another process can end the tree if the one that started it is killed.

    Attributes:
        marker: In the environment of the program, and so of its descendants. It finds those that
            have left their parent and their session, and is known before the program starts.
        since: No process of the tree is older, so older ones are never looked into.
        leader, leader_started: The program's id, and the time that tells it from a later process
            with that id.
        is_asked: It has been asked to end. A second signal would cut short its cleaning up.
    """

    marker: str = field(default_factory=lambda: os.urandom(8).hex())
    since: float = field(default_factory=lambda: psutil.Process().create_time() - _CLOCK_SLACK)
    leader: int | None = None
    leader_started: float | None = None
    is_asked: bool = False
    _is_our_child = False  # only then can the leader's id be trusted after its death

    def start(
        self,
        command: Sequence[str],
        *,
        variables: Mapping[str, str],
        folder: Path | None,
        stdin: IO[bytes] | None,
    ) -> tuple[subprocess.Popen[bytes], list[IO[bytes]]]:
        """Start the program, and return it with its standard output and standard error."""
        readers, writers = zip(os.pipe(), os.pipe(), strict=True)
        streams: list[IO[bytes]] = [open(reader, "rb") for reader in readers]  # noqa: SIM115
        try:
            process = subprocess.Popen(
                command,
                stdin=stdin or subprocess.DEVNULL,
                stdout=writers[0],
                stderr=writers[1],
                env={**variables, MARKER_VARIABLE: self.marker},
                cwd=folder,
                # It holds the reading ends too. If we are killed, a line that it prints while it
                # cleans up would otherwise end it with a broken pipe.
                pass_fds=() if sys.platform == "win32" else readers,
                **detached(),
            )
        except BaseException:
            for stream in streams:
                stream.close()
            raise
        finally:
            for writer in writers:
                os.close(writer)
        self.leader, self._is_our_child = process.pid, True
        with suppress(psutil.Error):
            self.leader_started = psutil.Process(process.pid).create_time()
        return process, streams

    def group_lives(self) -> bool:
        """A quick look, after the program has exited, for processes that it left running."""
        if sys.platform != "win32" and self.leader is not None:
            with suppress(ProcessLookupError, PermissionError):  # macOS says the latter of zombies
                os.killpg(self.leader, 0)
                return True
        return False

    def end(self, grace: float, on_asked: Callable[[ProcessTree], None] | None = None) -> None:
        """Ask each process to end, wait up to `grace` seconds for all of them, and kill the rest.

        What they start meanwhile is part of their cleaning up: it is waited for, and not asked.
        """
        began, members = time.monotonic(), self._members([])
        requests = {} if self.is_asked else _requests(members)
        while members and (waited := time.monotonic() - began) < grace:
            for process, (number, after) in list(requests.items()):
                if not _living(after) or waited > grace / 2:
                    self._request_end(process, number)
                    del requests[process]
            if on_asked and not self.is_asked:
                self.is_asked = True
                on_asked(self)
            time.sleep(_POLL)
            members = _living(members) or self._members([])
        deadline = time.monotonic() + _KILL_PATIENCE
        while members and (members := self._members(members)) and time.monotonic() < deadline:
            for process in members:
                with suppress(psutil.Error):
                    process.kill()
            time.sleep(_POLL)

    def _request_end(self, process: psutil.Process, number: signal.Signals) -> None:
        with suppress(psutil.Error, OSError):
            if sys.platform != "win32":
                process.send_signal(number)
            elif process.pid == self.leader:  # Ctrl-Break goes to its whole group
                # Without a console, os.kill would kill the leader alone and raise SystemError.
                send = ctypes.windll.kernel32.GenerateConsoleCtrlEvent
                send(signal.CTRL_BREAK_EVENT, process.pid)

    def _members(self, known: list[psutil.Process]) -> list[psutil.Process]:
        """Those that are known or marked, their descendants, and the sessions that they lead."""
        kin = {}
        for pid in psutil.pids():
            with suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                if pid != os.getpid() and process.create_time() >= self.since:
                    kin[process] = (process.ppid(), _session(pid))
        members = {process for process in kin if process in known or self._is_marked(process)}
        started = {self.leader: 0.0} if self._is_our_child and self.group_lives() else {}
        while True:
            started |= {member.pid: member.create_time() for member in members}
            # A process that is older than its parent has the id of an earlier one as its parent's.
            more = {
                process
                for process, ids in kin.items()
                if any(process.create_time() >= started.get(id, math.inf) for id in ids)
            }
            if more <= members:
                return _living(members)
            members |= more

    def _is_marked(self, process: psutil.Process) -> bool:
        if (process.pid, process.create_time()) == (self.leader, self.leader_started):
            return True
        try:
            return process.environ().get(MARKER_VARIABLE) == self.marker
        except (psutil.Error, OSError):
            return False


def detached() -> dict[str, Any]:
    """Popen's options for a process that a signal to our group, such as Ctrl-C, does not reach."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _session(pid: int) -> int:
    if sys.platform != "win32":
        with suppress(OSError):
            return os.getsid(pid)
    return pid


def _living(processes: Iterable[psutil.Process]) -> list[psutil.Process]:
    living = []
    for process in processes:
        with suppress(psutil.Error):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def _requests(
    members: list[psutil.Process],
) -> dict[psutil.Process, tuple[signal.Signals, list[psutil.Process]]]:
    """For each process, the signal that lets it clean up, and the processes that must end first.

    That is SIGTERM, unless it handles only SIGINT, as Python does to run its `finally` blocks. A
    wrapper that handles SIGTERM usually passes it on, which would cut short the cleaning up of
    its descendants, so it waits for those. Otherwise parents come first: a script whose child
    has ended may run to its own end, and skip its trap.
    """
    oldest_first = sorted(members, key=lambda process: (process.create_time(), process.pid))
    handled = {process: _handled_signals(process) for process in oldest_first}
    requests = {}
    for process, signals in handled.items():
        first = []
        if signal.SIGTERM in signals:
            with suppress(psutil.Error):
                first = [child for child in process.children(recursive=True) if handled.get(child)]
        requests[process] = (signal.SIGINT if signals == {signal.SIGINT} else signal.SIGTERM, first)
    return requests


def _handled_signals(process: psutil.Process) -> set[signal.Signals]:
    """Which of SIGINT and SIGTERM it has a handler for. Only Linux tells."""
    with suppress(psutil.Error, OSError, IndexError):
        if sys.platform == "linux":
            status = Path(f"/proc/{process.pid}/status").read_bytes()
            mask = int(status.rpartition(b"SigCgt:")[2].split()[0], 16)
            return {each for each in (signal.SIGINT, signal.SIGTERM) if mask >> (each - 1) & 1}
        if process.name().lower().startswith("python"):
            return {signal.SIGINT}
    return set()
