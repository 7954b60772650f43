"""`spsa-tuner serve`."""

import logging
import sys
from contextlib import ExitStack

import click

from spsa_tuner.cli.listening import access_options, listen_option, stop_signals, storage_option
from spsa_tuner.service.access import Access, AccessKeywords
from spsa_tuner.service.addresses import read_address
from spsa_tuner.service.server import Server


@click.command("serve")
@storage_option("An SQLite file, made if it is missing, or a postgresql:// URL.")
@listen_option("127.0.0.1:50051")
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
    rules: AccessKeywords,
    log_level: str,
) -> None:
    """Serve studies over gRPC, until SIGTERM or Ctrl-C."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("spsa_tuner").setLevel(log_level.upper())
    # A call takes the interpreter's lock some twenty times. Beside a long fit in another study,
    # each of those would wait for the default of 5 ms.
    sys.setswitchinterval(0.0005)
    page, access = None if http is None else read_address("http", http), Access(**rules)
    if page:  # before any storage is made
        access.check_listening(page)
    with stop_signals() as wait, ExitStack() as parts:
        server = parts.enter_context(Server(storage, listen=listen, metrics=metrics, **rules))
        lines = [f"listening on {server.address}"]
        if server.metrics_address:
            lines.append(f"metrics on {server.metrics_address}")
        if page:
            from spsa_tuner.dashboard.server import Dashboard

            dashboard = Dashboard(storage, page, access)
            lines.append(f"dashboard on {parts.enter_context(dashboard).url}")
        click.echo("\n".join(lines))
        wait()
