"""`spsa-tuner dashboard`."""

import click

from spsa_tuner.cli.listening import access_options, listen_option, stop_signals, storage_option
from spsa_tuner.service.access import Access, AccessKeywords
from spsa_tuner.service.addresses import read_address


@click.command("dashboard")
@storage_option("An SQLite file or a postgresql:// URL.")
@listen_option("127.0.0.1:8051")
@access_options
def command(storage: str, listen: str, rules: AccessKeywords) -> None:
    """Show the studies in a browser, live and read-only."""
    from spsa_tuner.dashboard.server import Dashboard

    address, access = read_address("listen", listen), Access(**rules)
    with stop_signals() as wait, Dashboard(storage, address, access) as dashboard:
        click.echo(f"dashboard on {dashboard.url}")
        wait()
