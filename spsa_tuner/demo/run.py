"""A server on a temporary SQLite file, two worker processes, and a running commentary."""

import multiprocessing
import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.pool import Pool
from pathlib import Path
from statistics import fmean

from spsa_tuner.demo.heater import GAINS, MINUTES, OVERSHOOT, experiment
from spsa_tuner.service.client import connect
from spsa_tuner.service.server import Server
from spsa_tuner.study.history import Measurement
from spsa_tuner.tuner.tuner import Tuner

_STUDY, _WORKERS, _BUDGET, _CONFIRMING_PAIRS = "heater", 2, 40, 4
_LINE_EVERY = 4  # measurements


def work(address: str) -> None:
    """All that a worker does."""
    with connect(address) as client:
        opt = client.open(_STUDY)
        for point in opt.points():
            cost, overshoot = experiment(point.values, point.seed)
            opt.tell_one(cost, measured={"overshoot": overshoot})


def run(seed: int | None, say: Callable[[str], None]) -> None:
    say("Tuning the PID controller of a simulated TCLab heater, from the textbook IMC tuning.")
    say(f"The cost is the mean error in °C, plus wear. Overshoot may reach {OVERSHOOT.upper:g}%.")
    say(f"A real heater would take {_BUDGET * MINUTES / 60:.0f} hours for these experiments.\n")
    processes = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "demo.db"), listen="127.0.0.1:0") as server,
        connect(server.address) as client,
        processes.Pool(_WORKERS, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as workers,
    ):
        opt = client.create(_STUDY, GAINS, constraints=OVERSHOOT, budget=_BUDGET, seed=seed)
        say(f"Server on {server.address}, {_WORKERS} workers, seed {opt.status().seed}.\n")
        say(_row("experiments", *GAINS, "cost", "overshoot"))
        shown = 0
        for _ in _while_working(workers, server.address):
            while opt.measurements >= shown + _LINE_EVERY:
                shown += _LINE_EVERY
                (row,) = opt.history(shown - 1, shown)
                assert row.x is not None
                say(_figures(f"{shown}/{_BUDGET}", row.x.tolist(), [row]))
        say(f"\nChecking the result against the start in {_CONFIRMING_PAIRS} more pairs.\n")
        opt.confirm(_CONFIRMING_PAIRS)
        list(_while_working(workers, server.address))
        _conclude(opt, say)


def _while_working(workers: Pool, address: str) -> Iterator[None]:
    """Yield now and then until the workers have finished the study, and once after."""
    jobs = workers.map_async(work, [address] * _WORKERS, chunksize=1)
    while not jobs.ready():
        jobs.wait(0.05)
        yield
    jobs.get()
    yield


def _conclude(opt: Tuner, say: Callable[[str], None]) -> None:
    status, fresh = opt.status(), [row for row in opt.history(_BUDGET) if row.confirming]
    after, before = ([row for row in fresh if row.side == side] for side in ("plus", "minus"))
    say(_row("", *GAINS, "cost", "overshoot"))
    say(_figures("before", status.start.tolist(), before))
    say(_figures("after", status.x.tolist(), after))
    say(f"\nThe cost fell by {1 - _cost(after) / _cost(before):.0%}: {status.confirmation}.")


def _cost(rows: Sequence[Measurement]) -> float:
    return fmean(row.y or 0 for row in rows)


def _figures(label: str, gains: Sequence[float], rows: Sequence[Measurement]) -> str:
    overshoot = fmean(row.measured["overshoot"] for row in rows)
    return _row(
        label, *(f"{gain:.1f}" for gain in gains), f"{_cost(rows):.3f}", f"{overshoot:.1f}%"
    )


def _row(label: str, *cells: str) -> str:
    return f"{label:>12}" + "".join(f"{cell:>11}" for cell in cells)
