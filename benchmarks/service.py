"""The cost of a durable pair on a server: beside the floor, in a crowd, and with age."""

import itertools
import multiprocessing
import random
import sqlite3
import threading
import time
import warnings
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import grpc
import numpy as np
import psutil

from benchmarks.in_process import loss
from spsa_tuner import Tuner, connect, open_storage
from tests.postgres import free_port
from tests.servers import HttpClient, ServerProcess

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
    return psutil.Process(server.process.pid).memory_info().rss / 1e6


def cpu_seconds(server):
    return sum(psutil.Process(server.process.pid).cpu_times()[:2])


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


def transports(folder):
    """Milliseconds a pair over gRPC, over HTTP, and over HTTP with a new connection each call."""
    address = f"127.0.0.1:{free_port()}"
    with (
        ServerProcess(folder / "transports.db", "--http-api", address) as server,
        connect(server.address) as client,
        HttpClient(address) as kept,
        HttpClient(address, Connection="close") as renewed,
    ):
        opt, requests = client.create("grpc", START, **SETTINGS), itertools.count()
        client.create("http", START, **SETTINGS)
        study = kept.call("GetStudy", study={"name": "http"})["study"]

        def over(http):
            claim = {"worker": "w", "requestId": str(next(requests))}
            [pair] = http.call("AskPairs", study=study, claim=claim)["pairs"]
            losses = [loss(np.array(pair[side])) for side in ("xPlus", "xMinus")]
            answers = [{"pair": pair["id"], "values": losses}]
            http.call("Tell", study=study, worker="w", answers=answers)

        return milliseconds([lambda: one_pair(opt), lambda: over(kept), lambda: over(renewed)])


def _tell_oldest(opt, pairs):
    pair = pairs.popleft()
    opt.tell(*map(loss, pair), pair=pair)


def waiting_pairs(folder, counts=(100, 10_000)):
    """Milliseconds for a tell and the ask that replaces its pair, with so many pairs waiting."""

    def replace_one(opt, pairs):
        _tell_oldest(opt, pairs)
        pairs.append(opt.ask())

    with (
        ServerProcess(folder / "waiting.db") as server,
        connect(server.address, lease=3600) as client,
    ):
        studies = {count: client.create(f"s{count}", START, **SETTINGS) for count in counts}
        return milliseconds(
            [partial(replace_one, opt, deque(opt.ask_many(n))) for n, opt in studies.items()]
        )


def idle_workers(folder, counts=(0, 1_000), seconds=30):
    """With so many workers waiting in `pairs()`: ms a tell, and the idle server's % of a core.

    Each is a thread with a connection of its own. The whole budget is out, so they get no pair.
    """
    tells, rounds, opened = 50, 7, threading.Barrier(sum(counts) + 1)

    def idle(server):
        with connect(server.address, patience=60) as client:
            pairs = client.open("s").pairs()
            opened.wait(120)
            assert not list(pairs)

    with ThreadPoolExecutor(sum(counts)) as pool, ExitStack() as stack:
        servers, telling, workers = [], [], []
        for count in counts:
            servers.append(
                server := stack.enter_context(ServerProcess(folder / f"idle-{count}.db"))
            )
            client = stack.enter_context(connect(server.address, lease=3600))
            opt = client.create("s", START, budget=2 * (tells * rounds + 1), **SETTINGS)
            telling.append(partial(_tell_oldest, opt, deque(opt.ask_many(tells * rounds + 1))))
            workers += [pool.submit(idle, server) for _ in range(count)]
        opened.wait(120)
        time.sleep(10)  # for their first asks
        before = np.array([cpu_seconds(server) for server in servers])
        time.sleep(seconds)
        load = 100 * (np.array([cpu_seconds(server) for server in servers]) - before) / seconds
        took = milliseconds(telling, tells, rounds)
        for tell_the_last in telling:
            tell_the_last()
        for worker in workers:
            worker.result()
    return list(zip(took, load, strict=True))


def beside_a_fit(folder, pairs=60):
    """The p50, p99 and longest pair in ms, of `spsa` alone and beside `auto`, and of that `auto`.

    The study with the default method is young, which is when it fits its costliest model.
    """

    def timed(opt, goes_on):
        took = []
        while goes_on(len(took)):
            start = time.perf_counter()
            one_pair(opt)
            took.append(1000 * (time.perf_counter() - start))
        return np.percentile(took, [50, 99, 100])

    with (
        ServerProcess(folder / "fit.db") as server,
        connect(server.address) as first,
        connect(server.address) as second,
        ThreadPoolExecutor(1) as pool,
    ):
        quick = first.create("spsa", START, **SETTINGS)
        slow = second.create("auto", START, **SETTINGS | {"method": "auto"})
        timed(slow, lambda count: count < pairs)  # so that there is something to fit
        alone = timed(quick, lambda count: count < 500)
        fitting = pool.submit(timed, slow, lambda count: count < pairs)
        return alone, timed(quick, lambda count: not fitting.done()), fitting.result()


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
