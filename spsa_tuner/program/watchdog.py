"""What makes up for a tuner that is killed: a record of its run, and a process that waits.

A run keeps a folder of its own under the user's state folder:

    run.json        which job it is, and the values that put the system back
    *.program       one for each program that is running
    alive.lock      held for as long as the tuner lives
    cleanup.lock    held by whoever is ending the run: the tuner, its watchdog, or the next run
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from spsa_tuner.system.files import locked, replace_file
from spsa_tuner.system.process_tree import ProcessTree, detached

_FOR_EVER = -1.0  # as a lock's timeout

# Python runs a script from its standard input once that input ends, which is when the tuner dies.
_SCRIPT = """import sys
sys.path[:] = {path!a}
from spsa_tuner.program.watchdog import after_a_kill
after_a_kill({folder!a}, {grace!r})
"""


@dataclass(frozen=True)
class RunRecord:
    """The content of run.json. Commands may hold secrets, so it has only their digests."""

    host: str
    folder: str
    command: str
    restore: str | None
    grace: float
    start: Mapping[str, float] | None = None  # unknown until the study is open

    @classmethod
    def here(cls, command: Sequence[str], restore: str | None, grace: float) -> RunRecord:
        digest = _digest(list(command))
        return cls(platform.node(), os.getcwd(), digest, restore and _digest(restore), grace)

    def may_share_a_plant(self, other: RunRecord) -> bool:
        shared = self.folder == other.folder or self.command == other.command
        return self.host == other.host and shared

    def is_same_job(self, other: RunRecord) -> bool:
        same_restore = self.restore is not None and self.restore == other.restore
        return self.folder == other.folder and (self.command == other.command or same_restore)


class Watchdog:
    """Sees to it that this run's programs end, even if this process is killed."""

    def __init__(self, runs: Path, record: RunRecord) -> None:
        self._folder, self._record = runs / os.urandom(8).hex(), record
        self._is_ending, self._thread_lock = False, threading.Lock()
        self._folder.mkdir(mode=0o700, parents=True)
        with ExitStack() as held:
            held.enter_context(locked(self._folder / "alive.lock"))
            self.set_start(record.start)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-", "watchdog"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                **detached(),
            )
            held.enter_context(self._process)
            held.callback(self._process.kill)
            assert self._process.stdin
            path = [str(entry) for entry in sys.path]
            script = _SCRIPT.format(path=path, folder=str(self._folder), grace=record.grace)
            self._process.stdin.write(script.encode())
            self._held = held.pop_all()

    def set_start(self, values: Mapping[str, float] | None) -> None:
        """Make the values durable that the next run is to put back, should this one be killed."""
        self._record = replace(self._record, start=values)
        replace_file(self._folder / "run.json", json.dumps(asdict(self._record)).encode())

    def watch(self, tree: ProcessTree) -> None:
        """Call it before the program starts, and again whenever the tree's fields change."""
        with (self._folder / f"{tree.marker}.program").open("a", encoding="ascii") as file:
            file.write(json.dumps(asdict(tree)) + "\n")

    def forget(self, tree: ProcessTree) -> None:
        (self._folder / f"{tree.marker}.program").unlink(missing_ok=True)

    def begin_ending(self) -> None:
        """From now until `close`, a new run waits for this one."""
        with self._thread_lock:
            if not self._is_ending:
                self._held.enter_context(locked(self._folder / "cleanup.lock", _FOR_EVER))
                self._is_ending = True

    def close(self, is_restored: bool) -> None:
        """Unless the system is restored, the record stays, and the next run restores it."""
        if is_restored:
            (self._folder / "run.json").unlink(missing_ok=True)
        self._held.close()
        if is_restored:
            shutil.rmtree(self._folder, ignore_errors=True)

    @contextmanager
    def taking_over(self, notify: Callable[[str], None]) -> Iterator[list[RunRecord]]:
        """Wait until no earlier run is still ending, and give those of this job that ended badly.

        Their records are removed unless the block raises. Runs that live on are other workers.
        """
        abandoned: dict[Path, RunRecord] = {}
        with ExitStack() as held:
            for path in sorted(self._folder.parent.glob("*/run.json")):
                other, folder = _read_record(path), path.parent
                if folder == self._folder or not (other and self._record.may_share_a_plant(other)):
                    continue
                with ExitStack() as lock, suppress(FileNotFoundError):  # it has just ended well
                    if _is_held(folder / "cleanup.lock"):
                        notify("waiting until the last run's program has cleaned up")
                    lock.enter_context(locked(folder / "cleanup.lock", _FOR_EVER))
                    if not path.exists():
                        held.callback(shutil.rmtree, folder, ignore_errors=True)
                    elif not _is_held(folder / "alive.lock"):
                        _end_programs(folder, other.grace)
                        if self._record.is_same_job(other):
                            abandoned[folder] = other
                            held.enter_context(lock.pop_all())
            yield list(abandoned.values())
            for folder in abandoned:
                (folder / "run.json").unlink()
        for folder in abandoned:
            shutil.rmtree(folder, ignore_errors=True)


def after_a_kill(folder: str, grace: float) -> None:
    """The watchdog's one act."""
    if Path(folder, "run.json").exists():
        with locked(Path(folder, "cleanup.lock"), _FOR_EVER):
            _end_programs(Path(folder), grace)


def _end_programs(folder: Path, grace: float) -> None:
    def end(path: Path) -> None:
        *whole_lines, _ = path.read_text(encoding="ascii", errors="replace").split("\n")
        with suppress(IndexError, ValueError, TypeError):  # a power cut spoilt it, and ended all
            ProcessTree(**json.loads(whole_lines[-1])).end(grace)
        path.unlink()

    if paths := list(folder.glob("*.program")):
        with ThreadPoolExecutor(len(paths)) as threads:
            list(threads.map(end, paths))


def _read_record(path: Path) -> RunRecord | None:
    try:
        return RunRecord(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _is_held(lock: Path) -> bool:
    try:
        with locked(lock):
            return False
    except TimeoutError:
        return True


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
