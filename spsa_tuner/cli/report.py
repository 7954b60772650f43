"""`spsa-tuner report`."""

from pathlib import Path

import click

from spsa_tuner import InputError
from spsa_tuner.cli.options import Location, location_options


@click.command("report")
@click.argument("name", required=False)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    default="report.html",
    show_default=True,
    help="The file to write, or - for standard output.",
)
@location_options
def command(location: Location, name: str | None, output: Path) -> None:
    """Write a study's dashboard as one HTML file that needs nothing else."""
    from spsa_tuner.dashboard.page import page
    from spsa_tuner.dashboard.view import View
    from spsa_tuner.storage.sqlite import is_database

    if is_database(output) or (output.is_file() and output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f'--output: "{output}" exists and is not an .html file; give another name')
    with location.study(name) as opt:
        report = page(View(opt).read())
    with click.open_file(output, "wb") as file:
        file.write(report)
    if output != Path("-"):
        click.echo(f"wrote {output}")
