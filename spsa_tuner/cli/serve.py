"""`spsa-tuner serve`."""

import functools
import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from spsa_tuner.service.access import AccessKeywords

_FILE = click.Path(exists=True, dir_okay=False)
_ACCESS_OPTIONS = [
    click.option(
        "--tokens",
        type=_FILE,
        help="A file with a role (admin, worker or read-only) and a token on each line. Tokens are "
        "also taken from SPSA_TUNER_ADMIN_TOKEN, SPSA_TUNER_WORKER_TOKEN and "
        "SPSA_TUNER_READ_ONLY_TOKEN.",
    ),
    click.option("--tls-cert", type=_FILE, help="The server's certificate chain (PEM)."),
    click.option("--tls-key", type=_FILE, help="The key of that certificate (PEM)."),
    click.option(
        "--tls-client-ca", type=_FILE, help="Accept only clients that this authority signed (PEM)."
    ),
    click.option(
        "--insecure",
        is_flag=True,
        help="Allow listening beyond loopback without both TLS and authentication.",
    ),
]


def access_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options of a command that listens, and pass them on as `rules`, for `Access`."""

    @functools.wraps(function)
    def with_rules(**options: Any) -> None:
        from spsa_tuner.service.access import AccessKeywords, find_tokens

        rules = {key: options.pop(key) for key in AccessKeywords.__annotations__}
        function(rules=rules | {"tokens": find_tokens(rules["tokens"])}, **options)

    for option in reversed(_ACCESS_OPTIONS):
        with_rules = option(with_rules)
    return with_rules


@contextmanager
def stop_signals() -> Iterator[Callable[[], None]]:
    """Gives a function that returns at SIGTERM or Ctrl-C, even one that came before its call."""
    received: list[int] = []
    before = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGTERM, signal.SIGINT)
    }

    def wait() -> None:
        while not received:
            time.sleep(0.1)

    try:
        yield wait
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@click.command("serve")
@click.option(
    "--storage",
    required=True,
    metavar="PATH",
    envvar="SPSA_TUNER_STORAGE",
    show_envvar=True,
    help="An SQLite file, made if it is missing, or a postgresql:// URL.",
)
@click.option(
    "--listen",
    default="127.0.0.1:50051",
    show_default=True,
    metavar="HOST:PORT",
    help="Port 0 picks a free one.",
)
@click.option("--metrics", metavar="HOST:PORT", help="Serve Prometheus metrics there.")
@click.option("--http", metavar="HOST:PORT", help="Serve the dashboard there.")
@access_options
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
    show_default=True,
    help="The log goes to standard error. Debug adds each refused input.",
)
def command(
    storage: str,
    listen: str,
    metrics: str | None,
    http: str | None,
    rules: "AccessKeywords",
    log_level: str,
) -> None:
    """Serve studies over gRPC, until SIGTERM or Ctrl-C."""
    from spsa_tuner.service.access import Access
    from spsa_tuner.service.addresses import read_address
    from spsa_tuner.service.server import Server

    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("spsa_tuner").setLevel(log_level.upper())
    # A call takes the interpreter's lock some twenty times. Beside a long fit in another study,
    # each of those would wait for the default of 5 ms.
    sys.setswitchinterval(0.0005)
    page = None if http is None else read_address("http", http)
    if page:  # before any storage is made
        Access(**rules).check_listening(page)
    with stop_signals() as wait, ExitStack() as parts:
        server = parts.enter_context(Server(storage, listen=listen, metrics=metrics, **rules))
        lines = [f"listening on {server.address}"]
        if server.metrics_address:
            lines.append(f"metrics on {server.metrics_address}")
        if page:
            from spsa_tuner.dashboard.server import Dashboard

            dashboard = Dashboard(storage, page, Access(**rules))
            lines.append(f"dashboard on {parts.enter_context(dashboard).url}")
        click.echo("\n".join(lines))
        wait()
