"""Who has been measuring lately, and how fast."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.charts.sample import Read
from spsa_tuner.study.leases import Hold
from spsa_tuner.study.status import Status
from spsa_tuner.tuner.worker_names import is_alive

RECENT_ROWS = 2000
_MOST_FAILURES = 5
_MINUTE = 60.0


class _Told(NamedTuple):
    """A row of the history without its point, which can be large."""

    time: float
    worker: str
    pair: int | None
    side: str | None
    failure: str | None


@dataclass
class _Worker:
    measured: int = 0
    failed: set[int | None] = field(default_factory=set)
    waiting: set[int] = field(default_factory=set)
    seen: float = 0.0  # when it last asked or told
    gone: bool = False  # it holds a pair, and its lease or its process has ended


class Activity:
    """The last `RECENT_ROWS` of a history, without the added ones, which no worker measured."""

    def __init__(self, read: Read) -> None:
        self._read = read
        self._told: deque[_Told] = deque(maxlen=RECENT_ROWS)
        self._seen = 0

    def update(self, rows: int) -> None:
        """Catch up with a history that is now this long."""
        new = self._read(max(self._seen, rows - RECENT_ROWS), rows, 1)
        self._told.extend(
            _Told(row.time, row.worker, row.pair, row.side, row.failure)
            for row in new
            if not row.added
        )
        self._seen = rows

    def workers(self, holds: Sequence[Hold], now: float) -> list[dict[str, Any]]:
        """Those in trouble first, then by name."""
        workers: dict[str, _Worker] = defaultdict(_Worker)
        for told in self._told:
            worker = workers[told.worker]
            worker.seen = told.time
            if told.failure is None:
                worker.measured += 1
            else:
                worker.failed.add(told.pair)
        for hold in holds:
            if hold.worker is not None:
                worker = workers[hold.worker]
                worker.waiting.add(hold.pair)
                worker.seen = max(worker.seen, hold.since or 0.0)
                worker.gone |= hold.until is not None and hold.until < now
        for name, worker in workers.items():
            worker.gone |= bool(worker.waiting) and is_alive(name) is False
        ranked = sorted(workers.items(), key=lambda w: (not w[1].gone, not w[1].failed, w[0]))
        return [
            asdict(w) | {"name": name, "failed": len(w.failed), "waiting": len(w.waiting)}
            for name, w in ranked
        ]

    def failures(self) -> list[dict[str, Any]]:
        """The latest failures, newest first. One that struck both sides of a pair has no side."""
        found: dict[tuple[int | None, str], _Told] = {}
        for told in reversed(self._told):
            if told.failure is not None:
                key = told.pair, told.failure
                found[key] = found[key]._replace(side=None) if key in found else told
        return [told._asdict() for told in list(found.values())[:_MOST_FAILURES]]

    def pace(self, status: Status, holds: Sequence[Hold], now: float) -> dict[str, Any]:
        """Measurements a second, the seconds left at that rate, and whether results are overdue."""
        times = _since_last_break(np.sort([t.time for t in self._told if t.failure is None]))
        last = self._told[-1].time if self._told else None
        if last is None or not len(times) or times[-1] == times[0]:
            return {"last": last, "rate": None, "left": None, "quiet": False}
        running, longest = status.state == "running", float(np.diff(times).max())
        # A farm's first results come in a burst, so the wait for the next ones must count too.
        until = max(times[-1], now - longest)
        rate = float((times > times[0]).sum() / (until - times[0]))
        leased = any(hold.until is not None and hold.until > now for hold in holds)
        quiet = running and not leased and now - last > max(_MINUTE, 5 * longest)
        left = None
        if running and not quiet and status.budget is not None:
            left = (status.budget - status.measurements) / rate
        return {"last": last, "rate": rate, "left": left, "quiet": quiet}


def _since_last_break(times: Vector) -> Vector:
    """A night's pause must not count toward the pace, but the wait for a batch of results must.

    So a break is a gap ten times as long as any after it, with a minute or more of work since.
    """
    gaps = np.diff(times)
    if len(gaps) < 2:
        return times
    longest_after = np.maximum.accumulate(gaps[::-1])[::-1][1:]
    breaks = np.flatnonzero((gaps[:-1] > 10 * longest_after) & (times[-1] - times[1:-1] >= _MINUTE))
    return times[breaks[-1] + 1 :] if len(breaks) else times
