"""Measure the figures of docs/performance.md, print them, and renew that page's tables.

python -m benchmarks [PART ...]    (all take about five minutes; extra: benchmark)
"""

import argparse
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import in_process, service
from benchmarks.tables import beside, publish
from tests.postgres import PostgresServer

table = partial(publish, "performance.md")


def against_the_first(names, values):
    return ([name, beside(value, values[0])] for name, value in zip(names, values, strict=True))


def pairs(folder):
    took, sizes = in_process.microseconds_a_pair(), in_process.PAIRS
    rows = (
        [name, *(beside(row.get(p), took["noisyopt"][p]) for p in sizes)]
        for name, row in took.items()
    )
    table("pairs", ["µs a pair, and over noisyopt's", *(f"p = {p:,}" for p in sizes)], *rows)


def memory(folder):
    sizes = in_process.PAIRS
    stored = (service.aged(folder / f"{p}.db", 1000, np.zeros(p)) for p in sizes)
    table(
        "memory",
        ["`spsa`", *(f"p = {p:,}" for p in sizes)],
        ["Peak kB, with 100 pairs", *(in_process.peak_bytes(p) / 1000 for p in sizes)],
        ["Bytes stored a pair", *stored],
    )


def start(folder):
    took = in_process.start_up_seconds()
    table("start", ["Start-up", "ms"], *against_the_first(took, [1000 * s for s in took.values()]))


def durable(folder):
    names = "Two empty calls and two synced commits", "`spsa`", "`auto`", "Optuna's gRPC proxy"
    rows = against_the_first(names, service.one_client(folder))
    table("durable", ["One client on SQLite", "ms a pair"], *rows)


def http(folder):
    names = "gRPC", "HTTP", "HTTP, with a new connection for each call"
    table("http", ["Transport", "ms a pair"], *against_the_first(names, service.transports(folder)))


def load(folder):
    with PostgresServer() as postgres:
        # The storage, clients, studies, seconds, pairs a call, and seconds of a measurement.
        loads = {
            "SQLite, 1 client": (folder / "a.db", 1, 1, 3),
            "SQLite, 64 clients, single pairs": (folder / "b.db", 64, 1, 5),
            "SQLite, 64 clients, batches of 32": (folder / "c.db", 64, 1, 8, 32),
            "PostgreSQL, 1 client": (postgres.new_url(), 1, 1, 3),
            "PostgreSQL, 64 clients, batches of 32": (postgres.new_url(), 64, 1, 8, 32),
            "SQLite, 1,000 workers, 100 studies, 8 s a pair": (
                folder / "d.db",
                1000,
                100,
                16,
                1,
                8,
            ),
        }
        table(
            "load",
            ["Load", "Pairs a second", "p50 of a call, ms", "p99", "Errors", "Server's MB"],
            *([name, *service.crowd(*terms)] for name, terms in loads.items()),
        )


def waiting(folder):
    rows = against_the_first(("100", "10,000"), service.waiting_pairs(folder, (100, 10_000)))
    table("waiting", ["Pairs that wait", "ms for a tell and an ask"], *rows)


def idle(folder):
    (alone, quiet), (among, busy) = service.idle_workers(folder, (0, 1_000))
    table(
        "idle",
        ["Idle workers", "ms a tell", "Server's load at rest, % of a core"],
        ["0", beside(alone, alone), quiet],
        ["1,000", beside(among, alone), busy],
    )


def fit(folder):
    names = "`spsa` alone", "`spsa` beside `auto`", "That `auto`"
    rows = ([name, *ms] for name, ms in zip(names, service.beside_a_fit(folder), strict=True))
    table("fit", ["ms a pair", "p50", "p99", "Longest"], *rows)


def age(folder):
    counts = 1_000, 200_000
    young, old = service.ages(folder, counts)
    table(
        "age",
        ["Pairs so far", "ms a pair", "Server's MB", "ms to reopen"],
        [f"{counts[0]:,}", *young],
        [f"{counts[1]:,}", *map(beside, old, young)],
    )


def main():
    parts = (pairs, memory, start, durable, http, load, waiting, idle, fit, age)
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(by_name), help=", ".join(by_name))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            by_name[name](Path(folder))


if __name__ == "__main__":
    main()
