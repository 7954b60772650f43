"""A farm in which workers, servers and the database are killed, and replies are dropped.

    python -m benchmarks.faults [--kills N] [--workers N] [--pairs-a-kill N] [--storage NAME]

Each worker notes a tell in a file once it is acknowledged. At the end those notes are compared
with the study's history. Everything runs on loopback, and ends by itself.
"""

import argparse
import multiprocessing
import random
import socket
import socketserver
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from select import select
from typing import NamedTuple

import numpy as np

from spsa_tuner import Server, UnavailableError, connect
from tests.losses import bowl
from tests.machine import quick_processes
from tests.postgres import PostgresServer, free_port

START = np.full(6, 3.0)
METHOD = {"kind": "spsa", "a": 0.2, "A": 100, "c": 1.0}  # small steps, for 32 pairs in flight
PATIENCE = 120  # seconds
# The share of replies that cut their connection instead. A pair takes many from the database.
DROPPED_BY_SERVERS, DROPPED_BY_DATABASE = 0.02, 0.002


processes = quick_processes()


class Verdict(NamedTuple):
    kills: dict[str, int]
    dropped_replies: int
    dropped_database_replies: int
    acknowledged: int
    lost: int
    counted_twice: int
    measurements: int
    budget: int
    loss_left: float


class LossyProxy(socketserver.ThreadingTCPServer):
    """Passes every request on to a server, but not every reply back."""

    daemon_threads, request_queue_size = True, 128

    def __init__(self, target, share):
        super().__init__(("127.0.0.1", 0), None)
        self.target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self.share, self.dropped = share, 0
        self.address = f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def server_close(self):
        self.shutdown()
        super().server_close()

    def finish_request(self, client, address):
        with suppress(OSError), socket.create_connection(self.target) as server:
            for end in (client, server):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while True:
                for source in select([client, server], [], [])[0]:
                    if not (data := source.recv(65536)):
                        return
                    if source is server and random.random() < self.share:
                        self.dropped += 1
                        return
                    (client if source is server else server).sendall(data)


class ServerProcess:
    """A server that keeps its port when it is killed and started again."""

    def __init__(self, storage):
        self.storage, self.address = storage, f"127.0.0.1:{free_port()}"

    def __enter__(self):
        reader, writer = processes.Pipe(duplex=False)
        self._process = processes.Process(target=serve, args=(self.storage, self.address, writer))
        self._process.start()
        with reader:
            writer.close()
            reader.recv()
        return self

    def __exit__(self, *exception):
        _kill(self._process)

    def kill_and_restart(self):
        self.__exit__()
        self.__enter__()


def serve(storage, address, ready):
    for _ in range(5):  # a server does not start if its first connection to the database is cut
        with suppress(UnavailableError), Server(storage, listen=address):
            ready.send(True)
            multiprocessing.parent_process().join()
            return


def work(addresses, notes):
    with (
        connect(addresses, lease=3, patience=PATIENCE) as client,
        open(notes, "a", buffering=1) as file,
    ):
        opt = client.open("farm")
        for pair in opt.pairs():
            time.sleep(random.uniform(0.05, 0.4))
            # Unseeded noise, so that two workers' answers for one pair can be told apart.
            plus, minus = (bowl(x) + random.gauss(0, 0.1) for x in pair)
            if opt.tell(plus, minus, pair=pair) != "late":
                file.write(f"{pair.id} {plus!r} {minus!r}\n")


def fault_run(folder, kills, workers=32, postgres=None, pairs_a_kill=30):
    """With a PostgreSQL server, two servers share it, and it is crashed too."""
    storage, chance = postgres.new_url() if postgres else folder / "farm.db", random.Random(0)
    victims = [
        "database" if postgres and i % 20 == 7 else "server" if i % 5 == 3 else "worker"
        for i in range(kills)
    ]
    with ExitStack() as stack:
        if postgres:
            direct = f"127.0.0.1:{postgres.port}"
            to_database = stack.enter_context(LossyProxy(direct, DROPPED_BY_DATABASE))
            storage = storage.replace(direct, to_database.address)
        servers = [stack.enter_context(ServerProcess(storage)) for _ in range(2 if postgres else 1)]
        proxies = [stack.enter_context(LossyProxy(s.address, DROPPED_BY_SERVERS)) for s in servers]
        client = stack.enter_context(connect(",".join(server.address for server in servers)))
        budget = 2 * pairs_a_kill * (kills + 1)
        opt = client.create("farm", START, bounds=(-5, 5), budget=budget, method=METHOD, seed=0)

        def new_worker():
            addresses = ",".join(proxy.address for proxy in proxies)
            process = processes.Process(target=work, args=(addresses, folder / "notes"))
            process.start()
            return process

        farm = []
        stack.callback(lambda: [_kill(process) for process in farm])
        farm.extend(new_worker() for _ in range(workers))
        for count, victim in enumerate(victims, 1):
            _wait_for(opt, 2 * pairs_a_kill * count - chance.randrange(pairs_a_kill))
            if victim == "worker":
                _kill(farm.pop(chance.randrange(workers)))
                farm.append(new_worker())
            elif victim == "server":
                chance.choice(servers).kill_and_restart()
            else:
                postgres.crash()
                postgres.start()
        for process in farm:
            process.join(PATIENCE)
        assert [process.exitcode for process in farm] == [0] * workers
        dropped = sum(proxy.dropped for proxy in proxies), to_database.dropped if postgres else 0
        counts = dict(Counter(victims)), *dropped
        left = bowl(opt.x) / bowl(START)
        return Verdict(*counts, *_audit(opt, folder / "notes"), opt.measurements, budget, left)


def _kill(process):
    process.kill()
    process.join()
    process.close()


def _wait_for(opt, measurements):
    deadline = time.monotonic() + PATIENCE
    while opt.measurements < measurements:
        assert time.monotonic() < deadline, "the farm has stalled"
        time.sleep(0.02)


def _audit(opt, notes):
    """How many tells were acknowledged, how many of those are lost, and how many count twice."""
    rows = [row for row in opt.history() if row.failure is None]
    kept = {(row.pair, row.side, row.y) for row in rows}
    told = [line.split() for line in notes.read_text().splitlines()]
    lost = sum(
        not {(int(pair), "plus", float(plus)), (int(pair), "minus", float(minus))} <= kept
        for pair, plus, minus in told
    )
    return len(told), lost, len(rows) - len({(row.pair, row.side) for row in rows})


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--pairs-a-kill", type=int, default=30)
    parser.add_argument("--storage", choices=["sqlite", "postgres"], help="the default is both")
    options = parser.parse_args()
    for storage in [options.storage] if options.storage else ["sqlite", "postgres"]:
        with (
            PostgresServer() if storage == "postgres" else nullcontext() as postgres,
            tempfile.TemporaryDirectory() as folder,
        ):
            sizes = options.kills, options.workers, postgres, options.pairs_a_kill
            print(storage, fault_run(Path(folder), *sizes), flush=True)


if __name__ == "__main__":
    main()
