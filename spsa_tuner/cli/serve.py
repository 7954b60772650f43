"""`spsa-tuner serve`."""

import logging
import sys
import textwrap
from contextlib import ExitStack
from typing import Any

import click

from spsa_tuner.cli.listening import access_options, listen_option, stop_signals, storage_option
from spsa_tuner.service.access import Access, AccessKeywords
from spsa_tuner.service.addresses import read_address
from spsa_tuner.service.server import Server
from spsa_tuner.text import one_line, printable


@click.command("serve")
@storage_option("An SQLite file, made if it is missing, or a postgresql:// URL.")
@listen_option("127.0.0.1:50051")
@click.option(
    "--http-api",
    metavar="HOST:PORT",
    help="Serve the same calls as JSON there, at POST /v1/<RpcName>.",
)
@click.option("--metrics", metavar="HOST:PORT", help="Serve Prometheus metrics there.")
@click.option("--http", metavar="HOST:PORT", help="Serve the read-only dashboard there.")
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
    http_api: str | None,
    metrics: str | None,
    http: str | None,
    rules: AccessKeywords,
    log_level: str,
) -> None:
    """Serve studies over gRPC, and if asked over HTTP, until SIGTERM or Ctrl-C."""
    _start_log(log_level)
    # A call takes the interpreter's lock some twenty times. Beside a long fit in another study,
    # each of those would wait for the default of 5 ms.
    sys.setswitchinterval(0.0005)
    page, access = None if http is None else read_address("http", http), Access(**rules)
    if page:  # before any storage is made
        access.check_listening(page, "http")
    with stop_signals() as wait, ExitStack() as parts:
        server = Server(storage, listen=listen, http_api=http_api, metrics=metrics, **rules)
        parts.enter_context(server)
        lines = [f"listening on {server.address}"]
        if server.metrics_address:
            lines.append(f"metrics on {server.metrics_address}")
        if page:
            from spsa_tuner.dashboard.server import Dashboard

            dashboard = Dashboard(storage, page, access)
            lines.append(f"dashboard on {parts.enter_context(dashboard).url}")
        if server.http_api_address:
            scheme = "https" if access.ssl_context else "http"
            lines.append(f"HTTP API on {scheme}://{server.http_api_address}")
        click.echo("\n".join(lines))
        wait()


def _start_log(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PrintableLog("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("spsa_tuner").setLevel(level.upper())
    if level != "debug":  # it warns of each malformed request, which is refused input
        logging.getLogger("uvicorn").setLevel(logging.ERROR)


class _PrintableLog(logging.Formatter):
    """No text from a worker, a database or a library can forge a line or steer a terminal."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return one_line(super().formatMessage(record))

    def formatException(self, ei: Any) -> str:
        return textwrap.indent(printable(super().formatException(ei)), "    ")
