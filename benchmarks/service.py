"""The cost of a durable pair over gRPC, beside the floor and beside Optuna. All on loopback."""

import multiprocessing
import random
import sqlite3
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import grpc
import numpy as np

from benchmarks.in_process import loss
from spsa_tuner import Tuner, connect, open_storage
from tests.postgres import free_port
from tests.servers import ServerProcess

START, SETTINGS = np.full(10, 0.5), {"bounds": (-1, 1), "method": "spsa", "seed": 0}


def milliseconds(works, count=100, rounds=7):
    """For each, the mean of its median round. They take turns, so a busy moment hits all alike."""
    took = np.empty((rounds, len(works)))
    for turn, i in np.ndindex(took.shape):
        start = time.perf_counter()
        for _ in range(count):
            works[i]()
        took[turn, i] = 1000 * (time.perf_counter() - start) / count
    return np.median(took, axis=0)


def one_pair(opt):
    x_plus, x_minus = opt.ask()
    opt.tell(loss(x_plus), loss(x_minus))


def megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1000


@contextmanager
def _serving(function, *arguments):
    port = free_port()
    process = multiprocessing.get_context("spawn").Process(target=function, args=(port, *arguments))
    process.start()
    try:
        with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
            grpc.channel_ready_future(channel).result(60)
            yield port, channel
    finally:
        process.kill()
        process.join()


def _serve_nothing(port):
    handler = grpc.unary_unary_rpc_method_handler(lambda request, context: b"")
    server = grpc.server(
        ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("S", {"M": handler})]
    )
    server.add_insecure_port(f"127.0.0.1:{port}")
    server.start()
    server.wait_for_termination(600)


def _serve_optuna(port, path):
    import optuna

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
    optuna.storages.run_grpc_proxy_server(storage, host="127.0.0.1", port=port)


def one_client(folder):
    """Milliseconds a pair."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with (
        _serving(_serve_nothing) as (_, channel),
        _serving(_serve_optuna, folder / "optuna.db") as (port, _),
        closing(sqlite3.connect(folder / "floor.db", isolation_level=None)) as database,
        ServerProcess(folder / "one.db") as server,
        connect(server.address) as client,
    ):
        database.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE t(x)"
        )
        call = channel.unary_unary("/S/M")
        spsa = client.create("spsa", START, **SETTINGS)
        auto = client.create("auto", START, **SETTINGS | {"method": "auto"})
        proxy = optuna.storages.GrpcStorageProxy(host="127.0.0.1", port=port)
        study = optuna.create_study(storage=proxy, sampler=optuna.samplers.RandomSampler(0))

        def floor():
            for _ in range(2):
                call(b"")
                database.execute("INSERT INTO t VALUES (1)")

        def two_trials():
            study.optimize(lambda t: loss([t.suggest_float(f"x{i}", -1, 1) for i in range(10)]), 2)

        found = milliseconds([floor, lambda: one_pair(spsa), lambda: one_pair(auto)])
        return *found, *milliseconds([two_trials], count=4, rounds=5)


def crowd(storage, clients, studies, seconds, batch=1, measuring=0.0):
    """Pairs a second, the p50 and p99 of a call in ms, errors, and the server's megabytes.

    Each client is a thread with a connection of its own. A measurement takes `measuring` seconds
    on average.
    """
    calls, told, ready = [], [], threading.Barrier(clients)

    def timed(call, argument):
        start = time.perf_counter()
        result = call(argument)
        calls.append(1000 * (time.perf_counter() - start))
        return result

    def work(number):
        with connect(server.address, patience=60) as client:
            opt, chance = client.open(f"s{number % studies}"), random.Random(number)
            ready.wait(120)
            start = time.monotonic()
            time.sleep(chance.uniform(0, measuring))
            start += measuring  # by then every worker is under way
            while time.monotonic() < start + seconds:
                pairs = timed(opt.ask_many, batch)
                time.sleep(chance.uniform(0.5, 1.5) * measuring)
                timed(opt.tell_many, [(pair, *map(loss, pair)) for pair in pairs])
                told.append(len(pairs) * (0 <= time.monotonic() - start < seconds))
            ready.wait(120)
            return megabytes(server)

    with ServerProcess(storage) as server, connect(server.address) as admin:
        for number in range(studies):
            admin.create(f"s{number}", START, **SETTINGS)
        with ThreadPoolExecutor(clients) as pool:
            workers = [pool.submit(work, number) for number in range(clients)]
        errors = [worker.exception() for worker in workers if worker.exception()]
        memory = max((w.result() for w in workers if not w.exception()), default=np.nan)
    return sum(told) / seconds, *np.percentile(calls, [50, 99]), len(errors), memory


def aged(path, pairs, start=START):
    """Tuned in memory and then imported, since a synced commit for each pair would take long."""
    opt = Tuner(start, **SETTINGS)
    for _ in range(pairs):
        one_pair(opt)
    opt.save(snapshot := path.with_suffix(".snapshot"))
    del opt
    with open_storage(path) as studies:
        studies.load(snapshot)
    return path.stat().st_size / pairs


def ages(folder, counts):
    """For each age: ms a pair, the server's megabytes, and ms to reopen the study."""
    with ExitStack() as stack:
        servers, tuners, reopening = [], [], []
        for pairs in counts:
            aged(path := folder / f"aged-{pairs}.db", pairs)
            servers.append(stack.enter_context(ServerProcess(path)))
            client = stack.enter_context(connect(servers[-1].address))
            client.list()
            start = time.perf_counter()
            tuners.append(client.open("study"))
            reopening.append(1000 * (time.perf_counter() - start))
        took = milliseconds([lambda opt=opt: one_pair(opt) for opt in tuners])
        return list(zip(took, map(megabytes, servers), reopening, strict=True))
