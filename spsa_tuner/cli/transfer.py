"""`spsa-tuner export` and `spsa-tuner import`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import click

from spsa_tuner import InputError, Measurement, Status, Tuner
from spsa_tuner.cli.options import Location, json_option, location_options, study_options
from spsa_tuner.cli.output import print_progress
from spsa_tuner.files import results
from spsa_tuner.storage.snapshot import read_snapshot, refuse_to_replace_a_database

_FORMS = ("csv", "json", "snapshot")
_PAGE = 2000  # rows in memory at a time


@click.command()
@study_options
@click.option(
    "--format",
    "form",
    type=click.Choice([*_FORMS, *results.LIST_FORMS], case_sensitive=False),
    help="By default the ending of the file's name, or else csv.",
)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True),
    default="-",
    help="The file to write; by default standard output.",
)
@json_option
def export(opt: Tuner, form: str | None, output: str, as_json: bool) -> None:
    """Write a study out as CSV, JSON or a snapshot.

    csv has a row for each measurement. json is the status, with those rows as "history". A snapshot
    is the whole study, for `import`. The other formats are those of `result`.

    \b
      spsa-tuner export --storage runs.db -o history.csv
      spsa-tuner export --server tuner:50051 --name boiler -o boiler.snapshot
    """
    if as_json and form not in (None, "json"):
        raise InputError("give --format or --json, not both")
    ending = Path(output).suffix[1:].lower()
    form = form or ("json" if as_json else ending if ending in _FORMS else "csv")
    if form == "snapshot":
        if output == "-":
            raise InputError("a snapshot is not text: name a file with --output")
        opt.save(output)
        return
    status, settings = opt.status(), opt.settings
    listed = form in results.LIST_FORMS and [*results.chess_list(form, opt.values, settings)]
    if output != "-":
        refuse_to_replace_a_database(Path(output).resolve())
    with click.open_file(output, "w", encoding="utf-8") as file:
        if listed:
            file.writelines(f"{line}\n" for line in listed)
        elif form == "csv":
            rows = _rows(opt, status.rows)
            results.write_csv(file, results.history_table(rows, settings, status.metrics))
        else:
            _write_json(file, opt, status)


def _rows(opt: Tuner, count: int) -> Iterator[Measurement]:
    for start in range(0, count, _PAGE):
        yield from opt.history(start, min(count, start + _PAGE))


def _write_json(file: IO[str], opt: Tuner, status: Status) -> None:
    """Row by row, since a history can be larger than memory."""
    settings = opt.settings
    head = json.dumps(results.status_object(status, settings)).removesuffix("}")
    file.write(f'{head}, "history": [')
    for i, row in enumerate(_rows(opt, status.rows)):
        file.write(",\n" if i else "\n")
        file.write(json.dumps(results.measurement_object(row, settings)))
    file.write("]}\n")


@click.command("import")
@click.argument("snapshot", type=click.Path(exists=True, dir_okay=False))
@click.option("--name", help="Its name there; by default the one that it had.")
@location_options
@json_option
def import_study(location: Location, snapshot: str, name: str | None, as_json: bool) -> None:
    """Put a snapshot into a storage or onto a server."""
    read_snapshot(snapshot)  # a file that is refused leaves no new storage behind
    with location.studies(create=True) as studies:
        print_progress(studies.load(snapshot, name=name), as_json)
