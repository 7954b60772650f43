"""`spsa-tuner dashboard`."""

import click

from spsa_tuner.cli.serve import access_options, stop_signals
from spsa_tuner.service.access import Access, AccessKeywords
from spsa_tuner.service.addresses import read_address


@click.command("dashboard")
@click.option(
    "--storage",
    required=True,
    metavar="PATH",
    envvar="SPSA_TUNER_STORAGE",
    show_envvar=True,
    help="An SQLite file or a postgresql:// URL.",
)
@click.option(
    "--listen",
    default="127.0.0.1:8051",
    show_default=True,
    metavar="HOST:PORT",
    help="Port 0 picks a free one.",
)
@access_options
def command(storage: str, listen: str, rules: AccessKeywords) -> None:
    """Show the studies in a browser, live and read-only."""
    from spsa_tuner.dashboard.server import Dashboard

    address, access = read_address("listen", listen), Access(**rules)
    with stop_signals() as wait, Dashboard(storage, address, access) as dashboard:
        click.echo(f"dashboard on {dashboard.url}")
        wait()
