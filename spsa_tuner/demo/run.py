"""A server on a temporary SQLite file, two worker processes, and a running commentary."""

import multiprocessing
import signal
import tempfile
from collections.abc import Callable, Iterator, Mapping
from multiprocessing.pool import Pool
from pathlib import Path
from statistics import fmean

from spsa_tuner.demo.heater import GAINS, cost
from spsa_tuner.service.client import connect
from spsa_tuner.service.server import Server
from spsa_tuner.tuner.tuner import Tuner

_STUDY, _WORKERS, _BUDGET, _FRESH_SEEDS = "heater", 2, 200, 30
_LINE_EVERY = 20  # measurements


def work(address: str) -> None:
    """All that a worker does."""
    with connect(address) as client:
        opt = client.open(_STUDY)
        for pair in opt.pairs():
            opt.tell(
                cost(pair.values_plus, pair.seed_plus), cost(pair.values_minus, pair.seed_minus)
            )


def run(seed: int | None, say: Callable[[str], None]) -> None:
    say("Tuning the PID controller of a simulated TCLab heater under a random load.")
    say("The start is the textbook IMC tuning. The cost is the mean error in °C, plus wear.\n")
    processes = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "demo.db"), listen="127.0.0.1:0") as server,
        connect(server.address) as client,
        processes.Pool(_WORKERS, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as workers,
    ):
        opt = client.create(_STUDY, GAINS, budget=_BUDGET, crn=True, seed=seed)
        start = opt.values
        say(f"Server on {server.address}, {_WORKERS} workers, seed {opt.status().seed}.\n")
        say(_row("measurements", *GAINS, "recent cost"))
        shown = 0
        for _ in _while_working(workers, server.address):
            while opt.measurements >= shown + _LINE_EVERY:
                recent = fmean(row.y or 0 for row in opt.history(shown, shown + _LINE_EVERY))
                shown += _LINE_EVERY
                say(_figures(f"{shown}/{_BUDGET}", opt.values, recent))
        say(f"\nChecking the result against the start on {_FRESH_SEEDS} fresh seeds.\n")
        opt.confirm(_FRESH_SEEDS)
        list(_while_working(workers, server.address))
        _conclude(opt, start, say)


def _while_working(workers: Pool, address: str) -> Iterator[None]:
    """Yield now and then until the workers have finished the study, and once after."""
    jobs = workers.map_async(work, [address] * _WORKERS, chunksize=1)
    while not jobs.ready():
        jobs.wait(0.05)
        yield
    jobs.get()
    yield


def _conclude(opt: Tuner, start: Mapping[str, float], say: Callable[[str], None]) -> None:
    fresh = [row for row in opt.history(_BUDGET) if row.confirming]
    after, before = (fmean(r.y or 0 for r in fresh if r.side == side) for side in ("plus", "minus"))
    say(_row("", *GAINS, "cost"))
    say(_figures("before", start, before))
    say(_figures("after", opt.values, after))
    say(f"\nThe cost fell by {1 - after / before:.0%}: {opt.status().confirmation}.")


def _figures(label: str, gains: Mapping[str, float], mean_cost: float) -> str:
    return _row(label, *(f"{gain:.1f}" for gain in gains.values()), f"{mean_cost:.3f}")


def _row(label: str, *cells: str) -> str:
    return f"{label:>12}" + "".join(f"{cell:>9}" for cell in cells[:-1]) + f"{cells[-1]:>14}"
