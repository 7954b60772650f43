"""Every figure of docs/performance.md, each beside its peer or floor in the same run.

python -m benchmarks [PART ...]    (about eight minutes; extra: benchmark)
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks import in_process, service
from tests.postgres import PostgresServer


def table(*rows):
    print(f"| {' | '.join(rows[0])} |\n| --- |{' ---: |' * (len(rows[0]) - 1)}")
    for row in rows[1:]:
        print(f"| {' | '.join(c if isinstance(c, str) else figure(c) for c in row)} |")
    print(flush=True)


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def beside(value, base):
    return "" if value is None else f"{figure(value)} ({value / base:.2f}×)"


def pairs(folder):
    took = in_process.microseconds_a_pair()
    sizes = in_process.PAIRS
    table(
        ["µs a pair, and over noisyopt's", *(f"p = {p:,}" for p in sizes)],
        *(
            [name, *(beside(row.get(p), took["noisyopt"][p]) for p in sizes)]
            for name, row in took.items()
        ),
    )
    table(
        ["`spsa`", *(f"p = {p:,}" for p in sizes)],
        ["Peak kB, with 100 pairs", *(in_process.peak_bytes(p) / 1000 for p in sizes)],
        [
            "Bytes stored a pair",
            *(service.aged(folder / f"{p}.db", 2000, np.zeros(p)) for p in sizes),
        ],
    )


def start(folder):
    took = in_process.start_up_seconds()
    base = next(iter(took.values()))
    table(["Start-up", "ms"], *([name, beside(1000 * s, 1000 * base)] for name, s in took.items()))


def durable(folder):
    names = "Two empty calls and two synced commits", "`spsa`", "`auto`", "Optuna's gRPC proxy"
    took = service.one_client(folder)
    rows = ([name, beside(ms, took[0]), 1000 / ms] for name, ms in zip(names, took, strict=True))
    table(["One client on SQLite", "ms a pair", "Pairs a second"], *rows)
    with PostgresServer() as postgres:
        crowds = {
            "SQLite, 1 client": (folder / "a.db", 1, 1, 5),
            "SQLite, 64 clients, single pairs": (folder / "b.db", 64, 1, 8),
            "SQLite, 64 clients, batches of 32": (folder / "c.db", 64, 1, 12, 32),
            "PostgreSQL, 1 client": (postgres.new_url(), 1, 1, 5),
            "PostgreSQL, 64 clients, batches of 32": (postgres.new_url(), 64, 1, 12, 32),
            "SQLite, 1,000 workers, 100 studies, 8 s a pair": (
                folder / "d.db",
                1000,
                100,
                24,
                1,
                8,
            ),
        }
        table(
            ["Load", "Pairs a second", "p50 of a call, ms", "p99", "Errors", "Server's MB"],
            *([name, *service.crowd(*terms)] for name, terms in crowds.items()),
        )


def age(folder):
    counts = 1_000, 1_000_000
    young, old = service.ages(folder, counts)
    table(
        ["Pairs so far", "ms a pair", "Server's MB", "ms to reopen"],
        [f"{counts[0]:,}", *young],
        [f"{counts[1]:,}", *map(beside, old, young)],
    )


def main():
    parts = {part.__name__: part for part in (pairs, start, durable, age)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
